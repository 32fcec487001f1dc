"""Decides which subtracted targets are real echoes, and how well each is measured."""

import math
from typing import NamedTuple

from radard.estimator.grid import SearchGrid
from radard.estimator.kernels.residual import MOST_TAPS, Residual
from radard.estimator.leakage import LeakageReference
from radard.estimator.search import Findings, MovingTarget, Scan

SLOWEST = 0.5
"""In cells. What is slower is part of the static scene."""

_NEAREST = 0.04  # cells from the leakage: the pulse is not known well enough to tell less
_LEAKAGE_JITTER = 0.01  # of the leakage: a swing of 8 degrees
_RMS_DURATION = 12**-0.5
_MODEL_ERROR = 0.01  # cells
_MISMATCH = 0.05  # of a point's power: what ripple, range walk and the true pulse leave beside it
_FAR_MISMATCH = 5e-4  # the same, through the chirp sum's sidelobes
_EXTENDED_MISMATCH = 3e-3  # of an extended target's power: the derivatives that were not fitted
# An echo carries the amplifier's distortion and the DAC's rounding, which repeat with the period.
# They lay a ridge over every range at its Doppler, and the ridge has spurs.
_DISTORTION_SPUR, _ROUNDING_SPUR, _SPUR_OVER_RIDGE = 1e-4, 2e-8, 15.0
_LONG = 0.02  # of its power, in the first derivative: a bus or a tree, which fits less well
_FOLIAGE_SPREAD_CELLS = (
    2.0  # cells: an echo slower than this may be a tree, and a tree has no fast parts
)
_LIMB = 0.02  # of an extended target's power: what is weaker there is a limb, a wheel or a blade


class Ratio(NamedTuple):
    """An echo's amplitude in the second receiver, over that in the first."""

    value: complex
    sigma: float
    """The error of its phase in radians, which is also the relative error of its size."""


class EchoEstimate(NamedTuple):
    """An echo, in cells. Its sigmas are Cramér-Rao bounds, with the leakage reference's error."""

    delay: float
    """Counted from the leakage reference."""
    doppler: float
    snr: float
    delay_sigma: float
    doppler_sigma: float
    is_extended: bool = False
    power: float = 0.0
    """Per sample, in LSB²."""
    spread: float = math.nan
    """The rms Doppler spread of an extended target, from its limbs or wheels. NaN for a point."""
    ratio: Ratio | None = None
    """None without a second receiver."""


def validate(
    residual: Residual, found: Findings, scan: Scan, rms_bandwidth: float
) -> list[EchoEstimate]:
    """Return the targets that stand clear of all that subtracting the others can have left.

    `scan` is the last one. `rms_bandwidth` is the pulse's, in cycles per sample.
    """
    if (leakage := scan.leakage) is None:
        return []
    grid, noise, echoes = residual.grid, scan.floors.noise / residual.gain**2, []
    targets = sorted(found.extended + found.points, key=lambda target: -target.power)
    for index, target in enumerate(targets):
        fit, floor = target.fit, noise if target.model else target.floor
        variance = floor / (2 * target.power) / (2 * math.pi) ** 2
        leakage_variance = noise / (2 * leakage.power) / (2 * math.pi) ** 2
        sigma = math.hypot(math.sqrt(variance + leakage_variance) / rms_bandwidth, _MODEL_ERROR)
        lag = grid.apart(fit.delay, leakage.delay)
        if abs(fit.doppler) < SLOWEST or _is_leakage_jitter(grid, target, leakage, 3 * sigma):
            continue
        smeared = any(
            abs(grid.apart(fit.delay, one.fit.delay)) < MOST_TAPS / 2 for one in found.extended
        )
        remains = 0.0
        for other in targets[:index]:
            if other.model:
                remains += _extended_remains(residual, other, target, leakage)
            else:
                remains += _point_remains(grid, other, target, leakage, smeared=smeared)
        if math.sqrt(target.power) > math.sqrt(scan.threshold * floor) + math.sqrt(remains):
            doppler_sigma = math.hypot(math.sqrt(variance) / _RMS_DURATION, _MODEL_ERROR)
            echoes.append(
                EchoEstimate(
                    max(lag, 0) if lag > -3 else lag + grid.period,
                    fit.doppler,
                    target.power / noise,
                    sigma,
                    doppler_sigma,
                    is_extended=target.model is not None,
                    power=target.power,
                    spread=residual.doppler_spread(target.model.slow_time)
                    if target.model
                    else math.nan,
                )
            )
    return echoes


def _is_leakage_jitter(
    grid: SearchGrid, target: MovingTarget, leakage: LeakageReference, doubt: float = 0.0
) -> bool:
    """Return whether a target is only the leakage, shaken by the oscillators or the mount."""
    at_leakage = -3 < grid.apart(target.fit.delay, leakage.delay) < _NEAREST + doubt
    return at_leakage and target.power < _LEAKAGE_JITTER * leakage.power


def _point_remains(
    grid: SearchGrid,
    source: MovingTarget,
    place: MovingTarget,
    leakage: LeakageReference,
    *,
    smeared: bool,
) -> float:
    """Return an upper bound on the power that subtracting `source` has left at `place`.

    A point is `smeared` if it is near an extended target, whose fit then absorbed some of it.
    """
    doppler = abs(place.fit.doppler - source.fit.doppler)
    lag = grid.apart(place.fit.delay, source.fit.delay)
    if abs(lag) < 1 and doppler < 1.5:
        return source.power
    if abs(lag) < 1 and smeared and abs(source.fit.doppler) > _FOLIAGE_SPREAD_CELLS:
        return source.power * _MISMATCH
    power = source.power * (0.7 / doppler**2 if doppler > 0.84 else 1.0)
    if abs(lag) < 2.5 or power < place.floor:
        return power * _MISMATCH
    return power * (leakage.sidelobe(lag, place.noise) + _FAR_MISMATCH)


def _extended_remains(
    residual: Residual, source: MovingTarget, place: MovingTarget, leakage: LeakageReference
) -> float:
    """Return the same bound as `_point_remains`, for a `source` that is an extended target."""
    assert source.model
    grid = residual.grid
    doppler = abs(place.fit.doppler - source.fit.doppler)
    if (
        abs(source.fit.doppler) < _FOLIAGE_SPREAD_CELLS / 2
        and abs(place.fit.doppler) > 1.5 * _FOLIAGE_SPREAD_CELLS
    ):
        return source.power * _ROUNDING_SPUR
    if abs(lag := grid.apart(place.fit.delay, source.fit.delay)) < 0.75:
        return source.power * (1.0 if doppler < source.model.cosines / 2 + 1 else _LIMB)
    is_long = source.model.held[1] > _LONG * source.model.held[0]
    if is_long and abs(lag) < 5 and doppler < 5:
        return source.power * _EXTENDED_MISMATCH
    is_jitter = abs(lag) > MOST_TAPS / 2 and _is_leakage_jitter(grid, source, leakage)
    ridge = _SPUR_OVER_RIDGE * (place.floor - place.noise)
    power = source.power * 0.1 / max(doppler, 0.3) ** 2  # at that Doppler, by a tone's sidelobes
    if doppler < source.model.cosines / 2 + 1:
        power = residual.power_at(source.model.slow_time, place.fit.doppler)
    if is_jitter:  # the leakage itself, and with it all the clutter
        return power * leakage.sidelobe(lag, place.noise)
    if abs(lag) < 2.5:
        return power * _EXTENDED_MISMATCH
    return min(power * _DISTORTION_SPUR, ridge) + power * _ROUNDING_SPUR
