"""`locate` on made-up rigs: its errors, its count, its ghosts, and how its cost grows."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean, median

import numpy as np

from radard.bench import fake_site
from radard.bench.fake_site import EPOCH, SQUARE, Course, FakeRig
from radard.bench.processes import one_core
from radard.bench.report import Report, progress
from radard.bench.scoring import PositionScore
from radard.stream.messages import Positions

_SIZES = ((4, 3), (4, 12), (9, 12), (9, 25), (16, 12), (16, 25), (16, 50), (32, 100))
"""The numbers of rigs and of objects at which the cost is measured."""


@dataclass(frozen=True)
class SiteCase:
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
        station = fake_site.station_at(self.rigs_m, height_m=self.height_m, side=self.side)
        began = time.process_time()
        published = list(fake_site.locate(station, messages))
        return courses, published, time.process_time() - began


_FLAT = [(east, north, 3) for east, north, _ in SQUARE]
_PAIR = [(0, -20, 3), (150, -20, 3)]
CASES = {
    "Four rigs, three objects in the air": SiteCase(SQUARE, 3),
    "The same, each rig blind under 0.6 m/s": SiteCase(SQUARE, 3, blind_mps=0.6),
    "Four rigs, ten objects": SiteCase(SQUARE, 10),
    "Four rigs in a plane, a side stated": SiteCase(_FLAT, 3, side="above"),
    "Three rigs, on the ground": SiteCase(_FLAT[:3], 3, height_m=1),
    "Two rigs, on the ground, one object": SiteCase(_PAIR, 1, height_m=1, side="north"),
    "The same, two objects": SiteCase(_PAIR, 2, height_m=1, side="north"),
}


def run(report: Report, runs: int, seconds: float, seed: int) -> None:
    """No row may find nothing, have a ghost or be a metre out.

    Only the first must have the right count."""
    report.table(
        f"Made-up rigs, {runs} runs of {seconds:g} s a row, seed {seed}.",
        *("Site", "rms error, m", "rms stated, m", "Right count", "Ghosts", "Changes of id"),
        *("First message, s", "GOSPA", "Holds"),
    )
    for index, (name, case) in enumerate(CASES.items()):
        score, firsts, rng = PositionScore(), [], np.random.default_rng(seed)
        for _ in progress(range(runs), name):
            courses, published, _ = case.play(rng, seconds)
            score.add(courses, published)
            firsts.append(published[0].time - EPOCH)
        report.row(
            *(name, f"{score.rms_m:.2f}", f"{score.stated_m:.2f}", f"{score.right_count:.3f}"),
            *(f"{score.ghosts} in {len(score.errors_m)}", score.new_ids, f"{median(firsts):.1f}"),
            f"{fmean(score.gospas):.2f}",
            holds=bool(score.errors_m)
            and not score.ghosts
            and score.rms_m <= 1
            and (index > 0 or score.right_count >= 0.98),
        )
    _cost(report, seconds, seed)


def _cost(report: Report, seconds: float, seed: int) -> None:
    report.table(
        f"One core, one run of {seconds:g} s a row. The share includes decoding the messages.",
        *("Rigs", "Objects", "Share of the core", "Median step, ms", "Longest, ms"),
        *("All found after, s", "rms error, m", "Ghosts", "Holds"),
    )
    for rigs, objects in _SIZES:
        rng = np.random.default_rng(seed)
        case = SiteCase(fake_site.grid(rigs, rng).tolist(), objects)
        with one_core():
            courses, published, cpu_s = case.play(rng, seconds)
        score, ms = PositionScore().add(courses, published), [m.processing_ms for m in published]
        whole = [m.time - EPOCH for m in published if len(m.positions) == objects]
        report.row(
            *(rigs, objects, f"{cpu_s / seconds:.3f}", f"{median(ms):.1f}", f"{max(ms):.0f}"),
            *(f"{whole[0]:.1f}" if whole else "never", f"{score.rms_m:.2f}", score.ghosts),
            holds=cpu_s < seconds and bool(whole) and not score.ghosts,
        )
