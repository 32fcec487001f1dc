"""What a rig says, and what it would say of an object in a given state.

A reading is a range, a radial velocity and the sine of a bearing. Two antennas measure that sine,
which is the share of the line of sight that lies to the rig's right, at any elevation.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radard.locating.geometry import Floats, Geometry, Mask
from radard.locating.model import MODEL
from radard.stream.messages import Track

FRESH_S = 1.5
"""For so long a message speaks for its rig, and a track that coasts for its object."""

Picks = NDArray[np.intp]
"""By hypothesis and rig: the index of a reading, or -1."""


class Readings(NamedTuple):
    """One rig's tracks at one time."""

    rig: int
    time_s: float
    ids: NDArray[np.int64]
    values: Floats
    """Shape (tracks, 3)."""
    variances: Floats
    """Infinite for a bearing that is unknown."""
    detected: Mask
    """Whether each track had a detection in this frame. One that coasts is only a prediction."""
    moving: Mask
    """A track that stands repeats itself, so its agreement with others is no new evidence."""

    def only(self, which: Mask) -> "Readings":
        """Some of them."""
        measured = self.ids[which], self.values[which], self.variances[which]
        return Readings(self.rig, self.time_s, *measured, self.detected[which], self.moving[which])


def readings_of(
    rig: int, time_s: float, tracks: Sequence[Track], doubt_s: float = 0.0, *, aimed: bool = False
) -> Readings:
    """`doubt_s` is how far `time_s` may be wrong. Bearings count only if the rig is `aimed`."""
    tracks = [track for track in tracks if track.coasting_s <= FRESH_S]
    rows = [
        (
            *(t.range_m, t.velocity_mps, t.bearing_deg if aimed else None),
            *(t.range_sigma_m, t.velocity_sigma_mps, t.bearing_sigma_deg),
            *(t.extent_m, t.coasting_s, t.still),
        )
        for t in tracks
    ]
    table = np.array(rows, float).reshape(-1, 9)
    values, variances, (extent_m, coasting_s, still) = table[:, :3], table[:, 3:6] ** 2, table.T[6:]
    bias_m2 = MODEL.range_bias_m**2 + (MODEL.extent_share * extent_m) ** 2
    variances[:, 0] += bias_m2 + (doubt_s * values[:, 1]) ** 2
    variances[:, 1] += MODEL.doppler_mps**2
    angles, doubt = np.radians(values[:, 2]), np.radians(1) ** 2 * variances[:, 2]
    across = np.cos(angles) ** 2 * (doubt + np.radians(MODEL.heading_deg) ** 2)
    across += doubt**2 / 2 + bias_m2 / (values[:, 0] ** 2 + 1)
    values[:, 2], variances[:, 2] = np.nan_to_num(np.sin(angles)), np.nan_to_num(across, nan=np.inf)
    ids = np.array([track.id for track in tracks], np.int64)
    return Readings(rig, time_s, ids, values, variances, coasting_s == 0, still == 0)


class Looks(NamedTuple):
    """For each of n hypotheses, a reading from each rig that sees it."""

    values: Floats
    """Shape (n, rigs, 3)."""
    variances: Floats
    """Infinite where a rig does not see it."""
    ages_s: Floats
    """Shape (rigs,)."""

    def only(self, which: Mask) -> "Looks":
        """Those of the readings, by hypothesis and rig."""
        return self._replace(variances=np.where(which[..., None], self.variances, np.inf))

    def spare(self, dimensions: int) -> tuple[Picks, Picks]:
        """How many measurements there are beyond those that fix a place, and a whole state."""
        ranges, dopplers, bearings = np.isfinite(self.variances).sum(axis=1).T
        place = ranges + bearings - dimensions
        return place, np.maximum(place, 0) + np.maximum(dopplers - dimensions, 0)


class Scan:
    """The latest readings of all rigs, by rig and index. The index -1 is no reading."""

    def __init__(
        self, latest: Sequence[Readings], since_s: Sequence[dict[int, float]], now_s: float
    ) -> None:
        """`since_s` is, by rig and track, when it was first heard."""
        self.now_s = now_s
        self.readings = [r.only(np.full(len(r.ids), now_s - r.time_s < FRESH_S)) for r in latest]
        self.ages_s = np.array([min(now_s - r.time_s, FRESH_S) for r in latest])
        self.ids = [r.ids.tolist() for r in self.readings]
        self.index = [{track: i for i, track in enumerate(ids)} for ids in self.ids]
        shape = len(latest), max(map(len, self.ids)) + 1
        self.values, self.variances = np.zeros((*shape, 3)), np.full((*shape, 3), np.inf)
        self.detected, self.moving = np.zeros(shape, bool), np.zeros(shape, bool)
        self.since_s = np.zeros(shape)
        for r in self.readings:
            where = r.rig, slice(len(r.ids))
            self.values[where], self.variances[where] = r.values, r.variances
            self.detected[where], self.moving[where] = r.detected, r.moving
            self.since_s[where] = [since_s[r.rig][track] for track in self.ids[r.rig]]
        self.present = np.isfinite(self.variances[..., 0])
        self.rigs = np.arange(len(latest))

    def looks(self, picks: Picks) -> Looks:
        """The picked readings."""
        return Looks(self.values[self.rigs, picks], self.variances[self.rigs, picks], self.ages_s)

    def left_by(self, picks: Picks) -> Mask:
        """By rig and index: the readings that are not picked."""
        left: Mask = self.present.copy()
        left[self.rigs, picks] = False
        return left


def expect(geometry: Geometry, states: Floats, ages_s: Floats) -> tuple[Floats, Floats]:
    """Each rig's readings of `ages_s` ago, shape (n, rigs, 3), and Jacobians, (n, rigs, 3, 6).

    With ``d = p - age·v - rig`` and ``u = d/|d|``, they are ``|d|``, ``u·v`` and ``u·right``.
    """
    ages, velocities = ages_s[:, None], states[:, None, 3:]
    apart = states[:, None, :3] - ages * velocities - geometry.rigs_m
    ranges = np.sqrt(np.square(apart).sum(axis=-1, keepdims=True) + 1e-6)
    units = apart / ranges
    radial = (units * velocities).sum(axis=-1, keepdims=True)
    sines = (units * geometry.rights).sum(axis=-1, keepdims=True)
    turning, across = velocities - radial * units, geometry.rights - sines * units
    by_place = np.stack([units, turning / ranges, across / ranges], axis=-2)
    by_velocity = -ages[..., None] * by_place
    by_velocity[..., 1, :] += units
    slopes = np.concatenate([by_place, by_velocity], axis=-1) * geometry.free
    return np.concatenate([ranges, radial, sines], axis=-1), slopes
