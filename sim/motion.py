"""Where a body's centre is: on a straight line, or on a path through timed points.

x is to the radar's right, y is ahead and z is up from the ground. A heading is clockwise from y.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]

CENTRE_HEIGHT_M = 1.0
"""The height of a body's centre, and of the antennas, unless a scene gives another."""

TURN_S = 1.0  # an instant turn would splash a near body's echo over every speed
_LONGEST_TURN_S, _ACCELERATION_MPS2 = 3.0, 3.0
_SHARPEST_STEER_RAD = 2 * np.pi / 3  # a vehicle reverses, rather than turn by more


class Pose(NamedTuple):
    """A body's state at some times. Vectors have shape (3, times), and the rest (times,)."""

    position_m: Floats
    velocity_mps: Floats
    heading_rad: Floats
    gone_m: Floats
    """The distance travelled along its heading, which turns its wheels."""
    speed_mps: Floats
    """The speed along its heading, which is negative when it reverses."""
    strides: Floats
    """How many strides a person would have taken."""
    stride_m: Floats


class Course(Protocol):
    """A `StraightLine` or a `Path`."""

    fastest_mps: float
    fastest_turn_rad_per_s: float

    def at(self, times_s: Floats) -> Pose:
        """The pose at each time."""


class StraightLine:
    """A steady speed along a direction, to and fro if `turn_after_s` is given."""

    def __init__(
        self,
        start_m: Sequence[float],
        direction: Sequence[float],
        speed_mps: float,
        turn_after_s: float | None,
        turn_s: float = TURN_S,
    ) -> None:
        self._start_m, self._direction = np.array([start_m, direction], float)[..., None]
        self._speed_mps, self._turn_after_s, self._turn_s = speed_mps, turn_after_s, turn_s
        self.fastest_mps, self.fastest_turn_rad_per_s = abs(speed_mps), 0.0

    def at(self, times_s: Floats) -> Pose:
        gone, onward = _shuttle(times_s, self._turn_after_s, self._turn_s)
        gone_m, speed_mps = self._speed_mps * gone, self._speed_mps * onward
        stride_hz = _stride_hz(self.fastest_mps)
        return Pose(
            self._start_m + self._direction * gone_m,
            self._direction * speed_mps,
            np.full_like(times_s, math.atan2(*self._direction[:2, 0])),
            gone_m,
            speed_mps,
            stride_hz * times_s,
            speed_mps / stride_hz,
        )


class Path:
    """Straight legs between timed points. Each change of velocity is a raised cosine.

    A change is centred on its point's time, so the body rejoins the script on every leg.
    """

    def __init__(self, times_s: Floats, points_m: Floats, *, reverses: bool) -> None:
        """`points_m` has shape (3, points). A body that `reverses` backs out, as a car does."""
        durations_s = np.diff(times_s)
        velocities = np.diff(points_m) / durations_s
        speeds = np.hypot(*velocities[:2])
        headings = _headings(velocities, speeds, reverses=reverses)
        onward = velocities[0] * np.sin(headings) + velocities[1] * np.cos(headings)
        stride_hz = np.array([_stride_hz(speed) for speed in speeds])
        legs = np.vstack(
            [velocities, onward, stride_hz * (speeds > 0), headings, onward / stride_hz]
        )
        self._before = np.hstack([legs[:, :1], legs])
        self._change = np.hstack([legs, legs[:, -1:]]) - self._before
        self._totals = np.hstack([np.zeros((len(legs), 1)), np.cumsum(legs * durations_s, axis=1)])
        self._totals[:3] = points_m
        wanted_s = np.linalg.norm(self._change[:3], axis=0) / _ACCELERATION_MPS2
        room_s = np.minimum(np.append(durations_s, np.inf), np.append(np.inf, durations_s))
        self._turns_s = np.minimum(np.clip(wanted_s, TURN_S, _LONGEST_TURN_S), room_s)
        self._times_s, self._middles_s = times_s, times_s[:-1] + durations_s / 2
        self.fastest_mps = float(np.linalg.norm(velocities, axis=0).max())
        self.fastest_turn_rad_per_s = np.pi / 2 * float(abs(self._change[5] / self._turns_s).max())

    def at(self, times_s: Floats) -> Pose:
        point = np.searchsorted(self._middles_s, times_s)
        after_s, turn_s = times_s - self._times_s[point], self._turns_s[point]
        angle = np.pi * np.clip(after_s / turn_s + 0.5, 0, 1)
        ramp_s = turn_s * (angle - np.sin(angle)) / (2 * np.pi) + np.maximum(
            after_s - turn_s / 2, 0
        )
        before, change = self._before[:, point], self._change[:, point]
        now = before + change * (1 - np.cos(angle)) / 2
        total = self._totals[:, point] + before * after_s + change * ramp_s
        return Pose(total[:3], now[:3], now[5], total[3], now[3], total[4], now[6])


def radial(along_m: float, offset_m: float, velocity_mps: float) -> tuple[float, float]:
    """The range of a point on a line that passes `offset_m` away, and how fast that grows."""
    range_m = math.hypot(along_m, offset_m)
    return range_m, velocity_mps * (along_m / range_m) if range_m else velocity_mps


def _stride_hz(speed_mps: float) -> float:
    """A walker's stride rate. Both it and the stride's length grow as the root of the speed."""
    return 0.9 * math.sqrt(max(speed_mps, 0.1) / 1.4)


def _headings(velocities: Floats, speeds: Floats, *, reverses: bool) -> Floats:
    """The heading on each leg, unwrapped. A body that pauses keeps its heading."""
    bearings = np.arctan2(*velocities[:2])
    heading, headings = bearings[np.argmax(speeds > 0)], []
    for bearing, speed in zip(bearings, speeds, strict=True):
        turn = math.remainder(bearing - heading, 2 * np.pi) if speed else 0.0
        heading += (
            math.remainder(turn, np.pi) if reverses and abs(turn) > _SHARPEST_STEER_RAD else turn
        )
        headings.append(heading)
    return np.array(headings)


def _shuttle(times_s: Floats, turn_after_s: float | None, turn_s: float) -> tuple[Floats, Floats]:
    """Position and velocity for a speed of 1. Each leg ends in a turn of `turn_s`."""
    if not turn_after_s:
        return times_s, np.ones_like(times_s)
    turn_s = min(turn_s, turn_after_s / 2)
    straight_s = turn_after_s - turn_s
    leg, within_s = np.divmod(times_s, turn_after_s)
    angle = np.pi * np.maximum(within_s - straight_s, 0) / turn_s
    gone = np.minimum(within_s, straight_s) + turn_s / np.pi * np.sin(angle)
    back = leg % 2 == 1
    return np.where(back, straight_s - gone, gone), np.where(back, -1, 1) * np.cos(angle)
