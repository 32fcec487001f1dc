"""The sums that the comb reader takes over many delays at once, by the dissertation's hashing.

Dechirped by slope a, an echo at delay D and Doppler k puts ``C_a[start - D]``, times a constant,
into bucket ``k - a·D (mod teeth)`` of each comb's FFT. The sum of its buckets, each turned back by
that phase, is the matched filter on the samples read.
"""

from typing import NamedTuple

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from radard.estimator.kernels import comb_chirps
from radard.estimator.kernels.residual import Complex, Real, Residual
from radard.estimator.kernels.scores import Scores
from radard.estimator.pulse import Pulse

MATCHED_REACH = 3
"""Delays either side of a pulse's middle that the scan's matched filter takes in."""


class Delays(NamedTuple):
    """Some whole delays, with the phase that each has in each comb."""

    samples: NDArray[np.int64]
    turns: Complex
    """``C_a[start - D]``, shape (chirps, delays, columns). Any further columns are left out."""


class CombKernels:
    """Works on arrays that have the shape of the residual's rows, a comb to a column."""

    def __init__(self, residual: Residual, scores: Scores, pulse: Pulse) -> None:
        self.residual, self.scores, self.grid = residual, scores, residual.grid
        self.matched = pulse.at(np.arange(-MATCHED_REACH, MATCHED_REACH + 1.0)).astype(np.float32)
        self._slopes = np.array(self.grid.waveform.slopes)
        self._spectra = np.zeros((0, 0, 0), np.complex64)

    def delays(self, samples: NDArray[np.int64], columns: int) -> Delays:
        """Tabulate some delays for the first `columns`, which is a multiple of 4."""
        return Delays(samples, comb_chirps.at_starts(self.grid, samples, columns))

    def hash(self, values: Complex) -> None:
        """Dechirp and transform each comb, and keep the buckets for `heard` and `lines`."""
        self._spectra = scipy.fft.fft(values * self.residual.chirps.conj(), axis=1)

    def heard(self) -> Real:
        """Return the energy in each bucket, over all the combs. Shape (chirps, teeth)."""
        return np.asarray(np.square(np.abs(self._spectra)).sum(axis=2), np.float32)

    def lines(self, delays: Delays, doppler: int = 0) -> Complex:
        """Return each chirp's part of the matched filter. Shape (chirps, delays)."""
        buckets = self._buckets(delays, doppler)[..., None]
        heard = np.take_along_axis(self._spectra[..., : delays.turns.shape[2]], buckets, 1)
        return np.asarray((heard * delays.turns.conj()).sum(axis=2), np.complex64)

    def synthesise(self, delays: Delays, taps: Complex, echoes: Complex) -> None:
        """Fill `echoes` with the static scene that has these taps."""
        buckets = np.zeros_like(self.residual.chirps)
        for line, turns, at in zip(buckets, delays.turns, self._buckets(delays, 0), strict=True):
            np.add.at(line, at, turns * taps[:, None])
        tones = scipy.fft.ifft(buckets, axis=1, norm="forward", overwrite_x=True)
        echoes[:] = (tones * self.residual.chirps).sum(axis=0)

    def centre(self, values: Complex) -> None:
        """Take out the DC offset of the live samples, and clear all the others."""
        live = self.residual.visits.reshape(values.shape)
        values[:] = (values - (values * live).sum() / live.sum()) * live

    def scan(self, delays: Delays) -> None:
        """Fill the scores' cells from the weighed rows. `delays` reach beyond them either side."""
        self.hash(self.residual.weighed())
        dopplers = len(self.scores.cells)
        buckets = np.concatenate([self._spectra, self._spectra[:, :dopplers]], axis=1)
        windows = sliding_window_view(buckets.transpose(0, 2, 1).copy(), dopplers, axis=2)
        lowest, turns = self._buckets(delays, -dopplers // 2), delays.turns.conj()
        cells = np.zeros((len(delays.samples), dopplers), np.complex64)
        for line, comb in np.ndindex(len(turns), len(self.grid.runs.starts)):
            cells += turns[line, :, comb, None] * windows[line, comb, lowest[line]]
        matched = sliding_window_view(cells, len(self.matched), axis=0) @ self.matched
        self.scores.cells[:] = np.fft.ifftshift(matched.T, axes=0)

    def _buckets(self, delays: Delays, doppler: int) -> NDArray[np.int64]:
        return np.asarray((doppler - self._slopes[:, None] * delays.samples) % self.grid.rows)
