"""The interface of a sparse FFT, which finds the few large tones of each dechirped line.

A tone ``A·exp(2πi·f·t/N)`` has frequency f and amplitude A.
"""

from dataclasses import dataclass
from typing import Protocol, TypeAlias

import numpy as np
import scipy
from numpy.typing import NDArray

from radard.sce.hashing import energy_over_runs, hash_runs
from radard.sce.schedule import Runs

Complex: TypeAlias = NDArray[np.complex64]
Whole: TypeAlias = NDArray[np.int64]


class SparseFFT(Protocol):
    """Hashes the samples of `runs` into buckets, and reads tones from those."""

    @property
    def runs(self) -> Runs:
        """The samples that it needs."""

    @property
    def averaged(self) -> float:
        """The noise power of a sample over that of an amplitude."""

    def hash(self, samples: Complex, dechirp: Complex) -> Complex:
        """Hash samples (runs, length) into buckets, after a dechirp (lines, runs, length)."""

    def locate(self, buckets: Complex, count: int) -> Whole:
        """The frequencies of up to `count` of each line's strongest tones: (lines, count)."""

    def amplitudes(self, buckets: Complex, lines: Whole, frequencies: Whole) -> Complex:
        """The amplitudes at any frequencies of any lines. The two arguments broadcast."""


@dataclass(frozen=True)
class FullFFT:
    """The dense case: a bucket for every frequency. Samples that are not read count as zero."""

    runs: Runs

    @property
    def averaged(self) -> float:
        return self.runs.size

    def hash(self, samples: Complex, dechirp: Complex) -> Complex:
        if self.runs.length == self.runs.n:
            return hash_runs(samples, dechirp)[:, 0]
        filled = np.zeros((len(dechirp), self.runs.n), np.complex64)
        filled[:, self.runs.times()] = dechirp * samples
        return np.asarray(scipy.fft.fft(filled, overwrite_x=True), np.complex64)

    def locate(self, buckets: Complex, count: int) -> Whole:
        return np.array([strongest(np.abs(line), count) for line in buckets])

    def amplitudes(self, buckets: Complex, lines: Whole, frequencies: Whole) -> Complex:
        return buckets[lines, frequencies] * np.float32(1 / self.runs.size)


def strongest(sizes: NDArray[np.float32], count: int) -> Whole:
    """Where the `count` largest values of a row are, in no order."""
    count, group = min(count, len(sizes)), len(sizes) // (4 * count)
    places = np.zeros(0, np.int64)
    if group > 64:  # a bound from the groups' maxima spares sorting the whole row
        tops = sizes[: 4 * count * group].reshape(-1, group).max(axis=1)
        places = np.flatnonzero(sizes >= np.sort(tops)[-count])
        sizes = sizes[places]
    best = np.argpartition(sizes, -count)[-count:]
    return places[best] if len(places) else best


def fullest(buckets: Complex, count: int) -> Whole:
    """The indices of each line's highest energy peaks, from buckets (lines, runs, buckets)."""
    energy = energy_over_runs(buckets)
    ring = np.concatenate([energy[:, -1:], energy, energy[:, :1]], axis=1)
    peaks = (energy >= ring[:, :-2]) & (energy >= ring[:, 2:])
    energy *= peaks + np.float32(1e-9)  # not zero: partitioning is slow among equals
    count = min(count, energy.shape[1] // 3)
    return np.argpartition(energy, -count)[:, -count:]
