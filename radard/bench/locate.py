"""`locate` on made-up rigs: its errors, its count, its ghosts, and how its cost grows."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from statistics import fmean, median

import numpy as np
from scipy.optimize import linear_sum_assignment

from radard.bench import fake_site
from radard.bench.fake_site import EPOCH, SQUARE, Course, FakeRig
from radard.bench.processes import one_core
from radard.bench.report import Report, need, progress
from radard.locating.geometry import Floats
from radard.site.station import Station
from radard.stream.messages import Positions

_CUTOFF_M = 10.0
_SECONDS = 30.0


@dataclass(frozen=True)
class Case:
    """A site, and what its rigs are like."""

    rigs_m: Sequence[Sequence[float]]
    objects: int
    height_m: float | None = None
    side: str | None = None
    reach_m: float = np.inf
    blind_mps: float = 0.0

    def play(
        self, rng: np.random.Generator, seconds: float
    ) -> tuple[list[Course], list[Positions], float]:
        """The truth, what was published, and the CPU seconds that it took."""
        size_m = np.maximum(np.max(self.rigs_m, axis=0), 150)
        courses = [fake_site.wanderer(rng, size_m, self.height_m) for _ in range(self.objects)]
        rigs = [
            FakeRig(p, rng, reach_m=self.reach_m, blind_mps=self.blind_mps) for p in self.rigs_m
        ]
        messages = fake_site.arrivals(rigs, courses, seconds)
        site = fake_site.site_of(self.rigs_m, height_m=self.height_m, side=self.side)
        station, began = Station(site, 0.0), time.process_time()
        published = list(fake_site.locate(station, messages))
        return courses, published, time.process_time() - began


_FLAT = [(east, north, 3) for east, north, _ in SQUARE]
_PAIR = [(0, -20, 3), (150, -20, 3)]
CASES = {
    "Four rigs, three objects in the air": Case(SQUARE, 3),
    "The same, each rig blind under 0.6 m/s": Case(SQUARE, 3, blind_mps=0.6),
    "Four rigs, ten objects": Case(SQUARE, 10),
    "Four rigs in a plane, a side stated": Case(_FLAT, 3, side="above"),
    "Three rigs, on the ground": Case(_FLAT[:3], 3, height_m=1),
    "Two rigs, on the ground, one object": Case(_PAIR, 1, height_m=1, side="north"),
    "The same, two objects": Case(_PAIR, 2, height_m=1, side="north"),
}


@dataclass
class Score:
    """Over every message. A position further than the cutoff from any object is a ghost."""

    errors_m: list[float] = field(default_factory=list)
    sigmas_m: list[float] = field(default_factory=list)
    counted: list[bool] = field(default_factory=list)
    ghosts: int = 0
    new_ids: int = 0
    """How often an object's id changed."""

    def add(self, courses: Sequence[Course], published: Iterable[Positions]) -> "Score":
        """One run."""
        ids: dict[int, int] = {}
        for message in published:
            states = [course(message.time - EPOCH) for course in courses]
            there = [index for index, state in enumerate(states) if state is not None]
            places = np.reshape([position.position_m for position in message.positions], (-1, 3))
            apart = np.linalg.norm(_truth(courses, message)[:, None] - places, axis=2)
            self.counted.append(len(there) == len(places))
            self.ghosts += len(places)
            for row, column in zip(
                *linear_sum_assignment(np.minimum(apart, _CUTOFF_M)), strict=True
            ):
                if apart[row, column] < _CUTOFF_M:
                    position, self.ghosts = message.positions[column], self.ghosts - 1
                    self.errors_m.append(apart[row, column])
                    self.sigmas_m.append(float(np.linalg.norm(position.position_sigma_m)))
                    self.new_ids += ids.get(there[row], position.id) != position.id
                    ids[there[row]] = position.id
        return self

    @property
    def rms_m(self) -> float:
        """Of the positions that are no ghosts."""
        return _rms(self.errors_m)

    @property
    def right_count(self) -> float:
        """The share of the messages that have a position for each object."""
        return fmean(self.counted or [0])


def gospa(courses: Sequence[Course], message: Positions) -> float:
    """Stone Soup's, with p = 2."""
    from stonesoup.metricgenerator.ospametric import GOSPAMetric  # noqa: PLC0415
    from stonesoup.types.state import State  # noqa: PLC0415

    when = datetime.fromtimestamp(message.time, UTC)
    found = [State(position.position_m, when) for position in message.positions]
    truth = [State(place, when) for place in _truth(courses, message)]
    metric, _ = GOSPAMetric(p=2, c=_CUTOFF_M).compute_gospa_metric(found, truth)
    return float(metric.value["distance"])


def run(report: Report, runs: int, seed: int) -> None:
    """No row may have a ghost or be a metre out. Only the first must have the right count."""
    need("stonesoup")
    report.table(
        f"Made-up rigs, {runs} runs of {_SECONDS:g} s a row, seed {seed}.",
        *("Site", "rms error, m", "rms stated, m", "Right count", "Ghosts", "Changes of id"),
        *("First message, s", "GOSPA", "Holds"),
    )
    for index, (name, case) in enumerate(CASES.items()):
        score, scores, firsts, rng = Score(), [], [], np.random.default_rng(seed)
        for _ in progress(range(runs), name):
            courses, published, _ = case.play(rng, _SECONDS)
            score.add(courses, published)
            scores += [gospa(courses, message) for message in published[::5]]
            firsts.append(published[0].time - EPOCH)
        report.row(
            *(
                name,
                f"{score.rms_m:.2f}",
                f"{_rms(score.sigmas_m):.2f}",
                f"{score.right_count:.3f}",
            ),
            *(f"{score.ghosts} in {len(score.errors_m)}", score.new_ids, f"{median(firsts):.1f}"),
            f"{fmean(scores):.2f}",
            holds=not score.ghosts
            and score.rms_m <= 1
            and (index > 0 or score.right_count >= 0.98),
        )
    _cost(report, seed)


def _cost(report: Report, seed: int) -> None:
    report.table(
        f"One core, one run of {_SECONDS:g} s a row. The share includes decoding the messages.",
        *("Rigs", "Objects", "Share of the core", "Median step, ms", "Longest, ms"),
        *("All found after, s", "rms error, m", "Ghosts", "Holds"),
    )
    for rigs, objects in (
        (4, 3),
        (4, 12),
        (9, 12),
        (9, 25),
        (16, 12),
        (16, 25),
        (16, 50),
        (32, 100),
    ):
        rng = np.random.default_rng(seed)
        with one_core():
            courses, published, cpu_s = Case(fake_site.grid(rigs, rng).tolist(), objects).play(
                rng, _SECONDS
            )
        score, ms = Score().add(courses, published), [m.processing_ms for m in published]
        whole = [m.time - EPOCH for m in published if len(m.positions) == objects]
        report.row(
            *(rigs, objects, f"{cpu_s / _SECONDS:.3f}", f"{median(ms):.1f}", f"{max(ms):.0f}"),
            *(f"{whole[0]:.1f}" if whole else "never", f"{score.rms_m:.2f}", score.ghosts),
            holds=cpu_s < _SECONDS and bool(whole) and not score.ghosts,
        )


def _truth(courses: Sequence[Course], message: Positions) -> Floats:
    states = (course(message.time - EPOCH) for course in courses)
    return np.reshape([state[:3] for state in states if state is not None], (-1, 3))


def _rms(values: Sequence[float]) -> float:
    return float(np.sqrt(np.mean(np.square(values or [0]))))
