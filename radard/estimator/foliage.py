"""A second search of a frame with trees in it, for the small and fast things that pass them.

A tree is long, so its fit as an extended target absorbs whatever is near it. But its Doppler spread
is narrow, so a few smooth slow-time signals describe it. Projecting those out at every delay
removes the tree. It removes walkers too, so slow echoes still come from the first search.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from radard.estimator.echoes import EchoEstimate
from radard.estimator.grid import SearchGrid
from radard.estimator.kernels.extended import FOLIAGE_CELLS
from radard.estimator.kernels.periodic import FOLIAGE_SHAPES
from radard.estimator.kernels.residual import Complex, Real, Residual
from radard.estimator.reader import ClutterCanceller
from radard.estimator.search import Findings

_SHAPES = 1 + FOLIAGE_SHAPES
_DB_A_CELL = 27.0  # the fall of a tree's spectrum in a gale
_FAST_CELLS = 2.8  # cells: a slower echo loses over half of its power to the shapes
_TWIN, _TWIN_CELLS = 0.1, 4.0


class FoliageReader(ClutterCanceller, Protocol):
    """A reader that can take a tree's slow-time signals out of its rows."""

    foliage_basis: Real | None

    def remove_shapes(self, shapes: Real) -> None:
        """Project orthonormal slow-time signals out of each column."""


class SavedResidual:
    """A copy of the residual from before the first search."""

    def __init__(self, residual: Residual) -> None:
        self._values, self._static = residual.values.copy(), residual.static.copy()

    def save(self, residual: Residual) -> None:
        """Copy the rows and the static scene."""
        self._values[:], self._static[:] = residual.values, residual.static

    def restore(self, residual: Residual) -> None:
        """Put back what has been subtracted since `save`. Blanked rows stay blank."""
        residual.values[:], residual.static[:] = self._values, self._static
        residual.values[residual.live == 0] = 0


class FoliageCanceller:
    """A `ClutterCanceller` that removes the trees as well as the static scene."""

    def __init__(self, residual: Residual, reader: FoliageReader) -> None:
        assert reader.foliage_basis is not None
        self._reader = reader
        orthonormal = reader.foliage_basis
        if not residual.live.all():
            orthonormal = np.linalg.qr(orthonormal * residual.live[:, None])[0].astype(np.float32)
        self._basis = np.ascontiguousarray(orthonormal[:, 1:])

    def remove_static(self) -> None:
        """Remove the static scene, and project the trees' slow-time signals out of each column."""
        self._reader.remove_static()
        self._reader.remove_shapes(self._basis)

    def static_overlap(self, row: Complex) -> Complex:
        """Return the overlap with the static scene alone."""
        return self._reader.static_overlap(row)


def has_trees(found: Findings) -> bool:
    """Return whether some extended target has almost no mean Doppler."""
    return any(abs(one.fit.doppler) < FOLIAGE_CELLS for one in found.extended)


def combine(first: Sequence[EchoEstimate], second: Sequence[EchoEstimate]) -> list[EchoEstimate]:
    """Keep the first search's extended and slow echoes, and add the second's new fast ones."""
    kept = [echo for echo in first if echo.is_extended or abs(echo.doppler) < _FAST_CELLS + 0.5]
    for echo in sorted(second, key=lambda echo: -echo.snr):
        if abs(echo.doppler) > _FAST_CELLS and not any(_is_part_of(other, echo) for other in kept):
            kept.append(echo)
    return kept


def _is_part_of(whole: EchoEstimate, echo: EchoEstimate) -> bool:
    has_limbs = whole.is_extended and abs(whole.doppler) > FOLIAGE_CELLS
    # The shapes are real, so what they take from a fast echo leaves a weak twin of opposite speed.
    twin = abs(whole.doppler) > _FAST_CELLS and abs(echo.doppler) < _TWIN_CELLS
    same = abs(echo.doppler - whole.doppler) < 1.5 or (twin and echo.snr < _TWIN * whole.snr)
    return abs(echo.delay - whole.delay) < 0.6 and (has_limbs or same)


def basis(grid: SearchGrid) -> Real | None:
    """Return a constant, then the principal components of a tree's slow-time signal.

    The shape is (rows, 7). None unless there are enough rows, and each reads the whole period.
    """
    if grid.stretch != grid.period or grid.rows < 4 * _SHAPES:
        return None
    dopplers = np.linspace(0, 4, 81)
    tones = np.exp(2j * np.pi * np.outer(grid.times, dopplers)) / 10 ** (_DB_A_CELL * dopplers / 20)
    parts = np.hstack([tones.real, tones.imag])
    moving = np.linalg.svd(parts - parts.mean(axis=0), full_matrices=False)[0]
    return np.asarray(np.c_[np.ones(grid.rows), moving[:, : _SHAPES - 1]], np.float32)
