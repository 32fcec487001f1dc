"""The static scene: a free tap at every delay with no Doppler, fitted by least squares."""

import numpy as np

from radard.estimator.plan import Plan
from radard.kernels.reference import LINES, Complex, Kernels
from radard.sce.chirps import chirp
from radard.sce.hashing import energy_of

_PRECISION = 3e-6  # of the energy: far below what the phase noise leaves behind
_OF_THE_REST = 1e-3  # of the energy that is not static: far below the taps' own noise
_NEIGHBOURS = np.full(5, 1 / 5, np.float32)  # about as wide as the pulse
_EMPTY = 2.0  # times a tap's noise


class StaticScene:
    """Cancels the leakage and the clutter, and keeps their taps."""

    def __init__(self, plan: Plan, kernels: Kernels) -> None:
        self._kernels, self._size = kernels, plan.runs.size
        self._band = gram_band(kernels, plan.static_cells)
        self._combine = np.full(LINES, LINES**-0.5 / self._size, np.complex64)
        self.first = 0
        """The row of the first tap."""
        self.taps = np.zeros(plan.static_cells, np.complex64)
        """In LSB."""
        self.freedom = float(plan.static_cells)
        """How many samples' worth of noise the taps have taken with them."""

    def begin(self, first: int) -> None:
        """Start a frame whose static scene begins at row `first`."""
        self.first = first
        self.taps[:] = 0

    def cancel(self, residual: Complex, energy: float) -> None:
        """Project the scene out of `residual`, which has just been hashed and has this energy."""
        cells, power = self._cells(), energy / self._size
        tolerance = max(_PRECISION * power, _OF_THE_REST * (power - 2 * energy_of(cells)))
        taps = self._kernels.solve(self._band, self.first, cells, tolerance)
        self._kernels.cancel(residual, self.first, taps)
        self.taps += taps
        self.freedom = len(self.taps)

    def shrink(self, residual: Complex, energy: float) -> None:
        """Refit the taps, and give back to the hashed `residual` those that hold only noise.

        Each is scaled by Wiener's gain, from its neighbours' power. `energy` is what `cancel` left.
        """
        empty = np.float32(_EMPTY * energy / (self._size - len(self.taps)) ** 2)
        taps = self.taps + self._cells()
        gains = 1 - empty / np.maximum(np.convolve(np.abs(taps) ** 2, _NEIGHBOURS, "same"), empty)
        taps *= gains
        self._kernels.cancel(residual, self.first, taps - self.taps)
        self.taps[:], self.freedom = taps, float(gains.sum())

    def _cells(self) -> Complex:
        lines, _ = self._kernels.profile(self.first, len(self.taps))
        return lines @ self._combine


def gram_band(kernels: Kernels, width: int) -> Complex:
    """``band[D % stride, j]``: the mean of ``conj(S[t - D])·S[t - D - j]`` over the schedule.

    Moving D by a stride only renumbers the teeth, so this one table serves every frame,
    wherever in the transmit cycle it starts. For a comb through t = 0, the chirps a and b
    contribute ``conj(C_a[D])·C_b[D + j]`` times the spectrum of ``conj(C_a)·C_b`` at bucket
    ``b·(D + j) - a·D``. Every other comb is that one with D moved by its start.
    """
    runs, slopes = kernels.runs, kernels.slopes.tolist()
    teeth = runs.stride * np.arange(runs.length)
    delays = np.arange(runs.stride + width)
    starts = np.bincount(kernels.starts, minlength=runs.stride) / (LINES * runs.size)
    smear = np.fft.fft(starts.astype(np.complex64))
    chirps = {slope: chirp(slope, delays, runs.n) for slope in slopes}
    buckets = {slope: slope * delays % runs.length for slope in slopes}
    band = np.zeros((runs.stride, width), np.complex64)
    for a in slopes:
        here = slice(runs.stride)
        for b in slopes:
            cross = np.fft.fft(chirp(a, teeth, runs.n).conj() * chirp(b, teeth, runs.n))
            for lag in range(width):
                there = slice(lag, lag + runs.stride)
                shared = cross[buckets[b][there] - buckets[a][here]]
                band[:, lag] += shared * chirps[b][there] * chirps[a][here].conj()
    for column in band.T:
        column[:] = np.fft.ifft(np.fft.fft(column) * smear)
    return band
