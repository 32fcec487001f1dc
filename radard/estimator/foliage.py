"""A second look at a frame with trees in it, for the small and quick things that pass them.

A tree is long, and its fit as a body takes up whatever is near it. But it is slow: nearly all of
its history is in a few smooth shapes. Taking those out at every delay leaves no tree to fit. It
leaves no walker either, so the first look still speaks for what is slow.
"""

from collections.abc import Sequence

import numpy as np

from radard.estimator.echoes import Echo
from radard.estimator.grid import SearchGrid
from radard.estimator.kernels.bodies import SWAYING
from radard.estimator.kernels.residual import Real, Residual
from radard.estimator.search import Findings

# In a gale a tree's spectrum falls by 27 dB a cell. So many shapes take it down by over 50 dB.
_SHAPES, _DB_A_CELL = 7, 27.0
_QUICK = 2.8  # cells: a slower echo loses over half of its power to the shapes
_TWIN, _TWIN_CELLS = 0.1, 4.0


class Foliage:
    """The shapes, and a copy of the rows from before the first look."""

    def __init__(self, residual: Residual) -> None:
        self._residual, self._shapes = residual, _sway_shapes(residual.grid)
        self._values, self._static = residual.values.copy(), residual.static.copy()

    @staticmethod
    def suits(grid: SearchGrid) -> bool:
        """Only if every row reads every place does a column have a whole history."""
        return grid.stretch == grid.period and grid.rows >= 4 * _SHAPES

    def remember(self) -> None:
        """Call it once the static scene is out."""
        self._values[:], self._static[:] = self._residual.values, self._residual.static

    def rewind(self) -> Real:
        """Put back what the first look subtracted. Gives the shapes, orthonormal over live rows."""
        live = self._residual.live[:, None]
        self._residual.values[:], self._residual.static[:] = self._values * live, self._static
        return np.asarray(np.linalg.qr(self._shapes * live)[0][:, 1:], np.float32)


def has_trees(found: Findings) -> bool:
    """Whether a body goes nowhere."""
    return any(abs(body.fit.doppler) < SWAYING for body in found.bodies)


def combine(first: Sequence[Echo], second: Sequence[Echo]) -> list[Echo]:
    """The first look's bodies and slow points, and the second's quick echoes that are others."""
    kept = [echo for echo in first if echo.is_body or abs(echo.doppler) < _QUICK + 0.5]
    for echo in sorted(second, key=lambda echo: -echo.snr):
        if abs(echo.doppler) > _QUICK and not any(_is_part_of(other, echo) for other in kept):
            kept.append(echo)
    return kept


def _is_part_of(whole: Echo, echo: Echo) -> bool:
    has_limbs = whole.is_body and abs(whole.doppler) > SWAYING
    # The shapes are real, so what they take from a quick echo leaves a weak twin of opposite speed.
    twin = abs(whole.doppler) > _QUICK and abs(echo.doppler) < _TWIN_CELLS
    same = abs(echo.doppler - whole.doppler) < 1.5 or (twin and echo.snr < _TWIN * whole.snr)
    return abs(echo.delay - whole.delay) < 0.6 and (has_limbs or same)


def _sway_shapes(grid: SearchGrid) -> Real:
    """A constant, and then the principal components of a tree's history. Shape (rows, shapes)."""
    dopplers = np.linspace(0, 4, 81)
    tones = np.exp(2j * np.pi * np.outer(grid.times, dopplers)) / 10 ** (_DB_A_CELL * dopplers / 20)
    waves = np.hstack([tones.real, tones.imag])
    moving = np.linalg.svd(waves - waves.mean(axis=0), full_matrices=False)[0]
    return np.asarray(np.c_[np.ones(grid.rows), moving[:, : _SHAPES - 1]], np.float32)
