"""The chirps at the teeth of the combs, without a table as long as the frame.

At tooth r of the comb that starts at s, a chirp delayed by D is the product of three factors:
``C_a[s + stride·r - D] = C_a[s - D] · E_a[r, s] · exp(-2πi·a·D·r/teeth)``.
"""

import numpy as np
from numpy.typing import NDArray

from radard.estimator.grid import SearchGrid
from radard.sce.chirps import chirp, tone
from radard.sce.hashing import dechirp_table


def along_teeth(grid: SearchGrid) -> NDArray[np.complex64]:
    """Return E, over the root of the number of chirps. Shape (chirps, rows, columns)."""
    slopes = grid.waveform.slopes
    table = np.zeros((len(slopes), grid.rows, grid.columns), np.complex64)
    table[..., : len(grid.runs.starts)] = dechirp_table(slopes, grid.runs).transpose(0, 2, 1)
    return np.asarray(table.conj() / len(slopes) ** 0.5, np.complex64)


def at_starts(grid: SearchGrid, delays: NDArray[np.int64], columns: int) -> NDArray[np.complex64]:
    """Return ``C_a[s - D]`` for the first `columns`. Shape (chirps, delays, columns)."""
    lags = grid.stretch_samples[:columns] - delays[:, None]
    return chirp(np.array(grid.waveform.slopes)[:, None, None], lags, grid.runs.n)


def delayed(
    grid: SearchGrid, table: NDArray[np.complex64], line: int, delays: NDArray[np.int64]
) -> NDArray[np.complex64]:
    """Return one chirp, or their sum if `line` is past the last. Shape (rows, columns, delays)."""
    slopes, starts = grid.waveform.slopes, at_starts(grid, delays, grid.columns)
    result = np.zeros((grid.rows, grid.columns, len(delays)), np.complex64)
    for one in range(len(slopes)) if line == len(slopes) else [line]:
        tones = tone(-slopes[one] * delays, np.arange(grid.rows)[:, None], grid.rows)
        result += table[one, :, :, None] * starts[one].T * tones[:, None]
    return result if line == len(slopes) else result * np.float32(len(slopes) ** 0.5)
