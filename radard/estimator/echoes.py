"""Which of the movers that were subtracted are echoes in their own right, and how sure each is."""

import math
from typing import NamedTuple

import numpy as np

from radard.estimator.grid import SearchGrid
from radard.estimator.kernels.residual import MOST_TAPS, Complex, Residual
from radard.estimator.search import Findings, Mover
from radard.estimator.zero import Zero

_SLOWEST = 0.5  # cells; slower than this is part of the static scene
_NEAREST = 0.04  # cells from the leakage: the pulse is not known well enough to tell less
_WAVERING = 0.01  # of the leakage: a swing of 8 degrees
_RMS_DURATION = 12**-0.5
_MODEL_ERROR = 0.01  # cells
_MISMATCH = 0.05  # of a point's power: what ripple, range walk and the true pulse leave beside it
_FAR_MISMATCH = 5e-4  # the same, through the chirp sum's sidelobes
_BODY_MISMATCH = 3e-3  # of a body's power: the derivatives that were not fitted
# An echo carries the amplifier's distortion and the DAC's rounding, which repeat with the period.
# They lay a ridge over every range at its Doppler, and the ridge has spurs.
_DISTORTION_SPUR, _ROUNDING_SPUR, _SPUR_OVER_RIDGE = 1e-4, 2e-8, 15.0
_LONG = 0.02  # of its power, in the first derivative: a bus or a tree, which fits less well
_SWAYING = 2.0  # cells: an echo slower than this may be a tree, and a tree has no fast parts
_LIMB = 0.02  # of a body's power: anything weaker at its range is a limb, a wheel or a blade


class Echo(NamedTuple):
    """A mover, in cells. The sigmas are Cramér-Rao bounds, the range zero's included."""

    delay: float
    """From the range zero."""
    doppler: float
    snr: float
    delay_sigma: float
    doppler_sigma: float
    is_body: bool = False
    power: float = 0.0
    """Per sample, in LSB²."""
    spread: float = math.nan
    """The rms width of a body's Doppler, from its limbs or wheels. Unknown for a point."""


def vet(
    residual: Residual,
    found: Findings,
    zero: Zero,
    noise: float,
    threshold: float,
    rms_bandwidth: float,
) -> list[Echo]:
    """Keep those that stand clear of all that subtracting the others can have left.

    `noise` is the last scan's.
    """
    grid, noise, echoes = residual.grid, noise / residual.gain**2, []
    movers = sorted(found.bodies + found.points, key=lambda mover: -mover.power)
    for index, mover in enumerate(movers):
        fit, floor = mover.fit, noise if mover.body else mover.floor
        variance = floor / (2 * mover.power) / (2 * math.pi) ** 2
        zero_variance = noise / (2 * zero.power) / (2 * math.pi) ** 2
        sigma = math.hypot(math.sqrt(variance + zero_variance) / rms_bandwidth, _MODEL_ERROR)
        lag = grid.apart(fit.delay, zero.delay)
        if abs(fit.doppler) < _SLOWEST or _is_wavering(grid, mover, zero, 3 * sigma):
            continue
        smeared = any(abs(grid.apart(fit.delay, b.fit.delay)) < MOST_TAPS / 2 for b in found.bodies)
        remains = 0.0
        for other in movers[:index]:
            if other.body:
                remains += _body_remains(residual, other, mover, zero)
            else:
                remains += _point_remains(grid, other, mover, zero, smeared=smeared)
        if math.sqrt(mover.power) > math.sqrt(threshold * floor) + math.sqrt(remains):
            doppler_sigma = math.hypot(math.sqrt(variance) / _RMS_DURATION, _MODEL_ERROR)
            echoes.append(
                Echo(
                    max(lag, 0) if lag > -3 else lag + grid.period,
                    fit.doppler,
                    mover.power / noise,
                    sigma,
                    doppler_sigma,
                    is_body=mover.body is not None,
                    power=mover.power,
                    spread=_spread(residual, mover.body.history) if mover.body else math.nan,
                )
            )
    return echoes


def _spread(residual: Residual, history: Complex) -> float:
    """From one row to the next, a history whose Dopplers spread by σ keeps ``1 - (2π·σ·Δt)²/2``."""
    before, after = history[:-1], history[1:]
    both = float((np.vdot(before, before) + np.vdot(after, after)).real) + 1e-20
    lost = max(1 - 2 * abs(complex(np.vdot(before.astype(complex), after))) / both, 0)
    return math.sqrt(2 * lost) * residual.grid.rows / (2 * math.pi)


def _is_wavering(grid: SearchGrid, mover: Mover, zero: Zero, doubt: float = 0.0) -> bool:
    """Whether it is the leakage itself, shaken by the oscillators or by the antennas' mount."""
    at_zero = -3 < grid.apart(mover.fit.delay, zero.delay) < _NEAREST + doubt
    return at_zero and mover.power < _WAVERING * zero.power


def _point_remains(
    grid: SearchGrid, source: Mover, place: Mover, zero: Zero, *, smeared: bool
) -> float:
    """An upper bound on the power that subtracting `source` has left at `place`.

    A point near a body is `smeared`: that body's pulse took some of it, along its own history.
    """
    doppler = abs(place.fit.doppler - source.fit.doppler)
    lag = grid.apart(place.fit.delay, source.fit.delay)
    if abs(lag) < 1 and doppler < 1.5:
        return source.power
    if abs(lag) < 1 and smeared and abs(source.fit.doppler) > _SWAYING:
        return source.power * _MISMATCH
    power = source.power * (0.7 / doppler**2 if doppler > 0.84 else 1.0)
    if abs(lag) < 2.5 or power < place.floor:
        return power * _MISMATCH
    return power * (zero.skirt(lag, place.noise) + _FAR_MISMATCH)


def _body_remains(residual: Residual, source: Mover, place: Mover, zero: Zero) -> float:
    """The same for a body, whose own taps are gone."""
    assert source.body
    grid = residual.grid
    doppler = abs(place.fit.doppler - source.fit.doppler)
    if abs(source.fit.doppler) < _SWAYING / 2 and abs(place.fit.doppler) > 1.5 * _SWAYING:
        return source.power * _ROUNDING_SPUR
    if abs(lag := grid.apart(place.fit.delay, source.fit.delay)) < 0.75:
        return source.power * (1.0 if doppler < source.body.cosines / 2 + 1 else _LIMB)
    is_long = source.body.held[1] > _LONG * source.body.held[0]
    if is_long and abs(lag) < 5 and doppler < 5:
        return source.power * _BODY_MISMATCH
    wavering = abs(lag) > MOST_TAPS / 2 and _is_wavering(grid, source, zero)
    ridge = _SPUR_OVER_RIDGE * (place.floor - place.noise)
    power = source.power * 0.1 / max(doppler, 0.3) ** 2  # at that Doppler, by a tone's sidelobes
    if doppler < source.body.cosines / 2 + 1:
        share = np.vdot(residual.tone(place.fit.doppler), source.body.history) / grid.rows
        power = abs(complex(share)) ** 2
    if wavering:  # the leakage itself, and with it all the clutter
        return power * zero.skirt(lag, place.noise)
    if abs(lag) < 2.5:
        return power * _BODY_MISMATCH
    return min(power * _DISTORTION_SPUR, ridge) + power * _ROUNDING_SPUR
