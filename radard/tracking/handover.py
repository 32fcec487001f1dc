"""Whether a new track could be an old one, after a stop or a turn that the filter lost."""

import math
from typing import TypeAlias

from radard.stream.messages import Target
from radard.tracking.shape import POINT, Shape

Sighting: TypeAlias = tuple[float, Target]
"""A time in seconds, and what was detected then."""

_HARDEST_MPS2 = 10.0
_UNLIKE_DB = 8.0  # in cross-section. Each dB also counts as a metre of detour.


def detour_m(earlier: Sighting, later: Sighting, old: Shape, new: Shape) -> float | None:
    """How far the later lies off the earlier's course. None if one cannot lead to the other.

    It can if going on at either's speed, or standing, would get there.
    """
    (before_s, before), (after_s, after) = earlier, later
    gap_s, gone_m = after_s - before_s, after.range_m - before.range_m
    if gap_s <= 0 or abs(after.velocity_mps) > old.top_speed_mps + 2 + _HARDEST_MPS2 * gap_s:
        return None
    unlike_db = 0.0 if old.kind is POINT else abs(10 * math.log10(new.rcs_m2 / old.rcs_m2))
    # One that was slowing may be turning, or passing close by: that reverses it with no braking.
    slowing = old.kind is POINT or abs(before.velocity_mps) < 0.9 * old.top_speed_mps
    sudden = abs(after.velocity_mps - before.velocity_mps) > 6 + _HARDEST_MPS2 * gap_s
    if unlike_db > _UNLIKE_DB or (sudden and not slowing):
        return None
    noise_m = 4 * math.hypot(before.range_sigma_m, after.range_sigma_m)
    slack_m = 3 + old.kind.half_length_m + gap_s + noise_m
    speeds = (0.0, before.velocity_mps, after.velocity_mps)
    if not min(speeds) * gap_s - slack_m <= gone_m <= max(speeds) * gap_s + slack_m:
        return None
    return abs(gone_m - (before.velocity_mps + after.velocity_mps) / 2 * gap_s) + unlike_db
