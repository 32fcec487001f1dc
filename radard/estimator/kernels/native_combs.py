"""The comb kernels in C. Each method does what the one that it overrides does."""

import ctypes
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radard.estimator.kernels import native
from radard.estimator.kernels.combs import MATCHED_REACH, CombKernels, Delays
from radard.estimator.kernels.native import _at, _scratch
from radard.estimator.kernels.residual import CHIRPS, Complex, Real, Residual
from radard.estimator.kernels.scores import Scores
from radard.estimator.pulse import Pulse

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


def comb_kernels(residual: Residual, scores: Scores, pulse: Pulse) -> CombKernels:
    """Return the comb kernels of the same implementation as `residual` and `scores`."""
    if isinstance(residual, native._Residual) and isinstance(scores, native._Scores):
        return _CombKernels(residual, scores, pulse)
    return CombKernels(residual, scores, pulse)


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
