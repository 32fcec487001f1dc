"""The one call: check the arguments, choose a budget, and join a method's parts."""

import math
import operator
import random
from collections.abc import Callable
from functools import partial
from typing import Literal, NamedTuple, Protocol, overload

import numpy as np
from numpy.typing import ArrayLike

from radard.sce.bitbybit import BitByBit
from radard.sce.chirps import MAX_LENGTH, chirp_sum, tabulate
from radard.sce.cross import Cross
from radard.sce.hashing import mean_power
from radard.sce.incidence import Incidence
from radard.sce.ladder import Ladder
from radard.sce.lines import Lines, Shifts
from radard.sce.matched import MatchedFilter
from radard.sce.offgrid import OffGrid
from radard.sce.pursuit import Pursuit
from radard.sce.schedule import Runs
from radard.sce.spectrum import Complex, FullFFT, Whole

METHODS = ("sce", "thesis", "incidence", "cross", "pseudorandom")

_SHORTEST = 16
_MOST_SHIFTS = 4096
_LONGEST = {"incidence": 2**26, "cross": 2**26, "pseudorandom": 2**18}
_MOST_SAMPLES = 2**26
_LONGEST_OFF_GRID = 2**24  # the plan holds the waveform
_LARGEST_FIT = 2**23  # k times the samples read: the fit holds every path's echo
_CELLS_PER_PATH = 4  # between grid points, a path's main lobe covers two cells on each axis
_OFF_GRID_BUDGET = 3  # times the default: half a cell of delay costs the search 3.9 dB
_THESIS_ROUNDS = 2
_THESIS_SHARE = 0.25  # κ·ε: half of the weakest gain that the dissertation's model allows


class Shift(NamedTuple):
    """An echo ``gain·exp(2πi·doppler·t/n)·transmitted[(t - delay) % n]``."""

    delay: int
    doppler: int
    gain: complex


class OffGridShift(NamedTuple):
    """A `Shift` whose delay and Doppler, in cells, need not be whole.

    The delay multiplies the transmitted spectrum by ``exp(-2πi·delay·np.fft.fftfreq(n))``.
    The gain has the phase that the Doppler term gives it at t = 0.
    """

    delay: float
    doppler: float
    gain: complex


class _Method(Protocol):
    indices: Whole

    def estimate(self, samples: Complex) -> Shifts: ...


class _BasePlan:
    """What to transmit and which samples to read, on the grid or off it."""

    def __init__(
        self,
        n: int,
        k: int,
        method: _Method,
        signal: Callable[[Whole], Complex],
        slopes: tuple[int, ...] = (),
        *,
        signed_doppler: bool = False,
    ) -> None:
        self.n, self.k, self._method, self._signal = n, k, method, signal
        self._signed_doppler = signed_doppler
        self.slopes = slopes
        """The slopes of the chirps that are summed. It is empty for the pseudorandom method."""
        self.indices = method.indices
        """The distinct samples that `estimate` wants, in the order that it wants them."""
        self.indices.flags.writeable = False

    def waveform(self) -> Complex:
        """What to transmit: n samples with a mean power of about 1."""
        return tabulate(self._signal, 0, self.n)

    def waveform_at(self, times: ArrayLike) -> Complex:
        """``waveform()[times % n]``, without building the rest."""
        return self._signal(np.asarray(times).astype(np.int64, casting="same_kind") % self.n)

    def _scaled(self, samples: ArrayLike) -> tuple[Complex, float]:
        """The checked samples in single precision, and their scale, which is 0 for silence."""
        values = np.asarray(samples)
        if values.dtype.kind not in "iufc":
            raise TypeError(f"samples must be numbers, not {values.dtype}")
        if values.shape != self.indices.shape:
            raise ValueError(
                f"expected {len(self.indices)} samples, received[plan.indices], "
                f"but got an array of shape {values.shape}"
            )
        with np.errstate(over="ignore", invalid="ignore"):
            single, scale = np.ascontiguousarray(values, np.complex64), 1.0
            moderate = 1e-8 < mean_power(single) < 1e8
        if not moderate:  # single precision could not square it
            if not np.isfinite(values).all():
                raise ValueError("samples must be finite, but these hold NaN or infinity")
            scale = float(np.abs(values.astype(np.complex128)).max())
            if scale < 1e-300:
                return single, 0.0
            single = (values.astype(np.complex128) / scale).astype(np.complex64)
        return single, scale


class Plan(_BasePlan):
    """Made by `plan`. It never changes, so one plan serves any number of frames and threads."""

    def estimate(self, samples: ArrayLike) -> list[Shift]:
        """Up to k shifts, strongest first, from ``received[indices]``."""
        single, scale = self._scaled(samples)
        if not scale:
            return []
        found = self._method.estimate(single)
        best = found.select(np.argsort(-np.abs(found.gain))[: self.k])
        if self._signed_doppler:
            best = best._replace(doppler=(best.doppler + self.n // 2) % self.n - self.n // 2)
        return [
            Shift(delay, doppler, gain * scale)
            for delay, doppler, gain in zip(*(field.tolist() for field in best), strict=True)
        ]


class OffGridPlan(_BasePlan):
    """Made by `plan` with ``off_grid=True``. Like a `Plan`, it never changes."""

    def __init__(
        self,
        n: int,
        k: int,
        method: _Method,
        signal: Callable[[Whole], Complex],
        slopes: tuple[int, ...] = (),
        *,
        signed_doppler: bool = False,
    ) -> None:
        super().__init__(n, k, method, signal, slopes, signed_doppler=signed_doppler)
        if k * len(self.indices) > _LARGEST_FIT:
            raise ValueError(
                f"off_grid needs k times the samples read to be at most {_LARGEST_FIT}, "
                f"but k = {k} and {len(self.indices)} samples are read"
            )
        self._off_grid = OffGrid(k, self.waveform(), self.indices, method.estimate)

    def estimate(self, samples: ArrayLike) -> list[OffGridShift]:
        """Up to k paths, strongest first, from ``received[indices]``.

        Delays and unsigned Dopplers run from -0.5 to n - 0.5, so one near zero stays near zero.
        """
        single, scale = self._scaled(samples)
        if not scale:
            return []
        places, gains, _ = self._off_grid.estimate(single)
        lowest = np.array([-0.5, -self.n / 2 if self._signed_doppler else -0.5])
        delays, dopplers = ((places - lowest) % self.n + lowest).T.tolist()
        return [
            OffGridShift(delays[i], dopplers[i], complex(gains[i]) * scale)
            for i in np.argsort(-np.abs(gains))[: self.k]
        ]


@overload
def plan(
    n: int,
    k: int,
    method: str = ...,
    samples: int | None = ...,
    seed: int = ...,
    *,
    signed_doppler: bool = ...,
    off_grid: Literal[False] = ...,
) -> Plan: ...
@overload
def plan(
    n: int,
    k: int,
    method: str = ...,
    samples: int | None = ...,
    seed: int = ...,
    *,
    signed_doppler: bool = ...,
    off_grid: Literal[True],
) -> OffGridPlan: ...
@overload
def plan(
    n: int,
    k: int,
    method: str = ...,
    samples: int | None = ...,
    seed: int = ...,
    *,
    signed_doppler: bool = ...,
    off_grid: bool,
) -> Plan | OffGridPlan: ...
def plan(
    n: int,
    k: int,
    method: str = "sce",
    samples: int | None = None,
    seed: int = 0,
    *,
    signed_doppler: bool = False,
    off_grid: bool = False,
) -> Plan | OffGridPlan:
    """Plan to find at most `k` shifts in a frame of `n`, reading at most `samples` of it.

    The default budget is sized for an SNR of 10 dB and gains no less than half their rms.
    With `signed_doppler`, Dopplers run from -n/2 up to n/2, as ``n·np.fft.fftfreq(n)`` does.
    With `off_grid`, delays and Dopplers are estimated between grid points: see `OffGridShift`.
    """
    for name, flag in (("signed_doppler", signed_doppler), ("off_grid", off_grid)):
        if not isinstance(flag, bool | np.bool_):
            raise TypeError(f"{name} must be True or False, not {flag!r}")
    if method not in METHODS:
        raise ValueError(f"method = {method!r} is not one of {', '.join(METHODS)}")
    n = _whole("n", n, _SHORTEST, _LONGEST.get(method, MAX_LENGTH))
    if off_grid and n > _LONGEST_OFF_GRID:
        raise ValueError(f"off_grid needs n to be at most {_LONGEST_OFF_GRID}, not {n}")
    k = _whole("k", k, 1, min(n // 2, _MOST_SHIFTS))
    seed = _whole("seed", seed, 0, 2**64 - 1)
    if method == "thesis" and n & (n - 1):
        raise ValueError(f"method 'thesis' needs n to be a power of two, not {n}")
    if samples is not None:
        if method in _LONGEST and samples != n:
            raise ValueError(f"method {method!r} reads all {n} samples, not samples = {samples}")
        fewest = 8 * _thesis_runs(n) if method == "thesis" else max(_SHORTEST, 2 * k)
        samples = _whole("samples", samples, min(fewest, n), min(n, _MOST_SAMPLES))

    kind = OffGridPlan if off_grid else Plan
    cells = min(_CELLS_PER_PATH * k, n // 2) if off_grid else k
    if method == "pseudorandom":
        matched = MatchedFilter(n, cells, seed)
        return kind(n, k, matched, matched.signal.__getitem__, signed_doppler=signed_doppler)
    if off_grid and method == "sce" and samples is None:
        samples = _OFF_GRID_BUDGET * _default_samples(n, k)
    rng = random.Random(seed)
    lines = Lines(n, rng)
    signal = partial(chirp_sum, lines.slopes, n=n)
    on_grid = _chirp_method(method, lines, cells, samples, rng)
    return kind(n, k, on_grid, signal, lines.slopes, signed_doppler=signed_doppler)


def _chirp_method(
    method: str, lines: Lines, k: int, samples: int | None, rng: random.Random
) -> _Method:
    n = lines.n
    full = FullFFT(Runs(n, 1, n, (0,)))
    if method == "incidence":
        return Incidence(lines, k, [full])
    if method == "cross":
        return Cross(lines, k, full)
    if method == "thesis":
        buckets = min(n, 2 ** math.ceil(math.log2(200 * max(k, 2))), 2**16)
        if samples and samples < n:
            buckets = min(samples // _thesis_runs(n), 2**16)
        rounds = [BitByBit(n, buckets, 1, rng) for _ in range(_THESIS_ROUNDS)]
        return Incidence(lines, k, rounds, _THESIS_SHARE)
    samples = samples or _default_samples(n, k)
    if samples >= n:
        return Pursuit(lines, k, full)
    ladder = Ladder(n, samples, rng)
    # On a good part of the frame, an exact transform costs no more than a sparse one.
    return Pursuit(lines, k, FullFFT(ladder.runs) if 4 * samples > n else ladder)


def _default_samples(n: int, k: int) -> int:
    """The sample budget, fitted to trials. Beyond 2^16 it is generous, which saves rounds."""
    bits = math.log2(n)
    return round(8.4 * max(k, 12) * (max(bits - 7.2, 4.876) + 1.6 * min(max(bits - 16, 0), 4)))


def _thesis_runs(n: int) -> int:
    return _THESIS_ROUNDS * 2 * (n.bit_length() - 1)


def _whole(name: str, value: int, least: int, most: int) -> int:
    try:
        number = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be an integer, not {value!r}") from None
    if not least <= number <= most:
        raise ValueError(f"{name} = {number} is out of range: it must be from {least} to {most}")
    return number
