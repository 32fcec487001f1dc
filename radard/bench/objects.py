"""One track for each object and none for a tree, through the real daemon on four radars."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from statistics import fmean, median
from typing import NamedTuple

import numpy as np
from msgspec import structs

from radard.bench.report import Report, chosen
from radard.bench.rig import STANDARD
from radard.bench.runner import EVERY_SAMPLE, ONE_PERCENT, in_parallel, watch
from radard.bench.scoring import IdentityScore, Present, gospa
from radard.config.tables import RadioTable
from radard.stream.messages import Track
from sim.scene import STOCK_SCENE, Scene
from sim.script import Body, Kind

RADARS = {
    "stock": ONE_PERCENT,
    "stock, every sample": EVERY_SAMPLE,
    "56 MS/s": structs.replace(ONE_PERCENT, radio=RadioTable(**vars(STANDARD))),
    "56 MS/s, every sample": structs.replace(EVERY_SAMPLE, radio=RadioTable(**vars(STANDARD))),
}
_GALE_MPS = 11.2  # 25 mph


@dataclass(frozen=True)
class Pass:
    """Bodies that should each be one track, and others that should be none."""

    travellers: tuple[Body, ...]
    seconds: float
    scenery: tuple[Body, ...] = ()

    def scene(self, seed: int) -> Scene:
        """These bodies before the stock rig."""
        return structs.replace(STOCK_SCENE, seed=seed, bodies=self.travellers + self.scenery)


def _along(kind: Kind, start_m: float, velocity_mps: float, offset_m: float) -> Body:
    return Body(kind=kind, range_m=start_m, velocity_mps=velocity_mps, offset_m=offset_m)


def _person(rng: np.random.Generator) -> Pass:
    return Pass((_along("person", 3, rng.uniform(1.2, 1.6), rng.uniform(0, 1.5)),), 20)


def _jogger(rng: np.random.Generator) -> Pass:
    return Pass((_along("person", 38, -rng.uniform(2.7, 3.5), rng.uniform(2, 4)),), 16)


def _vehicle(kind: Kind, start_m: float, rng: np.random.Generator) -> Pass:
    speed_mps = rng.uniform(8, 14)
    return Pass((_along(kind, start_m, -speed_mps, rng.uniform(8, 12)),), 1.7 * start_m / speed_mps)


def _meeting(rng: np.random.Generator) -> Pass:
    runner = _along("person", 36, -rng.uniform(2.7, 3.5), 2)
    return Pass((runner, _along("person", rng.uniform(6, 10), rng.uniform(1.2, 1.6), 1)), 10)


def _two_cars(rng: np.random.Generator) -> Pass:
    coming, going = rng.uniform(8, 12, 2)
    return Pass((_along("car", 70, -coming, 8), _along("car", 12, going, 5)), 5)


def _garden(rng: np.random.Generator) -> Pass:
    trees = (
        Body(kind="tree", range_m=range_m, rcs_m2=rng.uniform(10, 60), wind_mps=_GALE_MPS)
        for range_m in rng.uniform((12, 22, 35, 50), (18, 30, 45, 70))
    )
    return Pass((), 60, (*trees, Body(kind="fan", range_m=4)))


def _drone(rng: np.random.Generator) -> Pass:
    drone = _along("drone", *((10, 5) if rng.random() < 0.5 else (65, -5)), rng.uniform(2, 4))
    return Pass((drone,), 11, _garden(rng).scenery)


PASSES: dict[str, Callable[[np.random.Generator], Pass]] = {
    "person": _person,
    "jogger": _jogger,
    "car": lambda rng: _vehicle("car", 70, rng),
    "bus": lambda rng: _vehicle("bus", 100, rng),
    "meeting": _meeting,
    "two-cars": _two_cars,
    "garden": _garden,
    "drone": _drone,
}


class PassResult(NamedTuple):
    """The result of one pass."""

    score: IdentityScore
    seconds: float
    gospa: float
    median_ms: float


def watch_pass(name: str, radar: str, seed: int, number: int) -> PassResult:
    """Draw one of `PASSES`, run it on one of `RADARS`, and score it."""
    rng = np.random.default_rng([seed, number])
    shown = PASSES[name](rng)
    watched = watch(shown.scene(int(rng.integers(2**31))), shown.seconds, RADARS[radar])
    error = fmean(map(_gospa, watched.present, watched.tracks))
    ms = median(frame.processing_ms for frame in watched.targets)
    return PassResult(watched.score(), shown.seconds, error, ms)


def _gospa(present: Sequence[Present], tracks: Sequence[Track]) -> float:
    """An object that need have no track is left out, unless it has one."""
    truth = [one for one in present if one.counts or any(map(one.fits, tracks))]
    return gospa(
        [(one.range_m, one.velocity_mps) for one in truth],
        [(track.range_m, track.velocity_mps) for track in tracks],
    )


def run(report: Report, names: Sequence[str], count: int, seed: int) -> None:
    """A row for each scene and radar."""
    names = chosen(names, PASSES)
    report.table(
        f"Simulated, {count} passes a row, 5 frames a second, seed {seed}.",
        *("Scene", "Radar", "Right ids", "Held", "False tracks", "GOSPA", "Median ms", "Holds"),
    )
    for name in names:
        for radar in RADARS:
            if name != "drone" or "every" in radar:
                work = partial(watch_pass, name, radar, seed)
                add_row(report, name, radar, in_parallel(work, range(count), f"{name}, {radar}"))


def add_row(report: Report, name: str, radar: str, outcomes: Sequence[PassResult]) -> None:
    """Sum up the passes of one scene. The limit depends on its number of travellers."""
    objects = [one for outcome in outcomes for one in outcome.score.objects.values()]
    count, travellers = len(outcomes), len(outcomes[0].score.objects)
    right, false = (
        sum(o.score.right_ids for o in outcomes),
        sum(o.score.false_tracks for o in outcomes),
    )
    held = sum(one.held for one in objects) / max(sum(one.frames for one in objects), 1)
    hours = sum(outcome.seconds for outcome in outcomes) / 3600
    limits = false < hours, right >= 0.95 * count and held >= 0.9, right >= 0.9 * count
    report.row(
        *(name, radar),
        *((f"{right} of {count}", f"{held:.2f}") if travellers else ("", "")),
        f"{false} in {60 * hours:.1f} min",
        f"{fmean(outcome.gospa for outcome in outcomes):.1f}",
        f"{median(outcome.median_ms for outcome in outcomes):.1f}",
        holds=limits[travellers],
    )
