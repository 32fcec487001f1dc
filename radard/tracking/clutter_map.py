"""Where detections that belong to no track keep coming from: trees, flags, fans and rain."""

import math
from collections.abc import Iterable

import numpy as np

from radard.detection.detections import Detection, Sensitivity
from radard.tracking import bearing
from radard.tracking.measurement import cauchy
from radard.tracking.model import MODEL
from radard.tracking.motion import Floats

_KEPT = 512
_WIDTHS = np.array([2.0, 0.5, 6.0])  # of the kernel: in m, m/s and dB
_BEARING_WIDTH = math.radians(4)
_NEAR_CHI2 = 30.0  # further off, a kernel is too small for its bearing to matter
_LEVELS_DB, _USUAL_MPS = 60.0, 3.0  # how widely newcomers are spread
_NOISE_DB = 2.0  # a false alarm is seldom further over the floor


class ClutterMap:
    """A kernel density of the latest unclaimed detections: range, speed, level and bearing."""

    def __init__(self) -> None:
        self._points = np.zeros((3, _KEPT))
        self._weights, self._ages_s = np.zeros((2, _KEPT))
        self._bearings = np.array([np.zeros(_KEPT), np.full(_KEPT, np.inf)])
        self._next, self._frames, self._alarms = 0, 1.0, 1.0

    def density(
        self, detections: list[Detection], sensitivity: Sensitivity, elapsed_s: float
    ) -> Floats:
        """The density of clutter and false alarms at each detection. Shape (detections,)."""
        points, window = _points(detections), sensitivity.window
        distances = np.square(points[:, :, None] - self._points[:, None]).sum(axis=0)
        weights = self._weights * (self._ages_s >= MODEL.clutter_lag_s)
        kernels = np.exp(-0.5 * np.minimum(distances, 100))
        if any(math.isfinite(one.bearing_deg) for one in detections):
            rows, columns = np.nonzero(distances < _NEAR_CHI2)
            new, old = bearing.measured(detections)[:, rows], self._bearings[:, columns]
            kernels[rows, columns] *= bearing.likelihood_ratio(
                new[0] - old[0], new[1] + old[1] + _BEARING_WIDTH**2, MODEL.wild_parts
            )
        learnt = kernels @ weights / (2 * self._frames * (2 * np.pi) ** 1.5 * _WIDTHS.prod())
        area = (window.max_range_m - window.min_range_m) * 2 * window.max_speed_mps
        alarms = max(window.false_alarms_per_frame, self._alarms / self._frames)
        noise = alarms / area * _like_noise(points, sensitivity) / _NOISE_DB
        return np.asarray(
            learnt + noise + MODEL.unmapped_clutter_per_s * elapsed_s * birth_density(detections)
        )

    def learn(
        self,
        detections: list[Detection],
        unclaimed: Floats,
        sensitivity: Sensitivity,
        elapsed_s: float,
    ) -> None:
        """Take in a frame. `unclaimed` is the probability that each detection is no track's."""
        kept, points = math.exp(-elapsed_s / MODEL.memory_s), _points(detections)
        self._weights *= kept
        self._ages_s += elapsed_s
        self._frames = self._frames * kept + 1
        self._alarms = self._alarms * kept + float(unclaimed @ _like_noise(points, sensitivity))
        for one, point, weight in zip(detections, points.T, unclaimed.tolist(), strict=True):
            if weight > 0.1:
                self._points[:, self._next], self._weights[self._next] = point, weight
                self._ages_s[self._next] = 0
                self._bearings[:, self._next] = bearing.of(one)
                self._next = (self._next + 1) % _KEPT

    def forget(self, detections: Iterable[Detection]) -> None:
        """Remove detections that have turned out to be a visitor's."""
        self._weights[np.isin(self._points[0], _points(detections)[0])] = 0


def birth_density(detections: list[Detection]) -> Floats:
    """The prior density of a new object at each detection. Shape (detections,)."""
    velocities_mps = np.array([one.velocity_mps for one in detections])
    return cauchy(velocities_mps, _USUAL_MPS) / (MODEL.yard_m * _LEVELS_DB)


def _like_noise(points: Floats, sensitivity: Sensitivity) -> Floats:
    """How likely a false alarm is at each level, against one at the detection threshold."""
    over_db: Floats = np.maximum(points[2] * _WIDTHS[2] - sensitivity.floor_db, 0)
    return np.exp(-over_db / _NOISE_DB)


def _points(detections: Iterable[Detection]) -> Floats:
    """Range, unsigned speed and level, in widths of the kernel. Shape (3, detections)."""
    points = [(one.range_m, abs(one.velocity_mps), one.level_db) for one in detections]
    return np.asarray((np.reshape(points, (-1, 3)) / _WIDTHS).T)
