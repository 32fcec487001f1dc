"""The phase offset that a walk shows, and whether the walk kept to the axis.

On a line that passes x metres to the right of the antennas, the sine of the bearing is ``x/range``.
So ``phase = offset + 360°·(spacing/λ)·x/range``, and one fit gives both the offset and x.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radard.detection.detections import Detection
from radard.errors import UserError

_BODY_M = 0.15  # rms: how far a walker's echo wanders from side to side
_CARE_M = 0.3  # rms: how far from the axis a careful walker's line lies
_MOST_ASIDE_M = 0.5
_OUTLIER_SIGMAS, _REWEIGHTINGS = 2.5, 8
_LEAST_ERROR_DEG = 1.0
_MOST_SCATTER = 3.0  # times what noise and one body explain
_MOST_SIGMA_DEG = 4.0  # of phase: 1.3 degrees of bearing at half a wavelength
_CORRELATION = 1.5  # on the sigmas, since neighbouring frames share some of their error


class UntrustedWalkError(UserError):
    """A walk from which no offset can be taken. The message says why, and what to do."""


class Calibration(NamedTuple):
    """What a good walk shows."""

    phase_offset_deg: float
    phase_offset_sigma_deg: float
    from_range_m: float
    to_range_m: float
    frames: int


def fit_offset(walk: Sequence[Detection], spacing_wavelengths: float) -> Calibration:
    """Fit the walker's detections, which must all have a phase. Raises `UntrustedWalkError`."""
    ranges_m, phases, sigmas, snrs_db = np.array(
        [(one.range_m, one.phase_deg, one.phase_sigma_deg, one.snr_db) for one in walk]
    ).T
    per_metre = 360 * spacing_wavelengths / ranges_m
    sigmas = np.hypot(sigmas, _BODY_M * per_metre)
    design = np.c_[np.ones(len(walk)), per_metre]
    mean = np.exp(1j * np.radians(phases)) @ (1 / sigmas)
    solution = np.array([np.angle(mean, deg=True), 0])
    for _ in range(_REWEIGHTINGS):  # with Cauchy's weights, so that a tree's echo counts for little
        errors = (phases - design @ solution + 180) % 360 - 180
        weights = 1 / (
            (max(_scatter(errors, sigmas), 1) * sigmas) ** 2 + (errors / _OUTLIER_SIGMAS) ** 2
        )
        information = (design.T * weights) @ design + np.diag([0, 1e-6])
        solution = solution + np.linalg.solve(information, (design.T * weights) @ errors)

    information /= _CORRELATION**2
    aside_m, aside_sigma_m = solution[1], math.sqrt(np.linalg.inv(information)[1, 1])
    if abs(aside_m) > max(_MOST_ASIDE_M + aside_sigma_m, 3 * aside_sigma_m):
        raise UntrustedWalkError(
            f"the phase drifts with range, by {abs(aside_m) * np.ptp(per_metre):.0f} degrees, so "
            "the walk was not along the axis: start at the antennas, and walk straight away"
        )
    # Two people abreast make one track. The stated sigmas allow for that, so they cannot show it.
    noise_deg = np.hypot(np.degrees(10 ** (-snrs_db / 20)), _LEAST_ERROR_DEG)
    if _scatter(errors, np.hypot(noise_deg, _BODY_M * per_metre)) > _MOST_SCATTER:
        raise UntrustedWalkError(
            "the phase wanders as if there were two movers at one range: walk alone, in a straight "
            "line, and clear of swaying trees"
        )
    # Where the walk says little of its own line, take that line to be near the axis.
    covariance = np.linalg.inv(information + np.diag([0, _CARE_M**-2]))
    offset_deg, sigma_deg = (covariance @ information @ solution)[0], math.sqrt(covariance[0, 0])
    if sigma_deg > _MOST_SIGMA_DEG:
        raise UntrustedWalkError(
            f"the walk was too short or too faint, and leaves the offset unsure by {sigma_deg:.0f} "
            "degrees: start nearer and walk further, or raise detect.samples"
        )
    return Calibration(
        round(math.remainder(offset_deg, 360), 1) + 0.0,
        round(sigma_deg, 1),
        round(float(ranges_m.min()), 1),
        round(float(ranges_m.max()), 1),
        len(walk),
    )


def _scatter(errors: NDArray[np.float64], sigmas: NDArray[np.float64]) -> float:
    """The errors' rms in sigmas, from their median, so that outliers do not count."""
    return float(np.median(np.abs(errors) / sigmas)) / 0.6745
