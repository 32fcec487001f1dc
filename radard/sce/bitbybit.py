"""The dissertation's sparse FFT: permute the spectrum, filter, and locate bit by bit.

Shifting time by N/2^m turns a tone f by ``exp(2πi·f/2^m)``. Once the lower bits of f are known,
that is a sign, which gives the next bit.
"""

import random

import numpy as np
from numpy.typing import NDArray

from radard.sce.chirps import phasor, tone
from radard.sce.hashing import hash_runs
from radard.sce.schedule import Runs, random_unit
from radard.sce.spectrum import Complex, Whole, fullest

_WIDTHS = 6  # standard deviations in a filter's length


def gaussian_filter(buckets: int) -> NDArray[np.float32]:
    """A discrete Gaussian of as many taps as buckets, whose sum is 1."""
    taps = np.exp(-0.5 * ((np.arange(buckets) - (buckets - 1) / 2) * _WIDTHS / buckets) ** 2)
    return np.array(taps / taps.sum(), np.float32)


def gaussian_response(offset_buckets: NDArray[np.float64]) -> NDArray[np.float64]:
    """The filter's gain for a tone some way from a bucket's centre."""
    return np.exp(-2 * (np.pi * offset_buckets / _WIDTHS) ** 2)


class BitByBit:
    """A `SparseFFT` for N a power of two. Each bit of a frequency gets `pairs` pairs of runs."""

    def __init__(self, n: int, buckets: int, pairs: int, rng: random.Random) -> None:
        self._bits, self._pairs = n.bit_length() - 1, pairs
        firsts = np.array([rng.randrange(n) for _ in range(self._bits * pairs)])
        shifts = np.repeat(n >> np.arange(1, self._bits + 1), pairs)
        self._starts = np.concatenate([firsts, (firsts + shifts) % n])
        self.runs = Runs(n, random_unit(n, rng), buckets, tuple(self._starts.tolist()))
        # With a bucket for every frequency there is nothing left for a filter to keep apart.
        self._filter = gaussian_filter(buckets) if buckets < n else np.full(n, 1 / n, np.float32)
        weights = np.tile(self._filter, len(self._starts)) / len(self._starts)
        _, sample = np.unique(self.runs.times().ravel(), return_inverse=True)
        self.averaged = 1 / float(np.square(np.bincount(sample, weights)).sum())  # runs overlap

    def hash(self, samples: Complex, dechirp: Complex) -> Complex:
        return hash_runs(samples * self._filter, dechirp)

    def locate(self, buckets: Complex, count: int) -> Whole:
        """A bit is 1 where ``Σ|A + B|² < Σ|A - B|²``, that is, where ``Re Σ conj(A)·B < 0``."""
        places = fullest(buckets, count)
        values = buckets[np.arange(len(buckets))[:, None], :, places]
        values = values.reshape(*places.shape, 2, self._bits, self._pairs)
        turns = (values[:, :, 0].conj() * values[:, :, 1]).sum(axis=-1)
        frequencies = np.zeros(places.shape, np.int64)
        for bit in range(self._bits):
            known = phasor(-frequencies, 2**bit)
            frequencies += ((turns[..., bit] * known).real < 0).astype(np.int64) << bit
        return frequencies

    def amplitudes(self, buckets: Complex, lines: Whole, frequencies: Whole) -> Complex:
        n, length = self.runs.n, self.runs.length
        exact = frequencies * self.runs.stride % n * (length / n)
        nearest = np.rint(exact)
        values = buckets[lines, :, nearest.astype(np.int64) % length]
        values *= tone(-frequencies[..., None], self._starts, n)
        response = np.exp(1j * np.pi * (exact - nearest) * (length - 1) / length)
        response *= gaussian_response(exact - nearest)
        return np.array(values.mean(axis=-1) / response, np.complex64)
