"""The samples that some shifts would give, and the adjoint of that, by small matrix products.

A sample's time is a head plus an offset, each one of about √m, so a tone over all m samples
is an outer product and is never written out.
"""

import math

import numpy as np

from radard.sce.chirps import phasor
from radard.sce.lines import ROOT_3, Lines, Shifts
from radard.sce.schedule import Runs
from radard.sce.spectrum import Complex


class Grid:
    """A schedule as heads and offsets, with each run padded to whole rows."""

    def __init__(self, runs: Runs, dechirp: Complex) -> None:
        rows = math.ceil(runs.length / math.sqrt(runs.size))
        width = math.ceil(runs.length / rows)
        self.heads = Runs(runs.n, runs.stride * width % runs.n, rows, runs.starts).times().ravel()
        self.offsets = runs.stride * np.arange(width) % runs.n
        self._length, self._padded = runs.length, (len(runs.starts), rows * width)
        self.chirps = np.array([self.pad(line) for line in dechirp]).conj()

    def pad(self, samples: Complex) -> Complex:
        """The schedule's samples in the shape (heads, offsets)."""
        padded = np.zeros(self._padded, np.complex64)
        padded[:, : self._length] = samples.reshape(len(padded), -1)
        return padded.reshape(len(self.heads), -1)

    def unpad(self, padded: Complex) -> Complex:
        """The inverse of `pad`."""
        return padded.reshape(self._padded)[:, : self._length].ravel()


class Echoes:
    """The linear map from the gains of some shifts to padded samples."""

    def __init__(self, grid: Grid, lines: Lines, shifts: Shifts) -> None:
        self._grid, n = grid, lines.n
        frequencies = lines.frequencies(shifts.delay, shifts.doppler)[..., None]
        self._heads = phasor(frequencies * grid.heads % n * 2, n)
        self._heads *= lines.phases(shifts.delay)[..., None] / ROOT_3
        self._offsets = phasor(frequencies * grid.offsets % n * 2, n)

    def synthesise(self, gains: Complex) -> Complex:
        """The sum of the echoes."""
        tones = (self._heads * gains[:, None]).transpose(0, 2, 1) @ self._offsets
        tones *= self._grid.chirps
        total: Complex = tones[0] + tones[1] + tones[2]
        return total

    def correlate(self, padded: Complex) -> Complex:
        """Each echo's inner product with some samples, chirp by chirp: (3, echoes)."""
        rows = self._offsets @ (self._grid.chirps * padded.conj()).transpose(0, 2, 1)
        rows *= self._heads
        products: Complex = rows.sum(axis=2).conj()
        return products
