"""Which candidates are real. Each track is of one object, so candidates that share one are rivals.

The best *story* is the set of candidates, no two of them rivals, whose worths have the greatest
sum. A candidate is real if every story with nothing in its place is clearly worse.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import pdist, squareform

from radard.locating.candidates import tracks_of
from radard.locating.filters import Table
from radard.locating.geometry import Floats, Mask

_TRACK_WORTH = 10.0  # log odds, for each track that is explained
_MARGIN = 5.0
ALIKE = 3.0  # m and m/s together
_SWERVE = 4.0  # at most, so that one object's turn never makes a ghost the clear winner
_MOST_STORIES = 24  # worked out in one step, to bound its time


def worths(table: Table) -> Floats:
    """Log odds, roughly. A ghost also swerves, which is all that gives it away to two rigs."""
    swerve = np.minimum(table["swerve"], _SWERVE)
    misfit = (table["misfit"] - table["freedom"]) / 2
    return np.asarray(np.maximum(_TRACK_WORTH * table["bonded"].sum(axis=1) - misfit - swerve, 1))


def choose(table: Table, ready: Mask) -> Mask:
    """Of the candidates that are `ready`, those that are real."""
    real, worth, left = np.zeros(len(table), bool), worths(table), _MOST_STORIES
    for rows, uses in _quarrels(table):
        if len(rows) == 1:
            real[rows] = ready[rows]
            continue
        alike = squareform(pdist(table["state"][rows])) < ALIKE
        if not table["freedom"][rows].all():  # with no rig to spare, a wrong bond would never show
            alike = np.eye(len(rows), dtype=bool)
        rivals = (uses.T @ uses).toarray() > 0
        # Most need no story: all that could take their tracks, one each, are together worth less.
        best: Mask | None = None
        for index in np.argsort(-worth[rows]):
            if not ready[rows[index]] or (real[rows] & rivals[index]).any():
                continue
            if worth[rows[index]] - worth[rows][rivals[index] & ~alike[index]].sum() > _MARGIN:
                real[rows[index]] = True
            elif left > 0:
                if best is None:
                    best = _story(uses, worth[rows], np.ones(len(rows), bool)) > 0.501
                if best[index]:
                    other, left = _story(uses, worth[rows], ~alike[index]), left - 1
                    real[rows[index]] = worth[rows] @ (best - other) > _MARGIN
    return real


def _quarrels(table: Table) -> Iterator[tuple[NDArray[np.intp], csr_array]]:
    """Groups of rows that are linked by rivalry, each with a matrix of tracks by its rows."""
    numbers: dict[tuple[int, int], int] = {}
    pairs = [
        (numbers.setdefault(track, len(numbers)), index)
        for index, row in enumerate(table)
        for track in tracks_of(row)
    ]
    uses = csr_array((np.ones(len(pairs)), np.transpose(pairs)), (len(numbers), len(table)))
    count, labels = connected_components(uses.T @ uses, directed=False)
    for label in range(count):
        (rows,) = np.nonzero(labels == label)
        yield rows, uses if len(rows) == 1 else uses[:, rows]


def _story(uses: csr_array, worth: Floats, allowed: Mask) -> Floats:
    """How much of each candidate is in it. Fractions are far quicker, and can only add worth."""
    once = LinearConstraint(uses, ub=1)
    shares = milp(-worth, bounds=Bounds(0, allowed.astype(float)), constraints=once).x
    return np.asarray(allowed if shares is None else shares, float)
