"""One track for each object and none for a tree, through the real daemon on four radars."""

from collections.abc import Sequence
from functools import partial
from statistics import fmean, median
from typing import NamedTuple

import numpy as np
from msgspec import structs

from radard.bench.identity import Present, Score
from radard.bench.passes import PASSES
from radard.bench.report import Report, chosen
from radard.bench.rig import STANDARD
from radard.bench.tracking import gospa
from radard.bench.watched import EVERY_SAMPLE, ONE_PERCENT, in_parallel, watch
from radard.config.tables import RadioTable
from radard.stream.messages import Track

RADARS = {
    "stock": ONE_PERCENT,
    "stock, every sample": EVERY_SAMPLE,
    "56 MS/s": structs.replace(ONE_PERCENT, radio=RadioTable(**vars(STANDARD))),
    "56 MS/s, every sample": structs.replace(EVERY_SAMPLE, radio=RadioTable(**vars(STANDARD))),
}


class Outcome(NamedTuple):
    """The result of one pass."""

    score: Score
    seconds: float
    gospa: float
    median_ms: float

    @property
    def right_ids(self) -> bool:
        """Whether each traveller had one id of its own, and there was no other."""
        ones = all(one.ids == [one.own_id] for one in self.score.objects.values())
        return ones and not self.score.false_tracks


def watch_pass(name: str, radar: str, seed: int, number: int) -> Outcome:
    """Draw one of `PASSES`, run it on one of `RADARS`, and score it."""
    rng = np.random.default_rng([seed, number])
    shown = PASSES[name](rng)
    watched = watch(shown.scene(int(rng.integers(2**31))), shown.seconds, RADARS[radar])
    error = fmean(map(_gospa, watched.present, watched.tracks))
    ms = median(frame.processing_ms for frame in watched.targets)
    return Outcome(watched.score(), shown.seconds, error, ms)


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
                _row(report, name, radar, in_parallel(work, range(count), f"{name}, {radar}"))


def _row(report: Report, name: str, radar: str, outcomes: Sequence[Outcome]) -> None:
    objects = [one for outcome in outcomes for one in outcome.score.objects.values()]
    count, travellers = len(outcomes), len(outcomes[0].score.objects)
    right, false = sum(o.right_ids for o in outcomes), sum(o.score.false_tracks for o in outcomes)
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
