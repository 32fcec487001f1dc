"""What a rig says, and what it would say of an object in a given state."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radard.locating.geometry import Floats
from radard.stream.messages import Track

_LONGEST_COAST_S = 1.0  # beyond this a rig's track is a guess
# Beyond a rig's own sigmas: its survey and its range zero, and which part of a body it sees.
_RANGE_FLOOR_M, _VELOCITY_FLOOR_MPS, _EXTENT_SHARE = 0.25, 0.08, 0.25


class Readings(NamedTuple):
    """One rig's tracks at one time."""

    rig: int
    time_s: float
    ids: NDArray[np.int64]
    values: Floats
    """Range and radial velocity, shape (tracks, 2)."""
    variances: Floats

    def only(self, which: NDArray[np.bool_]) -> "Readings":
        """Some of them."""
        return Readings(
            self.rig, self.time_s, self.ids[which], self.values[which], self.variances[which]
        )


def readings_of(rig: int, time_s: float, tracks: Sequence[Track], doubt_s: float = 0.0) -> Readings:
    """`doubt_s` is how far `time_s` may be wrong."""
    fresh = [track for track in tracks if track.coasting_s <= _LONGEST_COAST_S]
    range_m, velocity_mps, range_sigma_m, velocity_sigma_mps, extent_m = np.reshape(
        [
            (t.range_m, t.velocity_mps, t.range_sigma_m, t.velocity_sigma_mps, t.extent_m)
            for t in fresh
        ],
        (-1, 5),
    ).T
    blur_m2 = _RANGE_FLOOR_M**2 + (_EXTENT_SHARE * extent_m) ** 2 + (doubt_s * velocity_mps) ** 2
    variances = np.c_[range_sigma_m**2 + blur_m2, velocity_sigma_mps**2 + _VELOCITY_FLOOR_MPS**2]
    ids = np.array([track.id for track in fresh], np.int64)
    return Readings(rig, time_s, ids, np.c_[range_m, velocity_mps], variances)


def expect(states: Floats, rigs_m: Floats, ages_s: Floats | float) -> tuple[Floats, Floats]:
    """The readings of `ages_s` ago, shape (…, 2), and their Jacobians, shape (…, 2, 6).

    With ``d = p - age·v - rig`` and ``u = d/|d|``, the range is ``|d|`` and the velocity ``u·v``.
    """
    ages, velocities = np.asarray(ages_s)[..., None], states[..., 3:]
    apart = states[..., :3] - ages * velocities - rigs_m
    ranges = np.sqrt(np.square(apart).sum(axis=-1, keepdims=True) + 1e-6)
    units = apart / ranges
    radial = (units * velocities).sum(axis=-1, keepdims=True)
    turning = (velocities - radial * units) / ranges
    by_range = np.concatenate([units, -ages * units], axis=-1)
    by_velocity = np.concatenate([turning, units - ages * turning], axis=-1)
    return np.concatenate([ranges, radial], axis=-1), np.stack([by_range, by_velocity], axis=-2)
