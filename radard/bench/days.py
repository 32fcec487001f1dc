"""Ordinary days in a yard: does each visitor keep one id?"""

import math
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np

from radard.bench import identity, yards
from radard.bench.report import Report
from radard.bench.watched import EVERY_SAMPLE, ONE_PERCENT, in_parallel, watch
from radard.bench.yards import DAY_S


class Day(NamedTuple):
    """What settles one day."""

    seed: int
    number: int
    several: bool
    frames_per_s: float = 5.0
    sparse: bool = False


def score_day(day: Day) -> identity.Score:
    """Draw the day, run it, and score it. Its visitors do not depend on the radar's settings."""
    rng = np.random.default_rng([day.seed, day.number, day.several])
    scene = yards.day(rng, day.number, 2 + day.number % 2 if day.several else 1, day.frames_per_s)
    radar = (ONE_PERCENT, 25.0) if day.sparse else (EVERY_SAMPLE, math.inf)
    watched = watch(scene, DAY_S, *radar)
    return identity.score(zip(watched.present, watched.tracks, strict=True))


def run(report: Report, days: int, seed: int) -> None:
    """A row for each kind of visitor, and for all of them."""
    report.table(
        f"{days} simulated days of {DAY_S:g} s with one visitor, and {days} with two or three. "
        f"Seed {seed}.",
        *("Visitor", "How many", "IDF1", "Ids for each", "False tracks an hour"),
    )
    for several, label in ((False, "alone"), (True, "among others")):
        scores = in_parallel(score_day, [Day(seed, n, several) for n in range(days)], label)
        for name in yards.VISITORS:
            _row(report, f"{name}, {label}", scores, name)
        _row(report, f"all, {label}", scores, "")


def _row(report: Report, label: str, scores: Sequence[identity.Score], kind: str) -> None:
    theirs = [s for s in scores if any(name.startswith(kind) for name in s.objects)]
    objects = [
        o for s in theirs for name, o in s.objects.items() if name.startswith(kind) and o.frames
    ]
    if objects:
        false_frames = 0 if kind else sum(s.false_frames for s in scores)
        report.row(
            *(label, len(objects), f"{identity.idf1(objects, false_frames):.3f}"),
            f"{fmean(len(one.ids) for one in objects):.2f}",
            f"{sum(s.false_tracks for s in theirs) * 3600 / DAY_S / len(theirs):.1f}",
        )
