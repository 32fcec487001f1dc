"""How the scheduled samples are laid out: fast time along each *row*, slow time across the rows.

A row's samples are close together, so an echo is a *fast-time signal* (the chirp sum, delayed)
times a *slow-time signal* (its Doppler). A fast-time signal is stored once for each *place* that
the rows cover. When the waveform repeats, all rows share one *stretch* of places, about a period
long. When it does not, each row has a stretch of its own.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from radard.estimator.waveform import Waveform
from radard.sce.schedule import Runs


@dataclass(frozen=True, eq=False)
class SearchGrid:
    """The rows' geometry. Row r, column c is at place ``offsets[r] + c``."""

    waveform: Waveform
    runs: Runs
    columns: int
    presummed: int
    """How many periods are averaged into each row."""
    offsets: NDArray[np.int64]
    times: NDArray[np.float32]
    """When each row's stretch begins, in frames from the frame's middle. Shape (rows,)."""
    stretch_samples: NDArray[np.int64]
    """When each place of a stretch is, in samples from its beginning. Shape (stretch,)."""
    is_read: NDArray[np.float32]
    """1 for a place that is read, and 0 for one that only fills a vector. Shape (places,)."""

    @cached_property
    def period(self) -> int:
        """The waveform's period, in samples."""
        return self.waveform.period

    @cached_property
    def stretch(self) -> int:
        """The number of places in a stretch."""
        return len(self.stretch_samples)

    @cached_property
    def has_combs(self) -> bool:
        """Whether each column is a comb, and each row has a stretch of its own."""
        return self.waveform.periods == 1

    @cached_property
    def rows(self) -> int:
        """The number of rows."""
        return len(self.offsets)

    @cached_property
    def cells(self) -> int:
        """The number of values that are read, in all the rows together."""
        return self.runs.size // self.presummed

    def apart(self, delay: float, origin: float) -> float:
        """Return `delay` minus `origin`, in samples, by the shorter way round the period."""
        return (delay - origin + self.period / 2) % self.period - self.period / 2


def lay_out_runs(waveform: Waveform, runs: Runs) -> SearchGrid:
    """Make a row of each run, presummed to one period at most. The waveform must repeat."""
    starts, period = np.array(runs.starts, np.int64), waveform.period
    columns = min(runs.length, period)
    presummed, offsets = runs.length // columns, starts % period
    times = _in_frames(starts - offsets + (presummed - 1) * period // 2, runs)
    stretch = period + (columns if offsets.any() else 0)
    samples, is_read = np.arange(stretch), np.ones(stretch, np.float32)
    return SearchGrid(waveform, runs, columns, presummed, offsets, times, samples, is_read)


def lay_out_combs(waveform: Waveform, runs: Runs) -> SearchGrid:
    """Make row r of tooth r of all the combs, with a column for each comb."""
    starts = np.pad(runs.starts, (0, -len(runs.starts) % 4))  # whole vectors
    columns = len(starts)
    offsets, begins = columns * np.arange(runs.length), runs.stride * np.arange(runs.length)
    is_read = np.tile((np.arange(columns) < len(runs.starts)).astype(np.float32), runs.length)
    times = _in_frames(begins, runs)
    return SearchGrid(waveform, runs, columns, 1, offsets, times, starts, is_read)


def _in_frames(samples: NDArray[np.int64], runs: Runs) -> NDArray[np.float32]:
    return (samples / runs.n - 0.5).astype(np.float32)
