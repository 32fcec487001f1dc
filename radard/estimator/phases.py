"""Each echo's phase from the first receiver to the second, by one least-squares fit to both.

An echo is a fast-time signal times a slow-time signal, both known from the first receiver's search.
Only its complex amplitude in each receiver is unknown. All echoes are fitted together, and with the
same signals in both receivers, so whatever is wrong with an echo's own model cancels in the ratio.
"""

import math
from collections.abc import Sequence

import numpy as np

from radard.estimator.echoes import Ratio
from radard.estimator.kernels.residual import MOST_TAPS, PULSE_LEAD, Complex, Real, Residual
from radard.estimator.search import MovingTarget

_BODY_CELLS = 1.0  # an extended target's phase is that of the Dopplers so near to its own
_NEARBY = np.arange(-3, 4)  # Doppler cells in which what the fit leaves counts against an echo
_CHANCE = 1.5  # times the noise: so few cells of noise alone often hold this much
_RIDGE = 1e-5  # keeps the fit solvable when two echoes coincide


class PhaseFitter:
    """Holds the tables for one schedule. It changes no residual."""

    def __init__(self, residual: Residual) -> None:
        self._residual, grid = residual, residual.grid
        self._turns = (2j * np.pi * grid.times).astype(np.complex64)
        self._places = grid.offsets[:, None] + np.arange(grid.columns)
        self._is_whole = not grid.offsets.any()
        self._reads = np.zeros((grid.rows, 0 if grid.has_combs else grid.period), np.complex64)
        """Which places of the period each row reads."""
        if not (grid.has_combs or self._is_whole):
            np.put_along_axis(self._reads, self._places % grid.period, 1, axis=1)
        self._visits = np.maximum(self._reads.real.sum(axis=0), 1)
        apart = np.abs(grid.times[:, None] - grid.times) if grid.rows <= 256 else None
        self._smoother = None if apart is None else _low_pass(apart).astype(np.complex64)

    def ratios(
        self, rows: Complex, live: Real, wanted: Sequence[MovingTarget], others: list[MovingTarget]
    ) -> list[Ratio]:
        """Return the ratio of each `wanted` target. The `others` are fitted only to be clear of.

        `rows` has shape (2, rows, columns): each receiver's, without its static scene.
        """
        targets, count = [*wanted, *others], len(wanted)
        fast = np.array([self._fast_time(target) for target in targets])
        slow, owners = self._slow_times(targets, live)
        sums, overlaps = self._by_row(rows, fast)
        sums, overlaps = sums[:, owners], overlaps[:, owners][:, :, owners]

        back = slow.conj()
        if self._is_whole:
            gram = (back @ slow.T) * overlaps[0]
        else:
            overlaps = overlaps * slow.T[:, None, :]
            gram = np.einsum("kr,rkl->kl", back, overlaps) - self._static_gram(fast[owners], slow)
        gram = gram.astype(complex)
        gram.flat[:: len(gram) + 1] *= 1 + _RIDGE
        gram.flat[:: len(gram) + 1] += 1e-12
        inverse = np.linalg.inv(gram)
        amplitudes = (sums * back).sum(axis=2) @ inverse.T

        # In the second receiver less its multiple of the first, an echo's own misfit is absent.
        # What is left near its Doppler is noise, and whatever its neighbours have left.
        first, second = amplitudes[:, :count]
        ratios = second / (first + 1e-20)
        if self._is_whole:
            fitted = (overlaps[0, :count] * amplitudes[:, None, :]) @ slow
        else:
            fitted = (overlaps[:, :count] @ amplitudes.T).T
        left = (sums[:, :count] - fitted) * live
        spectra = np.abs(np.fft.fft(left[1] - ratios[:, None] * left[0])) ** 2
        energies = np.square(np.abs(fast[:count])) @ self._residual.visits
        medians = np.partition(spectra, len(live) // 2)[:, len(live) // 2]
        results = []
        for k, target in enumerate(wanted):
            noise = medians[k] / math.log(2)
            nearby = spectra[k].take(round(target.fit.doppler) + _NEARBY, mode="wrap").sum()
            noise += max(nearby / (len(_NEARBY) - 2) - _CHANCE * noise, 0)
            variance = noise / energies[k] * inverse[k, k].real / (2 * abs(second[k]) ** 2 + 1e-30)
            results.append(Ratio(complex(ratios[k]), math.sqrt(max(variance, 0))))
        return results

    def _fast_time(self, target: MovingTarget) -> Complex:
        residual, (delay, doppler, *_) = self._residual, target.fit
        if target.model and target.model.cosines:
            return residual.synthesise(
                round(delay) - MOST_TAPS // 2 + 1, target.model.taps, doppler
            )
        return residual.synthesise(round(delay) - PULSE_LEAD, residual.shape(delay), doppler)

    def _slow_times(self, targets: list[MovingTarget], live: Real) -> tuple[Complex, list[int]]:
        """Return the slow-time signals, one for each target first, and the target of each.

        An extended target has a second one for its far Dopplers, which may be something else's.
        """
        dopplers = np.array([target.fit.doppler for target in targets], np.float32)
        signals, owners = list(np.exp(dopplers[:, None] * self._turns)), list(range(len(targets)))
        for index, target in enumerate(targets):
            if target.model and target.model.cosines:  # one that was never refined is a point
                tone, whole = signals[index], target.model.slow_time
                signals[index] = tone * self._smooth(whole * tone.conj())
                signals.append(whole - signals[index])
                owners.append(index)
        slow = np.array(signals)
        return (slow - (slow @ live / live.sum())[:, None]) * live, owners

    def _smooth(self, signal: Complex) -> Complex:
        if self._smoother is not None:
            return self._smoother @ signal
        times = self._residual.grid.times
        knots = np.linspace(-0.5, 0.5, 33, dtype=np.float32)
        at_knots = _low_pass(np.abs(knots[:, None] - times)) @ signal
        return np.asarray(np.interp(times, knots, at_knots), np.complex64)

    def _by_row(self, rows: Complex, fast: Complex) -> tuple[Complex, Complex]:
        """Correlate each fast-time signal with each row, and with the others over each row.

        The shapes are (2, signals, rows) and (rows, signals, signals). If every row reads the same
        places, the second has only one.
        """
        if self._is_whole:
            back = fast.conj()
            return (rows @ back.T).transpose(0, 2, 1), (back @ fast.T)[None]
        read = fast.T.take(self._places, axis=0)
        back = read.conj().transpose(0, 2, 1)
        return (back @ rows.transpose(1, 2, 0)).T, back @ read

    def _static_gram(self, fast: Complex, slow: Complex) -> Complex:
        """The part of the inner products that went with the mean of each place in the period."""
        means = fast[:, : len(self._visits)] * (slow @ self._reads)
        return np.asarray((means.conj() / self._visits) @ means.T)


def _low_pass(apart: Real) -> Real:
    """Gaussian weights for times so far apart, in frames. Each row of them sums to 1."""
    weights = np.exp(-2 * (np.pi * _BODY_CELLS * apart) ** 2)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True), np.float32)
