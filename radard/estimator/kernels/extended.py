"""Extended targets: echoes that are too strong, or too spread in Doppler, to subtract as points.

A person or a fan is no line in Doppler, but it is one pulse with a free slow-time signal. Its
scatterers lie a fraction of a cell apart, which adds the pulse's first few derivatives, each with a
slow-time signal of its own. So does a fast target's range walk. The pulse and the slow-time signals
are fitted in turn. Each is free only as far as the target needs, or it would absorb weak
neighbours.
"""

from dataclasses import dataclass

import numpy as np

from radard.estimator.kernels.periodic import FINE
from radard.estimator.kernels.residual import (
    MOST_TAPS,
    PULSE_LEAD,
    PULSE_TAPS,
    Complex,
    Fit,
    Real,
    Residual,
)

BLOCK = 4
"""A slow-time signal is widened by this many cosines at a time: two cells either way."""

MOST_ORDERS = 8
"""The pulse and its derivatives. So many describe an extended target that is two cells long."""

SIDELOBE_NOISE = 8
"""How much of a faint leakage's range sidelobe noise may cancel, in units of a cell's noise."""

FOLIAGE_CELLS = 0.75
"""An extended target this slow, in cells, is taken for a tree."""

_LEAD = MOST_TAPS // 2 - 1
_LAGS = np.arange(MOST_TAPS) - _LEAD
_MOST_COSINES = 256
_CORE = 2.5  # cells either way in which the pulse may have any shape
_TAILS = 0.25  # what each tap of that may have beside it, falling with the cube of the lag
_WORTH_ANOTHER = 500  # over the noise: each derivative holds 15 dB less than the last, or so
_VERY_STRONG = 1e6  # then two more are needed; and the I/Q image, at -50 dB, begins to show
_HELD = 3.0  # times the noise: a block of noise alone gets there once in 500
# From one derivative's power to the next: a few times what the first has held, within these limits.
_FALL_MARGIN, _FALL = 5.0, (0.012, 0.1)
_WALK = 1e-3  # of the power, into the next block
_FOLIAGE_TAIL = 5e-3  # what is above a tree's tails is passing it
# A fan has under this share of its power in its derivative. Its Dopplers spread by over so many
# cells rms, and their mean is under this share of that.
_COMPACT, _SPIN_CELLS, _SPIN_MEAN = 0.06, 2.0, 0.6
_VALLEY = 0.03  # a block this far under a later one parts the extended target from a neighbour


@dataclass
class ExtendedModel:
    """What has been subtracted for one target. `ExtendedFitter.refine` changes it in place."""

    fit: Fit
    """The point that best fits the target."""
    taps: Complex
    """Its pulse. Shape (MOST_TAPS,)."""
    slow_time: Complex
    """Its amplitude in each row. Shape (rows,), in LSB."""
    held: Real
    """The energy that each derivative has removed. Shape (MOST_ORDERS,), in LSB²."""
    cosines: int = 0
    """How many cosines make up `slow_time`. Each adds half a cell of Doppler spread."""

    @classmethod
    def start(cls, fit: Fit, rows: int) -> "ExtendedModel":
        """Return the model of a target of which only this point has been subtracted."""
        taps, slow_time = np.empty(MOST_TAPS, np.complex64), np.empty(rows, np.complex64)
        return cls(fit, taps, slow_time, np.zeros(MOST_ORDERS, np.float32))


class ExtendedFitter:
    """Fits extended targets to the residual that it is built on, and subtracts them from it."""

    def __init__(self, residual: Residual) -> None:
        self.residual, rows = residual, residual.grid.rows
        orders = np.arange(min(rows, _MOST_COSINES))[:, None]
        cosines = np.cos(np.pi * orders * (np.arange(rows) + 0.5) / rows)
        self.cosines = np.array(cosines * np.sqrt((1 + (orders > 0)) / rows), np.float32)
        """An orthonormal basis of smooth slow-time signals. Shape (cosines, rows)."""
        apart, alike = _LAGS[:, None] - _LAGS, residual.autocorrelation()
        self.derivative = np.array((-1.0) ** apart / np.where(apart, apart, np.inf), np.complex64)
        self.gram = np.where(apart > 0, alike[abs(apart)], alike[abs(apart)].conj())
        """The inner products of the taps' fast-time signals. Shape (MOST_TAPS, MOST_TAPS)."""
        self.gram_inverse = np.linalg.inv(self.gram)

    def refine(
        self, model: ExtendedModel, sidelobes: Real, centre: int, scale: float, noise: float
    ) -> None:
        """Subtract some 20 dB more of a target. `noise` is the power of a value, in LSB².

        Its pulse may stray from the nominal by a power of `scale` times `sidelobes`, a profile
        whose point `centre` is lag 0. A tap beyond that is another echo, and is left for it.
        """
        residual, fit = self.residual, model.fit
        nominal = np.zeros(MOST_TAPS, np.complex64)
        nominal[_LEAD - PULSE_LEAD :][:PULSE_TAPS] = residual.shape(fit.delay)
        if not model.cosines:
            model.taps[:], model.slow_time[:] = nominal, residual.tone(fit.doppler) * fit.amplitude
        model.slow_time *= residual.live
        first, energy = (
            round(fit.delay) - _LEAD,
            float(np.vdot(model.slow_time, model.slow_time).real),
        )
        per_tap = float(residual.live.sum()) / residual.gain / energy
        snr = 1 / (per_tap * noise)

        sums = residual.correlate(model.slow_time, first, MOST_TAPS, fit.doppler)
        taps, lags = (
            model.taps + self.gram_inverse @ sums * per_tap,
            _LAGS - fit.delay + round(fit.delay),
        )
        around = centre + np.rint(FINE * lags).astype(int) + np.array([[-1], [0], [1]])
        doubt = SIDELOBE_NOISE * noise / residual.gain
        allowed = scale * (sidelobes.take(around, mode="wrap").max(axis=0) + doubt) + 9 / snr
        core = abs(lags) < _CORE
        tails = _TAILS / np.maximum(abs(_LAGS[:, None] - _LAGS[core]), 1) ** 3
        allowed += tails @ np.abs(taps[core]) ** 2
        taps = np.where(core | (np.abs(taps - nominal) ** 2 < allowed), taps, nominal)
        residual.subtract(
            model.slow_time, residual.synthesise(first, taps - model.taps, fit.doppler)
        )
        model.taps[:] = taps

        model.held[0] = snr * noise
        after = np.arange(MOST_ORDERS) + 2 + (model.held > _VERY_STRONG * noise)
        orders = min(after[model.held > _WORTH_ANOTHER * noise].max(initial=2), MOST_ORDERS)
        pulses = self._derivatives(taps, orders)
        fast_times = [residual.synthesise(first, pulse, fit.doppler) for pulse in pulses]
        self._refine_slow_time(model, fast_times, noise)
        if snr > _VERY_STRONG:
            mirrored, fast_time = model.slow_time.conj(), fast_times[0].conj()
            share = np.vdot(mirrored, residual.fit_slow_time(fast_time)) / np.vdot(
                mirrored, mirrored
            )
            residual.subtract(share * mirrored, fast_time)

    def _derivatives(self, taps: Complex, count: int) -> list[Complex]:
        """Return the taps and their derivatives, made orthogonal and of equal energy."""
        basis, energy = [taps], np.vdot(taps, self.gram @ taps).real
        while len(basis) < count:
            slope = self.derivative @ basis[-1]
            for earlier in basis:
                slope -= np.vdot(self.gram @ earlier, slope) / energy * earlier
            basis.append(slope * (energy / np.vdot(slope, self.gram @ slope).real) ** 0.5)
        return basis

    def _refine_slow_time(
        self, model: ExtendedModel, fast_times: list[Complex], noise: float
    ) -> None:
        residual = self.residual
        back = np.exp(residual.grid.times * (-2j * np.pi * model.fit.doppler))
        slow_times = (
            np.array([residual.fit_slow_time(fast_time) for fast_time in fast_times]) * back
        )
        terms = slow_times @ self.cosines.T
        floor = noise * len(back) / residual.gain
        slope = model.held[1] + residual.gain * np.square(np.abs(terms[1])).sum() / len(back)
        whole = model.slow_time + slow_times[0] / back
        is_fan = slope < _COMPACT * model.held[0] and _spins(whole, floor)
        own = (model.slow_time * back) @ self.cosines.T + terms[0]
        own, *power = (
            np.square(np.abs([own, *terms])).reshape(len(fast_times) + 1, -1, BLOCK).mean(axis=2)
        )
        # A derivative is free at a Doppler only as far as the pulse itself has power there.
        # Anything more is a neighbour, a cell or two away, and if that rules, the pulse too must
        # leave it. A walk in range has tails of its own.
        tails = own[0] / np.maximum(np.arange(len(own)), 1) ** 4
        own = np.maximum(own, _WALK * tails)
        fall = _FALL[0] if is_fan else np.clip(_FALL_MARGIN * model.held[1] / model.held[0], *_FALL)
        free = power <= own * fall ** np.arange(len(fast_times))[:, None]
        free[0] = np.sum(power[1:], axis=0) <= own
        if abs(model.fit.doppler) < FOLIAGE_CELLS:
            free[0] &= power[0] <= _FOLIAGE_TAIL * tails
        free &= free[0]
        free[: 1 if is_fan else None, 0] = True  # a fan has no speed of its own
        terms *= np.repeat(free, BLOCK, axis=1)
        blocks = ((power * free).max(axis=0) / floor).tolist()
        model.cosines = BLOCK * _extent(blocks, max(model.cosines // BLOCK, 1))
        cosines = self.cosines[: model.cosines]
        changes = terms[:, : model.cosines] @ cosines

        # Each slow-time signal's mean went with the static scene, so that is free too.
        still = back - (cosines @ back) @ cosines
        if (energy := float(np.vdot(still, still).real)) > 1e-4 * len(back):
            changes += np.outer(slow_times @ still.conj() / energy, still)
        changes *= back.conj()
        for change, fast_time in zip(changes, fast_times, strict=True):
            residual.subtract(change, fast_time)
        model.slow_time += changes[0]
        model.held[: len(fast_times)] += residual.gain * np.square(np.abs(changes)).mean(axis=1)


def _spins(slow_time: Complex, noise: float) -> bool:
    """Return whether the Doppler is widely spread about zero, as a fan's. `noise` is a row's."""
    before, after = slow_time[:-1], slow_time[1:]
    alike, both = np.vdot(before, after), (np.vdot(before, before) + np.vdot(after, after)).real
    spread = max(2 - 4 * (abs(alike) + len(slow_time) * noise) / both, 0) ** 0.5  # radians a row
    quick = spread > 2 * np.pi * _SPIN_CELLS / len(slow_time)
    return bool(quick and abs(np.angle(alike)) < _SPIN_MEAN * spread)


def _extent(blocks: list[float], least: int) -> int:
    """Return how many blocks are the target's: those before the noise, or before a valley."""
    for count in range(least, len(blocks)):
        here = max(blocks[count : count + 2])
        if here < _HELD or here < _VALLEY * max(blocks[count:]):
            return count
    return len(blocks)
