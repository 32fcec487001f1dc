"""Looking for new objects among the readings that no object explains.

Three rigs' readings, or two on the ground, intersect in a state and its mirror image. Most such
intersections are *ghosts*, of different objects' readings. The other rigs say which.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from radard.locating.geometry import FLAT_M, Floats, Geometry
from radard.locating.readings import Readings

Picks = NDArray[np.intp]
"""By intersection and rig: the index of a reading, or -1."""

FASTEST_MPS = 150.0

# These bound a search's time: intersections, and those times the readings that they are tried on.
_MOST_TRIED, _MOST_TESTS = 30_000, 6_000_000
_GATE = 16.0  # squared sigmas
_SWERVE_MPS2 = 3.0  # a radial velocity changes even on a straight course
_VAGUEST = 20.0  # the most by which a poor geometry may widen the gate


class Intersector:
    """When there are too many combinations for one search, each search tries others."""

    def __init__(self, geometry: Geometry) -> None:
        self._geometry, self._rng = geometry, np.random.default_rng(0)
        size, count = geometry.dimensions, len(geometry.rigs_m)
        groups = [
            group
            for group in combinations(range(count), size)
            if geometry.depths_m(np.isin(np.arange(count), group))[size - 2] >= FLAT_M / 2
        ]
        self._groups = np.array(groups, np.intp).reshape(-1, size)
        corners = geometry.rigs_m[self._groups, :size]
        edges = corners[:, 1:] - corners[:, :1]
        # Near neighbours are likeliest to see one object, and a thin triangle fixes it poorly.
        longest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
        self._awkwardness = longest**size / np.sqrt(np.linalg.det(edges @ edges.mT))

    def search(
        self, spare: Sequence[Readings], now_s: float, needed: int
    ) -> tuple[Floats, Picks, bool]:
        """States that `needed` rigs agree on, their readings, and whether everything was tried.

        `spare` has an entry for every rig.
        """
        counts = np.array([len(readings.ids) for readings in spare])
        values, variances = np.zeros((2, len(spare), counts.max(), 2))
        for readings, count in zip(spare, counts, strict=True):
            age_s = now_s - readings.time_s
            values[readings.rig, :count] = readings.values @ [[1, 0], [age_s, 1]]
            swerve = _SWERVE_MPS2 * np.array([age_s**2 / 2, age_s])
            variances[readings.rig, :count] = readings.variances + swerve**2

        rigs, indices, whole = self._combinations(counts)
        states, inverses, kept = intersect(self._geometry, rigs, values[rigs, indices])
        rigs, indices = rigs[kept], indices[kept]
        picks = np.full((len(states), len(spare)), -1)
        noises = variances[rigs, indices]
        for rig in np.flatnonzero(counts).tolist():
            theirs = values[rig, : counts[rig]], variances[rig, : counts[rig]]
            picks[:, rig] = self._nearest(states, inverses, noises, rig, *theirs)
        np.put_along_axis(picks, rigs, indices, axis=1)
        agreed = (picks >= 0).sum(axis=1) >= needed
        return states[agreed], picks[agreed], whole

    def _combinations(self, counts: Picks) -> tuple[Picks, Picks, bool]:
        """Rigs, and a reading of each. Both have shape (combinations, dimensions)."""
        budget = min(_MOST_TRIED, _MOST_TESTS // max(int(counts.sum()), 1))
        luck = self._rng.lognormal(0, 0.5, len(self._groups))
        groups = self._groups[np.argsort(self._awkwardness * luck)]
        sizes = counts[groups].prod(axis=1)
        ends, total = sizes.cumsum(), int(sizes.sum())
        serials = np.arange(min(total, budget))
        group = np.searchsorted(ends, serials, "right")
        # A group that is cut short begins anywhere.
        within = (serials + self._rng.integers(2**31)) % sizes[group]
        rigs, indices = groups[group], np.empty((len(serials), groups.shape[1]), np.intp)
        for column in range(groups.shape[1]):
            within, indices[:, column] = np.divmod(within, counts[rigs[:, column]])
        return rigs, indices, total <= budget

    def _nearest(
        self,
        states: Floats,
        inverses: Floats,
        noises: Floats,
        rig: int,
        values: Floats,
        variances: Floats,
    ) -> Picks:
        """For each state, this rig's reading that fits best, if any does."""
        apart = states[:, :3] - self._geometry.rigs_m[rig]
        ranges = np.sqrt(np.einsum("ni,ni->n", apart, apart)) + 1e-6
        units = apart / ranges[:, None]
        expected = np.c_[ranges, np.einsum("ni,ni->n", units, states[:, 3:])]
        # What this rig would read is a sum of what the others read, and so is its error.
        shares = np.einsum("ni,nij->nj", units[:, : self._geometry.dimensions], inverses)
        spread = np.einsum("nj,njk->nk", np.minimum(shares**2, _VAGUEST), noises)
        reach = np.sqrt(_GATE * (spread[:, 0] + variances[:, 0].max()))
        rows, columns = np.nonzero(
            (values[:, 0] > (ranges - reach)[:, None]) & (values[:, 0] < (ranges + reach)[:, None])
        )
        misses = (values[columns] - expected[rows]) ** 2 / (spread[rows] + variances[columns])
        distances = misses.sum(axis=1)
        (near,) = np.nonzero(distances < _GATE)
        near = near[np.argsort(-distances[near])]  # the best is written last
        picks = np.full(len(states), -1)
        picks[rows[near]] = columns[near]
        return picks


def intersect(geometry: Geometry, rigs: Picks, values: Floats) -> tuple[Floats, Floats, Picks]:
    """The states that give these readings: two for each combination whose spheres meet.

    With x measured from the first rig, and e the way to another, ``2·e·x = |e|² + r₀² - r²``.
    That gives x within the rigs' plane, and ``|x| = r₀`` its distance from it. Then ``U·v`` is
    the radial velocities, where U's rows point from the rigs. Also returns each ``U⁻¹``, and
    which combination each state is of.
    """
    size, corners = geometry.dimensions, geometry.rigs_m[rigs]
    squares = values[..., 0] ** 2
    if geometry.height_m is not None:
        squares = squares - (geometry.height_m - corners[..., 2]) ** 2
    edges = (corners[:, 1:] - corners[:, :1])[..., :size]
    sides = (np.square(edges).sum(axis=2) + squares[:, :1] - squares[:, 1:]) / 2
    foot = (edges.mT @ np.linalg.solve(edges @ edges.mT, sides[..., None]))[..., 0]
    clear_m2 = squares[:, 0] - np.square(foot).sum(axis=1)
    # Noise can part spheres that only touch. At the plane itself U has no inverse, so keep off it.
    doubt_m2 = 3 * values[..., 0].max(axis=1) + 1
    kept = np.repeat(np.flatnonzero(clear_m2 > -doubt_m2), 2)
    clear_m = np.sqrt(np.maximum(clear_m2, doubt_m2 / 6))[kept] * np.resize([1, -1], len(kept))

    edges, corners, values = edges[kept], corners[kept], values[kept]
    normals = np.cross(edges[:, 0], edges[:, 1]) if size == 3 else edges[:, 0, ::-1] * [1, -1]
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    states = np.zeros((len(kept), 6))
    states[:, 2] = geometry.height_m or 0.0
    states[:, :size] = corners[:, 0, :size] + foot[kept] + clear_m[:, None] * normals
    apart = states[:, None, :3] - corners
    units = (apart / np.linalg.norm(apart, axis=2, keepdims=True))[..., :size]
    inverses = np.linalg.inv(units)
    states[:, 3 : 3 + size] = (inverses @ values[..., 1:])[..., 0]
    sane = np.linalg.norm(states[:, 3:], axis=1) < FASTEST_MPS
    return states[sane], inverses[sane], kept[sane]
