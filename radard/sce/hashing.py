"""Dechirp and hash: from the samples of some runs to a short spectrum per chirp and run.

Each run is dechirped relative to its own first sample. So an echo's bucket holds the value
that the echo had at the start of the run, times the run's length.
"""

from collections.abc import Sequence

import numpy as np
import scipy  # it loads scipy.fft on first use: with C kernels the daemon saves those 25 MB
from numpy.typing import NDArray

from radard.sce.chirps import half_turns, phasor
from radard.sce.schedule import Runs


def dechirp_table(slopes: Sequence[int], runs: Runs) -> NDArray[np.complex64]:
    """``conj(C_a[t]) · C_a[start of t's run]``, shape (slopes, runs, length)."""
    times = runs.times()
    table = np.empty((len(slopes), *times.shape), np.complex64)
    for line, slope in zip(table, slopes, strict=True):
        phase = half_turns(slope, times, runs.n)
        line[:] = phasor(phase[:, :1] - phase, runs.n)
    return table


def hash_runs(
    samples: NDArray[np.complex64], table: NDArray[np.complex64], buckets: int | None = None
) -> NDArray[np.complex64]:
    """Spectra of shape (slopes, runs, buckets) from samples of shape (runs, length).

    More buckets than samples in a run pads the run with zeros.
    """
    return np.asarray(scipy.fft.fft(table * samples, buckets, overwrite_x=True), np.complex64)


def energy_of(samples: NDArray[np.complex64]) -> float:
    """The sum of the squared magnitudes of contiguous samples."""
    parts = samples.reshape(-1).view(np.float32)
    return float(parts @ parts)


def mean_power(samples: NDArray[np.complex64]) -> float:
    """The mean squared magnitude: by Parseval, the buckets' level too."""
    return energy_of(samples) / samples.size


def energy_over_runs(values: NDArray[np.complex64]) -> NDArray[np.float32]:
    """The squared magnitudes of shape (..., runs, length), summed over the runs."""
    parts = values.view(np.float32)
    squares: NDArray[np.float32] = np.einsum("...rb,...rb->...b", parts, parts)
    return squares[..., ::2] + squares[..., 1::2]
