"""Whether a new track could be an old one, after a stop or a turn that the filter lost."""

import math
from typing import TypeAlias

from radard.stream.messages import Target
from radard.tracking.shape import POINT, Kind

Sighting: TypeAlias = tuple[float, Target]
"""A time in seconds, and what was detected then."""

_HARDEST_MPS2 = 10.0


def detour_m(earlier: Sighting, later: Sighting, kind: Kind) -> float | None:
    """How far the later lies off the earlier's course. None if one cannot lead to the other.

    It can if going on at either's speed, or standing, would get there.
    """
    (before_s, before), (after_s, after) = earlier, later
    gap_s, gone_m = after_s - before_s, after.range_m - before.range_m
    if gap_s <= 0 or abs(after.velocity_mps) > abs(before.velocity_mps) + 2 + _HARDEST_MPS2 * gap_s:
        return None
    # Passing close by, a traveller's radial speed reverses at V²/r with no braking at all.
    hardest_mps2 = max(_HARDEST_MPS2, before.velocity_mps**2 / max(before.range_m / 2, 1))
    if (
        kind is not POINT
        and abs(after.velocity_mps - before.velocity_mps) > 6 + hardest_mps2 * gap_s
    ):
        return None
    slack_m = (
        3 + kind.half_length_m + gap_s + 4 * math.hypot(before.range_sigma_m, after.range_sigma_m)
    )
    speeds = (0.0, before.velocity_mps, after.velocity_mps)
    if not min(speeds) * gap_s - slack_m <= gone_m <= max(speeds) * gap_s + slack_m:
        return None
    return abs(gone_m - (before.velocity_mps + after.velocity_mps) / 2 * gap_s)
