"""The one call: check the arguments, choose a budget, and join a method's parts."""

import math
import operator
import random
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Protocol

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
from radard.sce.pursuit import Pursuit
from radard.sce.schedule import Runs
from radard.sce.spectrum import Complex, FullFFT, Whole

METHODS = ("sce", "thesis", "incidence", "cross", "pseudorandom")

_SHORTEST = 16
_MOST_SHIFTS = 4096
_LONGEST = {"incidence": 2**26, "cross": 2**26, "pseudorandom": 2**18}
_MOST_SAMPLES = 2**26
_THESIS_ROUNDS = 2
_THESIS_SHARE = 0.25  # κ·ε: half of the weakest gain that the dissertation's model allows


class Shift(NamedTuple):
    """An echo ``gain·exp(2πi·doppler·t/n)·transmitted[(t - delay) % n]``."""

    delay: int
    doppler: int
    gain: complex


class _Method(Protocol):
    indices: Whole

    def estimate(self, samples: Complex) -> Shifts: ...


class Plan:
    """Made by `plan`. It never changes, so one plan serves any number of frames and threads."""

    def __init__(
        self,
        n: int,
        k: int,
        method: _Method,
        signal: Callable[[Whole], Complex],
        slopes: tuple[int, ...] = (),
    ) -> None:
        self.n, self.k, self._method, self._signal = n, k, method, signal
        self.slopes = slopes
        """Of the chirps that are summed. Empty for the pseudorandom method."""
        self.indices = method.indices
        """The distinct samples that `estimate` wants, in the order that it wants them."""
        self.indices.flags.writeable = False

    def waveform(self) -> Complex:
        """What to transmit: n samples with a mean power of about 1."""
        return tabulate(self._signal, 0, self.n)

    def waveform_at(self, times: ArrayLike) -> Complex:
        """``waveform()[times % n]``, without building the rest."""
        return self._signal(np.asarray(times).astype(np.int64, casting="same_kind") % self.n)

    def estimate(self, samples: ArrayLike) -> list[Shift]:
        """Up to k shifts, strongest first, from ``received[indices]``."""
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
                return []
            single = (values.astype(np.complex128) / scale).astype(np.complex64)
        found = self._method.estimate(single)
        best = found.select(np.argsort(-np.abs(found.gain))[: self.k])
        return [
            Shift(delay, doppler, gain * scale)
            for delay, doppler, gain in zip(*(field.tolist() for field in best), strict=True)
        ]


def plan(n: int, k: int, method: str = "sce", samples: int | None = None, seed: int = 0) -> Plan:
    """Plan to find at most `k` shifts in a frame of `n`, reading at most `samples` of it.

    The default budget is sized for an SNR of 10 dB and gains no less than half their rms.
    """
    if method not in METHODS:
        raise ValueError(f"method = {method!r} is not one of {', '.join(METHODS)}")
    n = _whole("n", n, _SHORTEST, _LONGEST.get(method, MAX_LENGTH))
    k = _whole("k", k, 1, min(n // 2, _MOST_SHIFTS))
    seed = _whole("seed", seed, 0, 2**64 - 1)
    if method == "thesis" and n & (n - 1):
        raise ValueError(f"method 'thesis' needs n to be a power of two, not {n}")
    if samples is not None:
        if method in _LONGEST and samples != n:
            raise ValueError(f"method {method!r} reads all {n} samples, not samples = {samples}")
        fewest = 8 * _thesis_runs(n) if method == "thesis" else max(_SHORTEST, 2 * k)
        samples = _whole("samples", samples, min(fewest, n), min(n, _MOST_SAMPLES))

    if method == "pseudorandom":
        matched = MatchedFilter(n, k, seed)
        return Plan(n, k, matched, matched.signal.__getitem__)
    rng = random.Random(seed)
    lines = Lines(n, rng)
    signal = partial(chirp_sum, lines.slopes, n=n)
    return Plan(n, k, _chirp_method(method, lines, k, samples, rng), signal, lines.slopes)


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
    """Fitted to trials. Beyond 2^16 it is generous, because that saves rounds and so time."""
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
