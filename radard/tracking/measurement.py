"""The measurement model: how likely an object is to be detected, and where.

An object gives at most one detection of its body, from either channel, and any number of its
parts. Densities are per metre, per m/s and per dB of level.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radard.detection.detections import Detection, Sensitivity
from radard.detection.detector import SLOW_CELLS
from radard.tracking import bearing
from radard.tracking.model import MODEL
from radard.tracking.motion import IS_MOVING, PARKED, Floats, States

Indices = NDArray[np.intp]

_STUDENT_DOF = 4  # of Student's t, whose tails stand for limbs and unresolved neighbours
_DEEPEST_FADE = 10.0
_GATE_CELLS = 2.5
_FADING_DB = np.where(IS_MOVING, 1.0, 1.4) * MODEL.fading_db
_MISS_S = np.where(IS_MOVING, MODEL.fade_s, MODEL.breath_s)


class Signatures(NamedTuple):
    """What each track's echo is like. Shape (tracks,)."""

    rcs_db: Floats
    standing_db: Floats
    """The cross-section of the change that it makes at rest."""
    glint_m: Floats
    jitter: Floats
    has_parts: Floats
    """The probability that it is a body, and not a mere point."""


class Pairings(NamedTuple):
    """Each pair of a track and a detection within its gate."""

    tracks: Indices
    detections: Indices
    bodies: Floats
    """The density of the track's body at the detection, by mode. Shape (pairs, MODES)."""
    parts: Floats
    """The density of its limbs, wheels and ends, summed over the modes. Shape (pairs,)."""
    errors: Floats
    """The innovations. Shape (2, pairs, MODES)."""
    noises: Floats
    """The variances of the measurement noise. Shape (2, pairs, MODES)."""
    misses: Floats
    """The likelihood of no detection of each track's body. Shape (tracks, MODES)."""
    bearings: bearing.BearingPairings | None = None
    """With two receivers. Its ratios are already factors of `bodies` and `parts`."""


def fit(
    states: States,
    signatures: Signatures,
    detections: list[Detection],
    sensitivity: Sensitivity,
    elapsed_s: float,
) -> Pairings:
    """Compare the predicted states with a frame."""
    weights, means, covariances = states
    seen = np.array([one[:5] for one in detections]).reshape(-1, 5)
    reach_m = 4 * np.sqrt(covariances[..., 0, 0]) + _GATE_CELLS * sensitivity.range_cell_m
    reach_m += 4 * signatures.glint_m[:, None]
    nearest_m, furthest_m = (means[..., 0] - reach_m).min(1), (means[..., 0] + reach_m).max(1)
    rows, columns = np.nonzero(
        (nearest_m[:, None] < seen[:, 0]) & (seen[:, 0] < furthest_m[:, None])
    )

    rcs_db = np.where(IS_MOVING, signatures.rcs_db[:, None], signatures.standing_db[:, None])
    rcs_db[:, PARKED] = -200.0
    levels_db = rcs_db - 40 * np.log10(np.maximum(means[..., 0], 1))
    range_m, velocity_mps, range_sigma_m, velocity_sigma_mps, level_db = seen[columns].T[..., None]
    (r, v, q), over_db = means[rows, :, :3].transpose(2, 0, 1), level_db - levels_db[rows]
    errors = np.array([range_m - r, velocity_mps - v])

    # Glint grows as an echo fades. Across the line of sight a long body's ends differ in Doppler.
    glint_m, jitter = signatures.glint_m[rows, None], signatures.jitter[rows, None]
    fade = np.minimum(0.5 + 0.5 * 10 ** (-over_db / 10), _DEEPEST_FADE)
    shear2 = 3 * q * (glint_m / np.maximum(r, glint_m)) ** 2  # each end is √3 glints out
    wander2 = MODEL.rest_doppler_mps**2 + jitter**2 * (v * v + 0.2 * q + 0.1 * IS_MOVING) + shear2
    noises = np.array(
        [range_sigma_m**2 + fade * glint_m**2, velocity_sigma_mps**2 + fade * wander2]
    )
    rr, rv, vv = _innovation(covariances[rows], noises)
    determinant = rr * vv - rv * rv
    distance2 = (
        vv * errors[0] ** 2 - 2 * rv * errors[0] * errors[1] + rr * errors[1] ** 2
    ) / determinant
    tail = 1 + distance2 / _STUDENT_DOF
    bodies = tail ** -(_STUDENT_DOF / 2 + 1) / (2 * np.pi * np.sqrt(determinant))
    bodies *= MODEL.most_pd * logistic(over_db, _FADING_DB)

    speed_mps = np.sqrt(v * v + q)
    parts = logistic(errors[0], sensitivity.range_cell_m / 4 + 1.6 * glint_m + range_sigma_m)
    parts *= (cauchy(errors[1], 0.3 + np.sqrt(wander2)) + cauchy(errors[1], 0.5 + speed_mps)) / 2
    parts *= MODEL.parts_per_frame * logistic(over_db - MODEL.parts_db, 1.5 * MODEL.fading_db)
    parts *= signatures.has_parts[rows, None] * _step(-over_db / 2)  # none outshines the whole

    bearings = None
    if states.has_bearings:
        angles = bearing.measured(detections)[:, columns]
        bearings = bearing.fit(means[rows], covariances[rows], angles, glint_m, fade)
        bodies, parts = bodies * bearings.bodies, parts * bearings.parts

    floors_db = np.full(weights.shape, sensitivity.floor_db)
    np.maximum.at(floors_db, rows, level_db + _masking_db(errors, sensitivity))
    pd = _detection_probability(means, levels_db, floors_db, sensitivity)
    misses = (1 - pd) ** np.minimum(elapsed_s / _MISS_S, 1)
    noises *= np.maximum(
        tail * _STUDENT_DOF / (_STUDENT_DOF + 2), 1
    )  # an outlier moves the state less
    return Pairings(
        rows, columns, bodies, (parts * weights[rows]).sum(axis=1), errors, noises, misses, bearings
    )


def update(
    means: Floats, covariances: Floats, errors: Floats, noises: Floats, probability: Floats
) -> tuple[Floats, Floats]:
    """A Kalman update of each mode, applied with the given probability.

    With the gain ``K = P·Hᵀ·S⁻¹`` and the step ``d = K·y``, the mean gains ``p·d``, and the
    covariance ``p·(1 - p)·d·dᵀ - p·K·H·P``.
    """
    rr, rv, vv = _innovation(covariances, noises)
    inverse = (np.array([[vv, -rv], [-rv, rr]]) / (rr * vv - rv * rv)).transpose(2, 3, 0, 1)
    gain = covariances[..., :2] @ inverse
    step, probability = gain @ errors.transpose(1, 2, 0)[..., None], probability[..., None, None]
    covariances = covariances + probability * (
        (1 - probability) * step * step.swapaxes(2, 3) - gain @ covariances[..., :2, :]
    )
    means = means + (probability * step)[..., 0]
    means[..., 2] = np.maximum(means[..., 2], 0)
    return means, (covariances + covariances.swapaxes(2, 3)) / 2


def logistic(x: Floats, scale: Floats | float) -> Floats:
    """The density of the logistic distribution."""
    return np.asarray(0.25 / scale / np.cosh(np.minimum(np.abs(x) / (2 * scale), 100)) ** 2)


def cauchy(x: Floats, scale: Floats | float) -> Floats:
    """The density of the Cauchy distribution."""
    return np.asarray(scale / np.pi / (scale * scale + x * x))


def _innovation(covariances: Floats, noises: Floats) -> tuple[Floats, Floats, Floats]:
    return (
        covariances[..., 0, 0] + noises[0],
        covariances[..., 0, 1],
        covariances[..., 1, 1] + noises[1],
    )


def _masking_db(errors: Floats, sensitivity: Sensitivity) -> Floats:
    """How strong an echo must be, against a detection that lies so far off, to be found too."""
    ranges, dopplers = (
        errors[0] / sensitivity.range_cell_m,
        errors[1] / sensitivity.velocity_cell_mps,
    )
    return np.asarray(3 - 15 * ranges**2 - np.minimum(2 * dopplers**2, 20))


def _detection_probability(
    means: Floats, levels_db: Floats, floors_db: Floats, sensitivity: Sensitivity
) -> Floats:
    """The probability that either channel detects each mode. Shape (tracks, MODES).

    The search has a notch at zero Doppler, which the slow channel fills.
    """
    range_m, window = means[..., 0], sensitivity.window
    cells = np.abs(means[..., 1]) / sensitivity.velocity_cell_mps
    slow_floors_db = np.interp(
        range_m, sensitivity.slow_ranges_m, sensitivity.slow_floors_db, np.inf, np.inf
    )
    fast = _step((levels_db - floors_db) / _FADING_DB) * _step((cells - 0.6) * 10)
    slow = _step((levels_db - np.maximum(slow_floors_db, floors_db)) / _FADING_DB) * _step(
        (SLOW_CELLS - cells) * 10
    )
    outside = (range_m < window.min_range_m) | (range_m > window.max_range_m)
    return np.asarray(MODEL.most_pd * np.where(outside, 1, np.minimum(fast + slow, 1)))


def _step(x: Floats) -> Floats:
    return np.asarray(0.5 + 0.5 * np.tanh(x / 2))
