"""How the scheduled samples are laid out: a *row* for each moment of the frame.

The samples of a row are neighbours, so an echo is a *wave* along the row (the chirp sum, delayed)
times a *history* from row to row (its Doppler). A wave is stored once for each *place* that the
rows cover: when the waveform repeats, all rows share one *stretch* of about a period; when it does
not, each row has its own.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from radard.estimator.waveform import Waveform
from radard.sce.schedule import Runs


@dataclass(frozen=True, eq=False)
class SearchGrid:
    """Row r, column c is at place ``offsets[r] + c``."""

    waveform: Waveform
    runs: Runs
    columns: int
    folds: int
    """Periods that are averaged into each row."""
    offsets: NDArray[np.int64]
    times: NDArray[np.float32]
    """When each row's stretch begins, in frames from the frame's middle."""
    stretch_starts: NDArray[np.int64]
    """Where in the period each stretch begins."""
    stretch: int
    is_read: NDArray[np.float32]
    """By place: 0 for the gaps between combs, and otherwise 1."""

    @cached_property
    def period(self) -> int:
        """In samples."""
        return self.waveform.period

    @cached_property
    def rows(self) -> int:
        """How many there are."""
        return len(self.offsets)

    @cached_property
    def cells(self) -> int:
        """The values in all the rows."""
        return self.runs.size // self.folds

    def apart(self, delay: float, origin: float) -> float:
        """The shorter way round the period from one delay to another."""
        return (delay - origin + self.period / 2) % self.period - self.period / 2


def lay_out(waveform: Waveform, runs: Runs) -> SearchGrid:
    """A run, folded to a period at most, makes a row. So does one tooth of all the combs."""
    starts, period = np.array(runs.starts, np.int64), waveform.period
    if waveform.periods > 1:
        columns = min(runs.length, period)
        folds, offsets = runs.length // columns, starts % period
        begins = starts - offsets + (folds - 1) * period // 2
        stretch = period + (columns if offsets.any() else 0)
        stretch_starts, is_read = np.zeros(1, np.int64), np.ones(stretch, np.float32)
    else:
        columns = stretch = 4 * (int(starts.max()) // 4 + 1)  # whole vectors
        folds, offsets = 1, columns * np.arange(runs.length)
        begins = stretch_starts = runs.stride * np.arange(runs.length)
        is_read = np.tile(np.isin(np.arange(columns), starts).astype(np.float32), runs.length)
    times = (begins / runs.n - 0.5).astype(np.float32)
    return SearchGrid(
        waveform, runs, columns, folds, offsets, times, stretch_starts, stretch, is_read
    )
