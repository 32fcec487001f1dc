"""Travel along a straight line that passes to one side of the radar."""

import math

import numpy as np
from numpy.typing import NDArray

_TURN_S = 1.0  # an instant turn would splash a near body's echo over every speed


def shuttle(
    times_s: NDArray[np.float64], turn_after_s: float | None
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Position and velocity for a speed of 1. Each leg ends in a smooth turn."""
    if not turn_after_s:
        return times_s, np.ones_like(times_s)
    turn_s = min(_TURN_S, turn_after_s / 2)
    straight_s = turn_after_s - turn_s
    leg, within_s = np.divmod(times_s, turn_after_s)
    angle = np.pi * np.maximum(within_s - straight_s, 0) / turn_s
    gone = np.minimum(within_s, straight_s) + turn_s / np.pi * np.sin(angle)
    back = leg % 2 == 1
    return np.where(back, straight_s - gone, gone), np.where(back, -1, 1) * np.cos(angle)


def radial(along_m: float, offset_m: float, velocity_mps: float) -> tuple[float, float]:
    """The range of a point on the line, and how fast that grows."""
    range_m = math.hypot(along_m, offset_m)
    return range_m, velocity_mps * (along_m / range_m) if range_m else velocity_mps
