"""The kernels in C. Each method does what the one that it overrides does, on the same buffers."""

import ctypes
import functools
from collections.abc import Callable, Sequence
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from typing import Any

import numpy as np
import structlog
from numpy.typing import NDArray

from radard.kernels.reference import FREE_TAPS, LINES, Complex, Fit, Kernels, KernelsType, Real
from radard.sce.schedule import Runs

log = structlog.get_logger()

_SIZES = ("n", "stride", "teeth", "runs", "doppler_cells", "origin", "lead", "turns_length")
_ARRAYS = (
    *("slopes", "starts", "dechirp", "twiddles", "spectra", "turns", "scratch"),
    *("roots", "alias_turns", "run_turns"),
    *("delay_shapes", "doppler_shapes", "scan_taps"),
)
_INT, _DOUBLE, _POINTER = ctypes.c_int64, ctypes.c_double, ctypes.c_void_p
_COMPLEX = np.ctypeslib.ndpointer(np.complex64, flags="C")
_REAL = np.ctypeslib.ndpointer(np.float32, flags="C")
_SIGNATURES: dict[str, list[Any]] = {
    "hash": [_COMPLEX],
    "incidence": [_REAL],
    "unalias": [_INT],
    "peaks": [_REAL, _INT, _DOUBLE, _DOUBLE, _POINTER, _POINTER],
    "aim": [],
    "profile": [_INT, _INT, _COMPLEX, _REAL],
    "solve": [_COMPLEX, _INT, _INT, _INT, _COMPLEX, _DOUBLE, _COMPLEX],
    "cancel": [_COMPLEX, _INT, _INT, _COMPLEX],
    "scan": [_INT, _INT, _REAL],
    "fit": [_INT, _INT, _POINTER],
    "subtract": [_INT, _INT, _DOUBLE, _DOUBLE, _DOUBLE, _DOUBLE],
    "correlate_teeth": [_COMPLEX, _COMPLEX, _INT, _COMPLEX, _COMPLEX],
    "subtract_teeth": [_COMPLEX, _COMPLEX, _INT, _COMPLEX, _COMPLEX],
}


class _State(ctypes.Structure):
    _fields_ = (*((name, _INT) for name in _SIZES), *((name, _POINTER) for name in _ARRAYS))


class NativeKernels(Kernels):
    """An array that a method returns is valid until that method's next call."""

    def __init__(
        self,
        library: ctypes.PyDLL,
        slopes: Sequence[int],
        runs: Runs,
        rows: int,
        doppler_cells: int,
        pulse: Callable[[NDArray[np.float64]], Real],
    ) -> None:
        super().__init__(slopes, runs, rows, doppler_cells, pulse)
        teeth, count = runs.length, len(runs.starts)
        cells = rows * 2 * doppler_cells
        turns = np.outer([1, 2, 3], np.arange(teeth // 4)) / teeth
        self.twiddles = np.exp(-2j * np.pi * turns).astype(np.complex64)
        self.scratch = np.zeros(
            max(3 * teeth, 2 * runs.stride, count, cells + 8 * doppler_cells), np.complex64
        )
        self._least = np.zeros(teeth, np.float32)
        self._cells, self._energy = (
            np.zeros((rows, LINES), np.complex64),
            np.zeros(rows, np.float32),
        )
        self._taps = np.zeros(rows, np.complex64)
        self._tooth_taps = np.zeros((teeth, FREE_TAPS), np.complex64)
        self._peaks, self._medians = np.zeros(cells, np.int64), np.zeros(cells, np.float32)
        self._to_peaks = self._peaks.ctypes.data, self._medians.ctypes.data
        self._fit = (_DOUBLE * 6)()
        sizes = (
            runs.n,
            runs.stride,
            teeth,
            count,
            doppler_cells,
            0,
            self.lead,
            self.turns.shape[1],
        )
        self._state = _State(*sizes, *(getattr(self, name).ctypes.data for name in _ARRAYS))
        self._c, self._self = library, ctypes.addressof(self._state)

    def hash(self, samples: Complex) -> None:
        self._c.hash(self._self, samples)

    def incidence(self) -> Real:
        self._c.incidence(self._self, self._least)
        return self._least

    def unalias(self, residue: int) -> int:
        return int(self._c.unalias(self._self, residue))

    def aim(self, origin: int) -> None:
        self.origin = self._state.origin = origin
        self._c.aim(self._self)

    def profile(self, first: int, count: int) -> tuple[Complex, Real]:
        self._c.profile(self._self, first, count, self._cells, self._energy)
        return self._cells[:count], self._energy[:count]

    def solve(self, band: Complex, first: int, cells: Complex, tolerance: float) -> Complex:
        count = len(cells)
        self._c.solve(self._self, band, band.shape[1], first, count, cells, tolerance, self._taps)
        return self._taps[:count]

    def cancel(self, samples: Complex, first: int, taps: Complex) -> None:
        self._c.cancel(self._self, samples, first, len(taps), taps)

    def scan(self, first: int, scores: Real) -> None:
        self._c.scan(self._self, first, len(scores), scores)

    def peaks(
        self, scores: Real, floor: float, over_median: float
    ) -> tuple[NDArray[np.int64], Real]:
        count = self._c.peaks(self._self, scores, len(scores), floor, over_median, *self._to_peaks)
        return self._peaks[:count], self._medians[:count]

    def fit(self, row: int, doppler: int) -> Fit:
        self._c.fit(self._self, row, doppler, self._fit)
        delay, off_grid, real, imaginary, weakest, scatter = self._fit[:]
        return Fit(delay, off_grid, complex(real, imaginary), weakest, scatter)

    def subtract(self, row: int, doppler: int, fit: Fit, times: float = 1.0) -> None:
        amplitude, offsets = times * fit.amplitude, (fit.delay - row, fit.doppler - doppler)
        self._c.subtract(self._self, row, doppler, *offsets, amplitude.real, amplitude.imag)

    def correlate_teeth(
        self, samples: Complex, cycle: Complex, delay: int, spin: Complex
    ) -> Complex:
        self._c.correlate_teeth(self._self, samples, cycle, delay, spin, self._tooth_taps)
        return self._tooth_taps

    def subtract_teeth(
        self, samples: Complex, cycle: Complex, delay: int, spin: Complex, taps: Complex
    ) -> None:
        self._c.subtract_teeth(self._self, samples, cycle, delay, spin, taps)


@functools.cache
def available() -> dict[str, KernelsType]:
    """The kernels that were built and that this CPU can run, by name, the fastest last."""
    kinds: dict[str, KernelsType] = {"numpy": Kernels}
    if baseline := _load("_baseline"):
        kinds["baseline"] = functools.partial(NativeKernels, baseline)
        if baseline.has_avx2() and (avx2 := _load("_avx2")):
            kinds["avx2"] = functools.partial(NativeKernels, avx2)
    return kinds


@functools.cache
def fastest() -> KernelsType:
    """The best kernels there are. Says so, once, if that is only the NumPy reference."""
    *others, best = available().values()
    if not others:
        log.warning(
            "the C kernels were not built, so frames take five times as long: "
            "install gcc and libc6-dev, and then radard again"
        )
    return best


def _load(name: str) -> ctypes.PyDLL | None:
    """PyDLL keeps the interpreter's lock: winning it back would cost more than most calls."""
    try:
        library = ctypes.PyDLL(str(Path(__file__).with_name(name + EXTENSION_SUFFIXES[0])))
    except OSError:
        return None
    for function, arguments in _SIGNATURES.items():
        getattr(library, function).argtypes = [_POINTER, *arguments]
        getattr(library, function).restype = _INT if function in ("unalias", "peaks") else None
    return library
