"""The pseudorandom method: a noise-like signal, and the matched filter on the whole plane."""

import numpy as np
import scipy

from radard.sce.chirps import phasor, tone
from radard.sce.hashing import mean_power
from radard.sce.lines import Shifts, threshold
from radard.sce.spectrum import Complex, strongest

_BLOCK_SAMPLES = 2**16  # short lines go through the FFT several at a time
_ROUNDING = 1e-10
_MOST_PASSES = 8


class MatchedFilter:
    """O(N² log N) time and O(N) memory. Found echoes are subtracted, sidelobes and all."""

    def __init__(self, n: int, k: int, seed: int) -> None:
        self._n, self._k = n, k
        self.indices = np.arange(n)
        self.signal = phasor(np.random.default_rng(seed).integers(2**16, size=n), 2**15)
        self._twice = np.tile(self.signal, 2)

    def estimate(self, samples: Complex) -> Shifts:
        residual, floor = samples.copy(), _ROUNDING * mean_power(samples)
        gains: dict[int, complex] = {}

        def least_gain() -> float:
            return float(np.sqrt(threshold(self._n) * max(mean_power(residual), floor) / self._n))

        for _ in range(_MOST_PASSES):
            before = len(gains)
            for cell in self._peaks(residual):
                if gain := self._take(cell, residual, least_gain()):
                    gains[cell] = gains.get(cell, 0) + gain
            for cell in 3 * list(gains):  # Gauss-Seidel: the echoes are nearly orthogonal
                gains[cell] += self._take(cell, residual, 0.0)
            if not before < len(gains) < self._k:
                break
        delay, doppler = np.divmod(np.array(list(gains), np.int64), self._n)
        shifts = Shifts(delay, doppler, np.array(list(gains.values()), np.complex64))
        return shifts.select(np.flatnonzero(np.abs(shifts.gain) > least_gain()))

    def _peaks(self, residual: Complex) -> list[int]:
        """The plane's largest cells, best first, each as ``delay·N + doppler``."""
        n, count, step = self._n, 2 * self._k, max(1, _BLOCK_SAMPLES // self._n)
        delayed = np.lib.stride_tricks.sliding_window_view(self._twice.conj(), n)[:0:-1]
        cells, sizes = np.zeros(0, np.int64), np.zeros(0, np.float32)
        for first in range(0, n, step):
            block = np.abs(scipy.fft.fft(delayed[first : first + step] * residual)).ravel()
            best = strongest(block, count)
            cells, sizes = np.append(cells, first * n + best), np.append(sizes, block[best])
            order = np.argsort(-sizes)[:count]
            cells, sizes = cells[order], sizes[order]
        peaks: list[int] = cells.tolist()
        return peaks

    def _take(self, cell: int, residual: Complex, least: float) -> complex:
        """Subtract a cell's echo if its gain is above `least`, and return what was subtracted."""
        delay, doppler = divmod(cell, self._n)
        echo = self._twice[self._n - delay :][: self._n] * tone(doppler, self.indices, self._n)
        gain = complex(np.vdot(echo, residual)) / self._n
        if abs(gain) <= least:
            return 0
        residual -= gain * echo
        return gain
