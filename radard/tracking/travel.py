"""Whether something goes anywhere: a traveller's range changes as its Doppler says it should."""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise
from statistics import fmean

from radard.stream.messages import Target

_LEAST_GLINT_M = 0.15


def travel_odds(seen: Sequence[tuple[float, Target]]) -> float:
    """The log odds that timed detections are a traveller's, and not a tree's or a fan's.

    With x the integral of the velocity, a traveller has ``range = x + constant`` and the others
    ``range = constant``. The scatter is unknown, so with S₁ and S₀ what each leaves unexplained,
    the odds are ``((S₀ + p)/(S₁ + p))^((n + 1)/2)``. p stands for two detections' worth of noise.
    """
    steps = (
        (later_s - earlier_s) * (a.velocity_mps + b.velocity_mps) / 2
        for (earlier_s, a), (later_s, b) in pairwise(seen)
    )
    ranges = [target.range_m for _, target in seen]
    starts = [r - x for r, x in zip(ranges, accumulate(steps, initial=0.0), strict=True)]
    prior = 2 * (fmean([target.range_sigma_m**2 for _, target in seen]) + _LEAST_GLINT_M**2)
    return (len(seen) + 1) / 2 * math.log((_scatter(ranges) + prior) / (_scatter(starts) + prior))


def _scatter(values: Sequence[float]) -> float:
    mean = sum(values) / len(values)
    return sum((value - mean) ** 2 for value in values)
