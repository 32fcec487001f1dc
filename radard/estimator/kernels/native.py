"""The kernels in C. Each method does what the one that it overrides does, on the same buffers."""

import ctypes
import functools
from collections.abc import Callable
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import structlog

from hardware.radio import Frame
from radard.estimator.grid import SearchGrid
from radard.estimator.kernels.extended import MOST_ORDERS, ExtendedFitter, ExtendedModel
from radard.estimator.kernels.periodic import FINE, FOLIAGE_SHAPES, PeriodicKernels, Profile
from radard.estimator.kernels.residual import Complex, Fit, Moments, Real, Residual
from radard.estimator.kernels.scores import LEAD, MOST_PEAKS, Floors, Peak, Scores
from radard.estimator.pulse import Pulse

log = structlog.get_logger()

MISSING = (
    "the C kernels were not built, so frames take ten to twenty times as long: "
    "install gcc and libc6-dev, and then radard again"
)

_INT, _DOUBLE, _POINTER = ctypes.c_int64, ctypes.c_double, ctypes.c_void_p
_ARGUMENTS: dict[str, list[Any]] = {
    "moments": [],
    "remove_common_phase": [],
    "weigh": [_DOUBLE],
    "fit": [_DOUBLE] * 4,
    "subtract_point": [_DOUBLE] * 4,
    "score": [_DOUBLE],
    "peaks": [_DOUBLE] * 4,
    "presum": [_POINTER],
    "remove_static": [],
    "profile": [_DOUBLE],
    "scan": [],
    "slow_means": [_POINTER],
    "measure_image": [],
    "loudest": [],
    "remove_shapes": [_POINTER],
    "doppler_spread": [_POINTER],
    "power_at": [_POINTER, _DOUBLE],
    "refine": [*[_POINTER] * 3, _INT, *[_DOUBLE] * 4, _POINTER, _INT, _INT, *[_DOUBLE] * 3],
}


class Kernels(NamedTuple):
    """The constructors of one implementation of the kernels."""

    residual: Callable[[SearchGrid, Pulse], Residual] = Residual
    scores: Callable[[int, int, Pulse], Scores] = Scores
    periodic: Callable[[Residual, Scores, Pulse], PeriodicKernels] = PeriodicKernels
    extended: Callable[[Residual], ExtendedFitter] = ExtendedFitter


class _Struct:
    """A struct of kernels.h: sizes, then pointers, then room for results."""

    address: int

    def __init__(self, sizes: list[int], parts: list[Any], results: int) -> None:
        self.results, self._parts = (_DOUBLE * results)(), parts  # which must outlive the struct
        pointers = [p.address if isinstance(p, _Struct) else p.ctypes.data for p in parts]
        fields = [(f"_{i}", _INT) for i, _ in enumerate(sizes)]
        fields += [(f"_to{i}", _POINTER) for i in range(len(parts) + 1)]  # type: ignore[misc]
        kind = type("Struct", (ctypes.Structure,), {"_fields_": fields})
        self._struct = kind(*sizes, *pointers, ctypes.addressof(self.results))
        self.address = ctypes.addressof(self._struct)


class _Residual(Residual):
    def __init__(self, library: ctypes.PyDLL, grid: SearchGrid, pulse: Pulse) -> None:
        super().__init__(grid, pulse)
        sizes = [grid.runs.n, grid.waveform.period, grid.rows, grid.columns]
        sizes += [len(grid.is_read) // grid.stretch, grid.stretch]
        roots = np.exp(-2j * np.pi * np.arange(grid.rows) / grid.rows).astype(np.complex64)
        tables = [grid.offsets, np.array(grid.waveform.slopes) % grid.runs.n]
        tables += [grid.stretch_samples.astype(np.float32), grid.times, grid.is_read, self.live]
        tables += [self.visits, self.shapes, self.chirps, self.trial_tones, roots]
        buffers = [self.values, self.static, self.weights, self.row_energy]
        spare = (len(self.static), len(self.static), grid.stretch, 2 * grid.rows)
        self.struct = _Struct(sizes, [*tables, *buffers, *map(_scratch, spare)], results=8)
        self._c, self._self, self._results = library, self.struct.address, self.struct.results

    def moments(self) -> Moments:
        self._c.moments(self._self)
        return Moments(*self._results[:6])

    def remove_common_phase(self) -> None:
        self._c.remove_common_phase(self._self)

    def weigh(self, ratio: float) -> None:
        self._c.weigh(self._self, ratio)
        self.gain = self._results[0]

    def doppler_spread(self, slow_time: Complex) -> float:
        self._c.doppler_spread(self._self, _at(slow_time))
        return self._results[0]

    def power_at(self, slow_time: Complex, doppler: float) -> float:
        self._c.power_at(self._self, _at(slow_time), doppler)
        return self._results[0]

    def fit(self, delay: float, doppler: float, worth_checking: float) -> Fit:
        self._c.fit(self._self, delay, doppler, self.gain, worth_checking)
        delay, doppler, real, imaginary, score, total, weakest = self._results[:7]
        return Fit(delay, doppler, complex(real, imaginary), score, total, weakest)

    def subtract_point(self, fit: Fit, times: float = 1.0) -> None:
        amplitude = times * fit.amplitude
        self._c.subtract_point(self._self, fit.delay, fit.doppler, amplitude.real, amplitude.imag)


class _Scores(Scores):
    def __init__(self, library: ctypes.PyDLL, dopplers: int, delays: int, pulse: Pulse) -> None:
        super().__init__(dopplers, delays, pulse)
        parts = [self.halfway_taps, self.cells, self.power, self.delay_floors, self.doppler_floors]
        parts += [_scratch(dopplers), _scratch(4 * (delays + 2 * LEAD))]
        self.struct = _Struct([dopplers, delays], parts, 2 * MOST_PEAKS * len(Peak._fields))
        self._c, self._self, self._results = library, self.struct.address, self.struct.results

    def score(self, lsb: float) -> Floors:
        self._c.score(self._self, lsb)
        return Floors(*self._results[:5])

    def peaks(self, noise: float, least: float, over_floor: float, sure: float) -> list[Peak]:
        count = self._c.peaks(self._self, noise, least, over_floor, sure)
        return [Peak(*self._results[6 * index : 6 * index + 6]) for index in range(count)]


class _PeriodicKernels(PeriodicKernels):
    def __init__(
        self, library: ctypes.PyDLL, residual: Residual, scores: Scores, pulse: Pulse
    ) -> None:
        super().__init__(residual, scores, pulse)
        assert isinstance(residual, _Residual) and isinstance(scores, _Scores)
        period, rows = self.grid.waveform.period, self.grid.rows
        fine = np.outer(np.fft.fftfreq(period), np.arange(FINE) / FINE)
        roots = (-np.arange(period) / period, -np.arange(rows) / rows, fine)
        parts = [residual.struct, scores.struct, self.starts, self.spectrum, self.matched]
        parts += [np.exp(2j * np.pi * cycles).astype(np.complex64) for cycles in roots]
        parts += [self.windows, self.power, _scratch(12 * max(period, rows))]
        self.struct = _Struct([self.grid.presummed], parts, results=3 * FINE * period // 2)
        self._c, self._self, self._results = library, self.struct.address, self.struct.results

    def presum(self, frame: Frame) -> tuple[int, float]:
        assert frame.shape == (self.grid.runs.n, 2) and frame.itemsize == 2
        peak_lsb = self._c.presum(self._self, _at(frame if frame.flags.carray else frame.copy()))
        return peak_lsb, self._results[0]

    def remove_static(self) -> None:
        self._c.remove_static(self._self)

    def remove_shapes(self, shapes: Real) -> None:
        assert shapes.shape == (self.grid.rows, FOLIAGE_SHAPES)
        assert self.grid.stretch == self.grid.period
        self._c.remove_shapes(self._self, _at(shapes))

    def slow_means(self) -> Complex:
        matched = np.empty((2, len(self.spectrum)), np.complex64)
        self._c.slow_means(self._self, _at(matched))
        return matched

    def measure_image(self) -> tuple[complex, float]:
        self._c.measure_image(self._self)
        return complex(*self._results[:2]), self._results[2]

    def loudest(self) -> tuple[float, float] | None:
        return (self._results[0], self._results[1]) if self._c.loudest(self._self) else None

    def profile(self, noise: float) -> Profile:
        found = self._results[: 3 * self._c.profile(self._self, noise)]
        return Profile(self.power, list(zip(found[::3], found[1::3], found[2::3], strict=True)))

    def scan(self) -> None:
        self._c.scan(self._self)


class _ExtendedFitter(ExtendedFitter):
    def __init__(self, library: ctypes.PyDLL, residual: Residual) -> None:
        super().__init__(residual)
        assert isinstance(residual, _Residual)
        parts = [residual.struct, self.cosines, self.derivative, self.gram, self.gram_inverse]
        self.struct = _Struct(
            [len(self.cosines)], [*parts, _scratch(MOST_ORDERS * len(residual.static))], 1
        )
        self._c, self._self = library, self.struct.address

    def refine(
        self, model: ExtendedModel, sidelobes: Real, centre: int, scale: float, noise: float
    ) -> None:
        delay, doppler, amplitude, *_ = model.fit
        model.cosines = self._c.refine(
            *(self._self, _at(model.taps), _at(model.slow_time), _at(model.held), model.cosines),
            *(delay, doppler, amplitude.real, amplitude.imag),
            *(_at(sidelobes), len(sidelobes), centre, scale, noise, self.residual.gain),
        )


@functools.cache
def available() -> dict[str, Kernels]:
    """The kernels that were built and that this CPU can run, by name, the fastest last."""
    libraries = {"baseline": (baseline := _load("_baseline"))}
    libraries["avx2"] = _load("_avx2") if baseline and baseline.has_avx2() else None
    kinds = {"numpy": Kernels()}
    for name, library in libraries.items():
        if library:
            classes: list[Any] = [_Residual, _Scores, _PeriodicKernels, _ExtendedFitter]
            kinds[name] = Kernels(*(functools.partial(kind, library) for kind in classes))
    return kinds


@functools.cache
def fastest() -> Kernels:
    """The best kernels there are. Says so, once, if that is only the NumPy reference."""
    *others, best = available().values()
    if not others:
        log.warning(MISSING)
    return best


def _load(name: str) -> ctypes.PyDLL | None:
    """Load a library, or return None. PyDLL keeps the GIL, which costs more than most calls."""
    try:
        library = ctypes.PyDLL(str(Path(__file__).with_name(name + EXTENSION_SUFFIXES[0])))
    except OSError:
        return None
    for function, arguments in _ARGUMENTS.items():
        getattr(library, function).argtypes = [_POINTER, *arguments]
        getattr(library, function).restype = _INT
    return library


def _scratch(count: int) -> Complex:
    """Return a buffer aligned to a cache line, which an FFT's vectors would otherwise straddle."""
    spare = np.zeros(count + 8, np.complex64)
    return spare[-spare.ctypes.data % 64 // 8 :][:count]


def _at(array: Any) -> Any:
    """A pointer to a contiguous array. `array.ctypes` takes several times as long."""
    return ctypes.byref(ctypes.c_char.from_buffer(array))
