"""New hypotheses, from intersections of ranges and from bearings."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from radard.locating import fitting, following
from radard.locating.geometry import Floats, Geometry, Mask
from radard.locating.hypothesis import Hypothesis, picks_of
from radard.locating.intersecting import Intersector
from radard.locating.model import MODEL
from radard.locating.readings import Picks, Scan

_MOST_HYPOTHESES = 600  # bounds a step's time
_BEYOND_DOUBT = 4  # with so many rigs to spare, no time is spent on a hypothesis's rivals


def is_beyond_doubt(geometry: Geometry, one: Hypothesis, in_use: Mask) -> bool:
    """Whether so many rigs agree that chance cannot explain it, and few nearer ones miss it."""
    if len(one.held) < geometry.dimensions + _BEYOND_DOUBT:
        return False
    ranges_m = np.linalg.norm(geometry.rigs_m - one.state[:3], axis=1)
    nearer = in_use & (ranges_m <= ranges_m[list(one.held)].max())
    return bool(len(one.held) >= MODEL.pd * nearer.sum())


class Proposer:
    """It also searches the tracks that objects hold, so that a wrong pairing meets its rivals."""

    def __init__(self, geometry: Geometry) -> None:
        self._geometry, self._intersector = geometry, Intersector(geometry)

    def propose(
        self, known: Sequence[Hypothesis], scan: Scan, in_use: Mask
    ) -> tuple[list[Hypothesis], float]:
        """The new hypotheses, and the share of the search that there was time and room for."""
        geometry, needed = self._geometry, self._geometry.needed(int(in_use.sum()))
        settled = [one for one in known if is_beyond_doubt(geometry, one, in_use)]
        pool = scan.left_by(picks_of(settled, scan))
        states, picks, share = self._intersections(scan, pool, needed)
        # Where a rig takes two objects for one, the second must do without that rig.
        free = scan.left_by(picks_of([one for one in known if one.chosen], scan))
        fewer = np.where(free[scan.rigs, picks], picks, -1)
        enough = ((fewer >= 0).sum(axis=1) >= needed) & (fewer != picks).any(axis=1)
        sighted = self._sightings(scan, pool)
        states = np.concatenate([states, states[enough], sighted[0]])
        picks = np.concatenate([picks, fewer[enough], sighted[1]])

        looks = scan.looks(picks)
        fits = fitting.fit(geometry, states, looks, steps=3)
        excess = fits.misfits - 2 * looks.spare(geometry.dimensions)[1]
        holders: dict[tuple[int, int], list[Hypothesis]] = defaultdict(list)
        new: list[Hypothesis] = []
        for one in known:
            for reading in one.held.items():
                holders[reading].append(one)
        for row in np.lexsort([excess, -(picks >= 0).sum(axis=1)]):
            whole = {rig: index for rig, index in enumerate(picks[row].tolist()) if index >= 0}
            held = {rig: index for rig, index in whole.items() if pool[rig, index]}
            gutted = held != whole and len(held) < max(needed, len(whole) / 2)
            if gutted or excess[row] > MODEL.gate:
                continue
            state, covariance = fits.states[row], fits.covariances[row]
            one = Hypothesis(state, covariance, {}, scan.now_s, scan.now_s, state[3:], held)
            if any(repeats(one, other) for other in holders[next(iter(held.items()))]):
                continue
            if len(known) + len(new) >= _MOST_HYPOTHESES:
                return new, 0.0
            new.append(one)
            is_open = not is_beyond_doubt(geometry, one, in_use)
            for rig, index in held.items():
                one.link(rig, index, scan)
                holders[rig, index].append(one)
                pool[rig, index] = is_open
        return new, share

    def _intersections(self, scan: Scan, pool: Mask, needed: int) -> tuple[Floats, Picks, float]:
        if pool.any(axis=1).sum() < needed:
            return np.empty((0, 6)), np.empty((0, len(pool)), np.intp), 1.0
        spare = [r.only(pool[r.rig, : len(r.ids)]) for r in scan.readings]
        states, picks, share = self._intersector.search(spare, scan.now_s, needed)
        places = np.argsort(~pool, axis=1, kind="stable")
        picks = np.where(picks >= 0, places[scan.rigs, picks], -1)
        # Many groups of rigs find one object. One is kept of those with the same tracks and place.
        cells = np.floor(states[:, :3] / (2 * MODEL.alike_m))
        firsts = np.unique(np.column_stack([picks, cells]), axis=0, return_index=True)[1]
        return states[firsts], picks[firsts], share

    def _sightings(self, scan: Scan, pool: Mask) -> tuple[Floats, Picks]:
        """Each track that a bearing places: alone, with each track that fits, and with all."""
        geometry = self._geometry
        rigs, indices = np.nonzero(pool & placed(geometry, scan))
        picks = np.where(rigs[:, None] == scan.rigs, indices[:, None], -1)
        if not len(rigs):
            return np.empty((0, 6)), picks
        states = geometry.sighted(rigs, scan.values[rigs, indices])
        states, covariances, _ = fitting.fit(geometry, states, scan.looks(picks))
        rows: list[int] = []
        together, pairs = picks.copy(), []
        for row, rig, index in following.gated(geometry, states, covariances, scan, pool):
            if rig != rigs[row] and len(rows) < _MOST_HYPOTHESES:
                rows.append(row)
                pairs.append(np.where(scan.rigs == rig, index, picks[row]))
                together[row, rig] = index if together[row, rig] < 0 else together[row, rig]
        return np.vstack([states, states, states[rows]]), np.vstack([picks, together, *pairs])


def placed(geometry: Geometry, scan: Scan) -> Mask:
    """By rig and index: the readings that fix a place alone, by a bearing on the ground."""
    return np.asarray(np.isfinite(scan.variances[..., 2]) & (geometry.dimensions == 2))


def repeats(one: Hypothesis, other: Hypothesis) -> bool:
    """Whether `one` says nothing that `other` does not, unless it frees a track for a rival."""
    if not one.held.items() <= other.held.items():
        return False
    apart = one.state[:3] - other.state[:3]
    near = apart @ apart < 1 + np.trace(one.covariance[:3, :3] + other.covariance[:3, :3])
    return bool(near and (other.chosen or len(one.held) == len(other.held)))
