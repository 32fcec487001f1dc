"""Bodies: echoes that are too strong, or too restless, to subtract as a point.

A person or a fan is no line in Doppler, but it is one pulse with a free history. Its parts lie a
fraction of a cell apart, which adds the pulse's first few derivatives, each with a history of its
own. So does a fast mover's walk in range. The pulse and the histories are fitted in turn. Each is
free only as far as the body needs, or it would swallow its weak neighbours.
"""

from dataclasses import dataclass

import numpy as np

from radard.estimator.kernels.folded import FINE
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
"""A history is widened by this many cosines at a time: two cells either way."""

MOST_ORDERS = 8
"""The pulse and its derivatives. So many describe a body that is two cells long."""

SKIRT_NOISE = 8
"""Times a cell's noise: how much of a faint leakage's skirt that noise may have cancelled."""

SWAYING = 0.75
"""A body this slow, in cells, is taken for a tree."""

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
_SWAY_TAIL = 5e-3  # what is above a tree's tails is passing it
# A fan has under this share of its power in its derivative. Its Dopplers spread by over so many
# cells rms, and their mean is under this share of that.
_COMPACT, _SPIN_CELLS, _SPIN_MEAN = 0.06, 2.0, 0.6
_VALLEY = 0.03  # a block this far under a later one parts the body from a neighbour


@dataclass
class Body:
    """What has been subtracted for one. `Bodies.refine` changes it in place."""

    fit: Fit
    """Its strongest point."""
    taps: Complex
    history: Complex
    held: Real
    """By derivative: the power that it has taken out, summed over the values."""
    cosines: int = 0
    """How many its history is free in. Each reaches half a cell further from its Doppler."""


class Bodies:
    """The tables that every body's fit needs."""

    def __init__(self, residual: Residual) -> None:
        self.residual, rows, period = residual, residual.grid.rows, residual.grid.period
        orders = np.arange(min(rows, _MOST_COSINES))[:, None]
        cosines = np.cos(np.pi * orders * (np.arange(rows) + 0.5) / rows)
        self.cosines = np.array(cosines * np.sqrt((1 + (orders > 0)) / rows), np.float32)
        """Orthonormal, by row: smooth histories that need not end as they began."""
        apart, sent = _LAGS[:, None] - _LAGS, residual.chirps[-1]
        self.derivative = np.array((-1.0) ** apart / np.where(apart, apart, np.inf), np.complex64)
        alike = np.array([np.vdot(sent[:period], sent[lag:][:period]) for lag in range(MOST_TAPS)])
        self.gram = np.where(apart > 0, alike[abs(apart)], alike[abs(apart)].conj()) / period
        """The inner products of the taps' waves."""
        self.ungram = np.linalg.inv(self.gram)

    def begin(self, fit: Fit) -> Body:
        """A body that is so far only the point that has been subtracted."""
        taps, history = np.empty(MOST_TAPS, np.complex64), np.empty(self.residual.grid.rows, "c8")
        return Body(fit, taps, history, np.zeros(MOST_ORDERS, np.float32))

    def refine(self, body: Body, skirts: Real, centre: int, by: float, noise: float) -> None:
        """Take a body down by some 20 dB more. `noise` is the power of a value.

        Its pulse may stray from the nominal by a power of `by` times `skirts`, a profile whose
        point `centre` is lag 0. A tap beyond that is another echo, and is left for it.
        """
        residual, fit = self.residual, body.fit
        nominal = np.zeros(MOST_TAPS, np.complex64)
        nominal[_LEAD - PULSE_LEAD :][:PULSE_TAPS] = residual.shape(fit.delay)
        if not body.cosines:
            body.taps[:], body.history[:] = nominal, residual.tone(fit.doppler) * fit.amplitude
        body.history *= residual.live
        first, energy = round(fit.delay) - _LEAD, float(np.vdot(body.history, body.history).real)
        per_tap = float(residual.live.sum()) / residual.gain / energy
        snr = 1 / (per_tap * noise)

        sums = residual.correlate(body.history, first, MOST_TAPS, fit.doppler)
        taps, lags = body.taps + self.ungram @ sums * per_tap, _LAGS - fit.delay + round(fit.delay)
        around = centre + np.rint(FINE * lags).astype(int) + np.array([[-1], [0], [1]])
        doubt = SKIRT_NOISE * noise / residual.gain
        allowed = by * (skirts.take(around, mode="wrap").max(axis=0) + doubt) + 9 / snr
        core = abs(lags) < _CORE
        tails = _TAILS / np.maximum(abs(_LAGS[:, None] - _LAGS[core]), 1) ** 3
        allowed += tails @ np.abs(taps[core]) ** 2
        taps = np.where(core | (np.abs(taps - nominal) ** 2 < allowed), taps, nominal)
        residual.subtract(body.history, residual.synthesise(first, taps - body.taps, fit.doppler))
        body.taps[:] = taps

        body.held[0] = snr * noise
        after = np.arange(MOST_ORDERS) + 2 + (body.held > _VERY_STRONG * noise)
        orders = min(after[body.held > _WORTH_ANOTHER * noise].max(initial=2), MOST_ORDERS)
        pulses = self._derivatives(taps, orders)
        waves = [residual.synthesise(first, pulse, fit.doppler) for pulse in pulses]
        self._refine_histories(body, waves, noise)
        if snr > _VERY_STRONG:
            mirrored, wave = body.history.conj(), waves[0].conj()
            share = np.vdot(mirrored, residual.history(wave)) / np.vdot(mirrored, mirrored)
            residual.subtract(share * mirrored, wave)

    def _derivatives(self, taps: Complex, count: int) -> list[Complex]:
        """The taps, and derivatives of them whose waves are orthogonal and as strong."""
        basis, energy = [taps], np.vdot(taps, self.gram @ taps).real
        while len(basis) < count:
            slope = self.derivative @ basis[-1]
            for earlier in basis:
                slope -= np.vdot(self.gram @ earlier, slope) / energy * earlier
            basis.append(slope * (energy / np.vdot(slope, self.gram @ slope).real) ** 0.5)
        return basis

    def _refine_histories(self, body: Body, waves: list[Complex], noise: float) -> None:
        residual = self.residual
        back = np.exp(residual.grid.times * (-2j * np.pi * body.fit.doppler))
        histories = np.array([residual.history(wave) for wave in waves]) * back
        terms = histories @ self.cosines.T
        floor = noise * len(back) / residual.gain
        slope = body.held[1] + residual.gain * np.square(np.abs(terms[1])).sum() / len(back)
        whole = body.history + histories[0] / back
        is_fan = slope < _COMPACT * body.held[0] and _spins(whole, floor)
        own = (body.history * back) @ self.cosines.T + terms[0]
        own, *power = (
            np.square(np.abs([own, *terms])).reshape(len(waves) + 1, -1, BLOCK).mean(axis=2)
        )
        # A derivative is free at a Doppler only as far as the pulse itself has power there.
        # Anything more is a neighbour, a cell or two away, and if that rules, the pulse too must
        # leave it. A walk in range has tails of its own.
        tails = own[0] / np.maximum(np.arange(len(own)), 1) ** 4
        own = np.maximum(own, _WALK * tails)
        fall = _FALL[0] if is_fan else np.clip(_FALL_MARGIN * body.held[1] / body.held[0], *_FALL)
        free = power <= own * fall ** np.arange(len(waves))[:, None]
        free[0] = np.sum(power[1:], axis=0) <= own
        if abs(body.fit.doppler) < SWAYING:
            free[0] &= power[0] <= _SWAY_TAIL * tails
        free &= free[0]
        free[: 1 if is_fan else None, 0] = True  # a fan has no speed of its own
        terms *= np.repeat(free, BLOCK, axis=1)
        blocks = ((power * free).max(axis=0) / floor).tolist()
        body.cosines = BLOCK * _extent(blocks, max(body.cosines // BLOCK, 1))
        cosines = self.cosines[: body.cosines]
        changes = terms[:, : body.cosines] @ cosines

        # Each history's mean went with the static scene, so that is free too.
        still = back - (cosines @ back) @ cosines
        if (energy := float(np.vdot(still, still).real)) > 1e-4 * len(back):
            changes += np.outer(histories @ still.conj() / energy, still)
        changes *= back.conj()
        for change, wave in zip(changes, waves, strict=True):
            residual.subtract(change, wave)
        body.history += changes[0]
        body.held[: len(waves)] += residual.gain * np.square(np.abs(changes)).mean(axis=1)


def _spins(history: Complex, noise: float) -> bool:
    """Whether its parts are quick, but go both ways alike. `noise` is that of a row."""
    before, after = history[:-1], history[1:]
    alike, both = np.vdot(before, after), (np.vdot(before, before) + np.vdot(after, after)).real
    spread = max(2 - 4 * (abs(alike) + len(history) * noise) / both, 0) ** 0.5  # radians a row
    quick = spread > 2 * np.pi * _SPIN_CELLS / len(history)
    return bool(quick and abs(np.angle(alike)) < _SPIN_MEAN * spread)


def _extent(blocks: list[float], least: int) -> int:
    """How many blocks belong to the body: until they fade into the noise, or reach a valley."""
    for count in range(least, len(blocks)):
        here = max(blocks[count : count + 2])
        if here < _HELD or here < _VALLEY * max(blocks[count:]):
            return count
    return len(blocks)
