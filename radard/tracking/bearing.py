"""A bearing as one more measurement.

With two receivers the state gains two elements: the bearing θ in radians, and the velocity w
across the line of sight, positive to the right. On a straight line ``θ' = w/r``, and ``r·w`` is
constant. A bearing that is NaN was not measured, and changes nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from radard.detection.detections import Detection
from radard.tracking.model import MODEL
from radard.tracking.motion import BEARING, SIDEWAYS, Floats, States

SECTOR = math.radians(MODEL.sector_deg)
_STUDENT_DOF = 4
_FORGETS_S = 1.0  # how long an error in w lasts


class BearingPairings(NamedTuple):
    """What the bearing says of each pair of a track and a detection. Shape (pairs, MODES)."""

    bodies: Floats
    """The density of the track's body at that bearing, over that of something anywhere."""
    parts: Floats
    """The same for its parts, which spread wider and are measured worse."""
    errors: Floats
    noises: Floats
    """The variance of the measurement. It is infinite where there was none."""


def of(detection: Detection) -> tuple[float, float]:
    """A detection's bearing and its variance, in radians. With none, the variance is infinite."""
    if not math.isfinite(detection.bearing_deg + detection.bearing_sigma_deg):
        return 0.0, math.inf
    return math.radians(detection.bearing_deg), math.radians(detection.bearing_sigma_deg) ** 2


def measured(detections: list[Detection]) -> Floats:
    """The bearings and their variances. Shape (2, detections)."""
    return np.reshape([of(one) for one in detections], (-1, 2)).T


def extend(states: States, detections: list[Detection] | None = None) -> States:
    """Add θ and w to states that lack them. θ comes from each state's detection, if given."""
    weights, means, covariances = states
    bearings, variances = measured(detections) if detections else np.array([[0], [np.inf]])
    wider = np.pad(means, ((0, 0), (0, 0), (0, 2)))
    spreads = np.pad(covariances, ((0, 0), (0, 0), (0, 2), (0, 2)))
    wider[..., BEARING] = bearings[:, None]
    glint2 = covariances[..., 0, 0] / np.maximum(means[..., 0], 1) ** 2
    spreads[..., BEARING, BEARING] = np.minimum(2 * variances[:, None] + glint2, SECTOR**2 / 4)
    spreads[..., SIDEWAYS, SIDEWAYS] = means[..., 2] + np.sqrt(covariances[..., 2, 2])
    return States(weights, wider, spreads)


def fit(
    means: Floats, covariances: Floats, seen: Floats, glint_m: Floats, fade: Floats
) -> BearingPairings:
    """Compare each pair's predicted bearing with `seen`, its detection's bearing and variance.

    A body's echo wanders across it as it does along it. `fade` is the factor by which a weak
    echo's wander is greater in variance.
    """
    bearings, variances = seen[..., None]
    glint2 = (glint_m / np.maximum(means[..., 0], 1)) ** 2
    errors = bearings - means[..., BEARING]
    noises = variances + fade * (glint2 + math.radians(MODEL.multipath_deg) ** 2)
    spread2 = covariances[..., BEARING, BEARING] + noises
    tail = 1 + errors**2 / spread2 / _STUDENT_DOF
    return BearingPairings(
        likelihood_ratio(errors, spread2, MODEL.wild_bearings),
        likelihood_ratio(errors, 4 * spread2, MODEL.wild_parts),
        errors,
        noises * np.maximum(tail * _STUDENT_DOF / (_STUDENT_DOF + 1), 1),
    )


def likelihood_ratio(errors: Floats, variances: Floats, wild: float) -> Floats:
    """Student's density over that of a bearing anywhere in the sector, of which `wild` are."""
    scale2 = np.minimum(variances, SECTOR**2)
    ratio = 0.375 * SECTOR / np.sqrt(scale2) * (1 + errors**2 / scale2 / _STUDENT_DOF) ** -2.5
    return np.where(variances < (0.375 * SECTOR) ** 2, wild + (1 - wild) * ratio, 1)


def update(
    means: Floats,
    covariances: Floats,
    errors: Floats,
    noises: Floats,
    probability: Floats,
    elapsed_s: float,
) -> tuple[Floats, Floats]:
    """A Kalman update of θ and w, and then of q, which is w²."""
    means, covariances = _observe(means, covariances, BEARING, errors, noises, probability)
    w2, variance = means[..., SIDEWAYS] ** 2, covariances[..., SIDEWAYS, SIDEWAYS]
    noises = (4 * w2 * variance + 2 * variance**2 + 1e-6) * max(_FORGETS_S / elapsed_s, 1)
    means, covariances = _observe(means, covariances, 2, w2 - means[..., 2], noises, probability)
    means[..., 2] = np.maximum(means[..., 2], 0)
    return means, covariances


def _observe(
    means: Floats,
    covariances: Floats,
    element: int,
    errors: Floats,
    noises: Floats,
    probability: Floats,
) -> tuple[Floats, Floats]:
    """Measure one element of the state, with the given probability that the measurement is its."""
    column = covariances[..., element]
    gain = column / (column[..., element] + noises)[..., None]
    step, weight = gain * errors[..., None], probability[..., None, None]
    change = (1 - weight) * step[..., None] * step[..., None, :]
    change -= gain[..., None] * column[..., None, :]
    return means + weight[..., 0] * step, covariances + weight * change
