"""The comb kernels in C. Each method does what the one that it overrides does."""

import ctypes
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from radard.estimator.grid import SearchGrid
from radard.estimator.kernels import native
from radard.estimator.kernels.combs import MATCHED_REACH, CombKernels, Delays
from radard.estimator.kernels.native import _at, _scratch
from radard.estimator.kernels.residual import CHIRPS, Complex, Real, Residual
from radard.estimator.kernels.scores import Scores
from radard.estimator.pulse import Pulse
from radard.sce.chirps import chirp

_INT, _POINTER = ctypes.c_int64, ctypes.c_void_p
_DELAYS = [_POINTER, _INT, _INT, _POINTER]
_ARGUMENTS: dict[str, list[Any]] = {
    "comb_delays": _DELAYS,
    "comb_hash": [_POINTER],
    "comb_heard": [_POINTER],
    "comb_lines": [*_DELAYS, _INT, _POINTER],
    "comb_synthesise": [*_DELAYS, _POINTER, _POINTER],
    "comb_centre": [_POINTER],
    "comb_scan": _DELAYS,
}
_SCAN_COMBS = 16  # as in combs.c
_LARGEST_BAND_BYTES = 16 * 2**20
_BLOCK = 64


def comb_kernels(residual: Residual, scores: Scores, pulse: Pulse) -> CombKernels:
    """Return the comb kernels of the same implementation as `residual` and `scores`."""
    if isinstance(residual, native._Residual) and isinstance(scores, native._Scores):
        return _CombKernels(residual, scores, pulse)
    return CombKernels(residual, scores, pulse)


class StaticGram:
    """What `synthesise`, `centre`, `hash` and `lines` do to neighbouring taps, from a table.

    It holds only while every row is live. A delay of one stride maps each comb onto itself, so the
    table has a row for each delay modulo the stride, and serves wherever the static scene lies.
    """

    def __init__(self, kernels: "_CombKernels", taps: int) -> None:
        self._runs, self._multiply = kernels.grid.runs, kernels._c.comb_gram
        self._multiply.argtypes = [_POINTER, _INT, _INT, _POINTER, _POINTER]
        self._band, self._offsets = _gram_band(kernels.grid, taps)

    def times(self, first_delay: int, taps: Complex) -> Complex:
        """Return the matched filter of the static scene that has these taps."""
        count, place = self._band.shape[1], first_delay % self._runs.stride
        assert taps.dtype == np.complex64
        assert len(taps) == count
        offsets = self._offsets[place : place + count]
        sums: Complex = offsets * (np.vdot(offsets, taps) / np.float32(-self._runs.size))
        self._multiply(_at(self._band[place]), count + 1, count, _at(taps), _at(sums))
        return sums


def static_gram(kernels: CombKernels, taps: int) -> StaticGram | None:
    """Return the table for so many taps, unless it would be too large or slower than hashing."""
    runs = kernels.grid.runs
    is_small = 8 * taps * (runs.stride + taps) <= _LARGEST_BAND_BYTES
    is_quicker = taps**2 < 64 * runs.size and taps % 4 == 0
    if isinstance(kernels, _CombKernels) and is_small and is_quicker:
        return StaticGram(kernels, taps)
    return None


def _gram_band(grid: SearchGrid, taps: int) -> tuple[Complex, Complex]:
    """Each delay's products with the delays from it onwards, and with a DC offset of 1."""
    runs, stride = grid.runs, grid.runs.stride
    teeth = stride * np.arange(runs.length)

    def sent(first: int, last: int) -> Complex:
        times = np.arange(first, last)[:, None] + teeth
        total = sum(chirp(slope, times, runs.n) for slope in grid.waveform.slopes)
        return np.asarray(total / CHIRPS**0.5, np.complex64)

    # First for a comb that starts at zero. Each block shares most of its delays with the last.
    band = np.empty((stride + taps, taps + 1), np.complex64)
    window = sent(1 - taps - _BLOCK, 1)[::-1]
    for first in range(0, stride, _BLOCK):
        if first:
            fresh = sent(1 - first - taps - _BLOCK, 1 - first - taps)[::-1]
            window = np.concatenate([window[_BLOCK:], fresh])
        some = window[: min(_BLOCK, stride - first)]
        for i, products in enumerate(some @ window.conj().T):
            band[first + i, :taps] = products[i : i + taps]
        band[first : first + len(some), taps] = some.sum(axis=1).conj()
    starts = np.fft.fft(np.bincount(np.mod(runs.starts, stride), minlength=stride)).astype(
        np.complex64
    )
    for first in range(0, taps + 1, _BLOCK):
        part = band[:stride, first : first + _BLOCK]
        part[:] = scipy.fft.ifft(scipy.fft.fft(part, axis=0) * starts[:, None], axis=0)
    band[stride:] = band[np.arange(taps) % stride]
    return band[:, :taps], band[:, taps].copy()


class _CombKernels(CombKernels):
    def __init__(self, residual: native._Residual, scores: native._Scores, pulse: Pulse) -> None:
        super().__init__(residual, scores, pulse)
        rows, (dopplers, delays) = self.grid.rows, scores.cells.shape
        width = dopplers + 3  # room for whole vectors
        sizes = [residual.chirps.size, 8 * rows, _SCAN_COMBS * (rows + width)]
        sizes += [(delays + 2 * MATCHED_REACH) * width]
        parts = [residual.struct, scores.struct, self.matched, *map(_scratch, sizes)]
        self.struct = native._Struct([], parts, results=0)
        self._c, self._self = residual._c, self.struct.address
        for function, arguments in _ARGUMENTS.items():
            getattr(self._c, function).argtypes = [_POINTER, *arguments]

    def delays(self, samples: NDArray[np.int64], columns: int) -> Delays:
        delays = Delays(samples, np.empty((CHIRPS, len(samples), columns), np.complex64))
        self._c.comb_delays(self._self, *_unpacked(delays))
        return delays

    def hash(self, values: Complex) -> None:
        self._c.comb_hash(self._self, _at(values))

    def heard(self) -> Real:
        energy = np.empty((CHIRPS, self.grid.rows), np.float32)
        self._c.comb_heard(self._self, _at(energy))
        return energy

    def lines(self, delays: Delays, doppler: int = 0) -> Complex:
        lines = np.empty((CHIRPS, len(delays.samples)), np.complex64)
        self._c.comb_lines(self._self, *_unpacked(delays), doppler, _at(lines))
        return lines

    def synthesise(self, delays: Delays, taps: Complex, echoes: Complex) -> None:
        assert taps.dtype == np.complex64
        self._c.comb_synthesise(self._self, *_unpacked(delays), _at(taps), _at(echoes))

    def centre(self, values: Complex) -> None:
        self._c.comb_centre(self._self, _at(values))

    def scan(self, delays: Delays) -> None:
        self._c.comb_scan(self._self, *_unpacked(delays))


def _unpacked(delays: Delays) -> tuple[Any, ...]:
    return _at(delays.samples), *delays.turns.shape[1:], _at(delays.turns)
