"""Looking for new objects among the readings that no object explains.

Three rigs' readings, or two on the ground, intersect in a state and its mirror image. Most such
intersections are *ghosts*, of different objects' readings. The other rigs say which.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from radard.locating.geometry import FLAT_M, Floats, Geometry
from radard.locating.model import MODEL
from radard.locating.readings import Picks, Readings

FASTEST_MPS = 150.0

# These bound a search's time: intersections, and how many of them are put to every rig.
_MOST_TRIED, _MOST_KEPT = 24_000, 1500
_FIRST_ASKED = 3  # neighbours, whose word decides which are kept
_MOST_NEAR = 16  # readings at about one range that an intersection is compared with
_HANDY = 6  # groups for each rig: between them these find nearly every object
_VAGUEST = 20.0  # the most by which a poor geometry may widen the gate
_RIG_APART_M = 1e8  # sorts all rigs' ranges into one list


class Found(NamedTuple):
    """States that enough rigs agree on."""

    states: Floats
    picks: Picks
    share: float
    """Of the combinations worth trying, how many were."""


class _Intersections(NamedTuple):
    states: Floats
    inverses: Floats
    """See `intersect`."""
    noises: Floats
    """The variances of the readings that made each."""


class _Pool:
    """Every rig's spare readings, brought to one time."""

    def __init__(self, geometry: Geometry, spare: Sequence[Readings], now_s: float) -> None:
        self._geometry, self.counts = geometry, np.array([len(r.ids) for r in spare])
        self.starts = self.counts.cumsum() - self.counts
        ages_s = np.repeat([now_s - readings.time_s for readings in spare], self.counts)
        self.values = np.concatenate([readings.values[:, :2] for readings in spare])
        self.values[:, 0] += ages_s * self.values[:, 1]
        swerves = 2 * MODEL.manoeuvre_mps * np.column_stack([ages_s**2 / 2, ages_s])
        self.variances = np.concatenate([r.variances[:, :2] for r in spare]) + swerves**2
        keys = self.values[:, 0] + _RIG_APART_M * np.repeat(np.arange(len(spare)), self.counts)
        self._order = np.argsort(keys)
        self._keys = keys[self._order]

    def nearest(self, tried: _Intersections, rigs: Picks) -> tuple[Picks, Floats]:
        """For each state, the reading of its entry in `rigs` that fits best, and how badly."""
        states = tried.states
        apart = states[:, :3] - self._geometry.rigs_m[rigs]
        ranges = np.sqrt(np.einsum("ni,ni->n", apart, apart)) + 1e-6
        units = apart / ranges[:, None]
        expected = np.column_stack([ranges, np.einsum("ni,ni->n", units, states[:, 3:])])
        # What this rig would read is a sum of what the others read, and so is its error.
        shares = np.einsum("ni,nij->nj", units[:, : self._geometry.dimensions], tried.inverses)
        spread = np.einsum("nj,njk->nk", np.minimum(shares**2, _VAGUEST), tried.noises)
        reach = np.sqrt(MODEL.gate * (spread[:, 0] + np.quantile(self.variances[:, 0], 0.9)))
        low, high = np.searchsorted(self._keys, ranges + _RIG_APART_M * rigs + [-reach, reach])
        counts = np.minimum(high - low, _MOST_NEAR)
        rows = np.repeat(np.arange(len(states)), counts)
        near = self._order[np.arange(len(rows)) + (low - counts.cumsum() + counts)[rows]]
        misses = (self.values[near] - expected[rows]) ** 2 / (spread[rows] + self.variances[near])
        (fits,) = np.nonzero((distances := misses.sum(axis=1)) < MODEL.gate)
        fits = fits[np.argsort(-distances[fits])]  # the best is written last
        picks, worst = np.full(len(states), -1), np.full(len(states), MODEL.gate)
        picks[rows[fits]] = near[fits] - self.starts[rigs[rows[fits]]]
        worst[rows[fits]] = distances[fits]
        return picks, worst


class Intersector:
    """When there are too many combinations for one search, each search tries others."""

    def __init__(self, geometry: Geometry) -> None:
        self._geometry, self._rng = geometry, np.random.default_rng(0)
        size, count = geometry.dimensions, len(geometry.rigs_m)
        groups = np.array(list(combinations(range(count), size)), np.intp).reshape(-1, size)
        corners = geometry.rigs_m[groups, :size]
        edges = corners[:, 1:] - corners[:, :1]
        longest_m = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
        widths_m = np.abs(np.linalg.det(edges @ edges.mT)) ** 0.5 / (longest_m + 1e-9) ** (size - 2)
        wide = widths_m >= FLAT_M
        # Near neighbours are likeliest to see one object, and a thin triangle fixes it poorly.
        self._groups, self._awkwardness = groups[wide], longest_m[wide] ** 2 / widths_m[wide]
        self._handy = np.zeros(len(self._groups), bool)
        for rig in range(count):
            (its,) = np.nonzero((self._groups == rig).any(axis=1))
            self._handy[its[np.argsort(self._awkwardness[its])[:_HANDY]]] = True
        centres = geometry.rigs_m[self._groups].mean(axis=1, keepdims=True)
        self._distances_m = np.linalg.norm(centres - geometry.rigs_m, axis=2)
        np.put_along_axis(self._distances_m, self._groups, np.inf, axis=1)

    def search(self, spare: Sequence[Readings], now_s: float, needed: int) -> Found:
        """`spare` has an entry for every rig."""
        pool = _Pool(self._geometry, spare, now_s)
        groups, indices, share = self._combinations(pool.counts)
        places = pool.starts[self._groups[groups]] + indices
        states, inverses, kept = intersect(
            self._geometry, self._groups[groups], pool.values[places]
        )
        tried = _Intersections(states, inverses, pool.variances[places[kept]])
        if len(kept) > _MOST_KEPT:
            misfits, others = (
                np.zeros(len(kept)),
                int(np.count_nonzero(pool.counts)) - len(places.T),
            )
            nearest = np.argsort(np.where(pool.counts, self._distances_m, np.inf), axis=1)
            for rigs in nearest[groups[kept], : min(_FIRST_ASKED, others)].T:
                misfits += pool.nearest(tried, rigs)[1] - MODEL.gate
            best = np.argsort(misfits)[:_MOST_KEPT]
            tried, kept = _Intersections(*(part[best] for part in tried)), kept[best]

        picks = np.full((len(kept), len(spare)), -1)
        for rig in np.flatnonzero(pool.counts):
            picks[:, rig] = pool.nearest(tried, np.full(len(kept), rig))[0]
        np.put_along_axis(picks, self._groups[groups[kept]], indices[kept], axis=1)
        agreed = (picks >= 0).sum(axis=1) >= needed
        return Found(tried.states[agreed], picks[agreed], share)

    def _combinations(self, counts: Picks) -> tuple[Picks, Picks, float]:
        """For each, a group and a reading of each of its rigs. Then the share that they are."""
        sizes = counts[self._groups].prod(axis=1)
        luck = self._rng.lognormal(0, 0.5, len(sizes))
        order = np.argsort(self._awkwardness * luck * np.where(self._handy, 1, 2))
        ends = sizes[order].cumsum()
        serials = np.arange(min(int(sizes.sum()), _MOST_TRIED))
        groups = order[np.searchsorted(ends, serials, "right")]
        # A group that is cut short begins anywhere.
        within = (serials + self._rng.integers(2**31)) % sizes[groups]
        indices = np.empty((len(serials), self._geometry.dimensions), np.intp)
        for column, rigs in enumerate(self._groups[groups].T):
            within, indices[:, column] = np.divmod(within, counts[rigs])
        return groups, indices, min(_MOST_TRIED / max(int(sizes[self._handy].sum()), 1), 1.0)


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
    states[:, 3 : 3 + size] = (inverses @ values[..., 1:2])[..., 0]
    sane = np.linalg.norm(states[:, 3:], axis=1) < FASTEST_MPS
    return states[sane], inverses[sane], kept[sane]
