"""One step: follow the known objects, look for new ones, and say which are sure enough to show."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import pdist, squareform

from radard.locating import candidates, choosing, evidence, filters, shadows
from radard.locating.bonding import bond
from radard.locating.candidates import tracks_of
from radard.locating.filters import FRESH_S, Table
from radard.locating.geometry import Floats, Geometry, Mask
from radard.locating.intersecting import Intersector
from radard.locating.readings import Readings, readings_of
from radard.stream.messages import Position, Vector

MOST_OBJECTS = 256

# How long a candidate must hold together. A ghost seldom lasts, and is rarer still when more rigs
# agree or when no track is left over. Two rigs have nothing but its swerving to go by. One that
# many nearer rigs miss is real only if they face away.
_QUICK_S, _PROOF_S, _TWO_RIGS_S, _MISSED_S = 0.35, 1.2, 2.0, 6.0
_CHANCE_S = 0.5  # more, for each e-fold of the ways in which left-over tracks could make a ghost
_SEARCHES = 2.0  # unless three rigs more than needed agree, its rivals must have had their chance
_FITS, _GHOST, _SLACK = 2.5, 5.0, 8.0  # χ² over its expected value, and on top of that
_COAST_S, _GONE_S, _REMEMBER_S = 2.5, 0.3, 8.0
_VAGUEST_M = 25.0
_TWINS = 3.0  # m and m/s together
_UNDECIDED_S = 3.0


class Outcome(NamedTuple):
    """What a step gives."""

    positions: list[Position]
    flags: list[str]


class Locator:
    """Its times are seconds on any one steady scale."""

    def __init__(self, geometry: Geometry, ids: Iterator[int] | None = None) -> None:
        self._geometry, self._intersector = geometry, Intersector(geometry)
        rigs = len(geometry.rigs_m)
        self._table, self._ids = filters.empty(0, rigs), ids or itertools.count(1)
        self._latest = [readings_of(rig, 0.0, []) for rig in range(rigs)]
        self._since_s: list[dict[int, float]] = [{} for _ in range(rigs)]
        """By rig and track: when it was first heard."""
        self._now_s: float | None = None

    def forget(self, rig: int) -> None:
        """A rig's ids now mean something else, or it can no longer see."""
        self._table["bonded"][:, rig], self._table["read_s"][:, rig] = False, 0
        self._latest[rig], self._since_s[rig] = readings_of(rig, 0.0, []), {}

    def explained(self) -> list[int]:
        """By rig: how many of its tracks are of an object that is shown."""
        shown = self._table[self._table["shown"]]
        return list(filters.seeing(shown, self._now_s or 0.0).sum(axis=0).tolist())

    def step(self, batch: Sequence[Readings], in_use: Mask) -> Outcome:
        """The objects as they stand at the newest time yet. `batch` has at most one of each rig."""
        geometry, batch = self._geometry, sorted(batch, key=lambda readings: readings.time_s)
        now_s = before_s = batch[0].time_s if self._now_s is None else self._now_s
        for readings in batch:
            if readings.time_s > now_s:
                filters.predict(geometry, self._table, min(readings.time_s - now_s, _REMEMBER_S))
                now_s = readings.time_s
            heard = self._since_s[readings.rig]
            heard = {track: heard.get(track, now_s) for track in readings.ids.tolist()}
            bond(geometry, self._table, readings, np.array(list(heard.values())), now_s)
            self._since_s[readings.rig] = heard
            self._latest[readings.rig] = readings
        self._now_s, needed = now_s, geometry.needed(int(in_use.sum()))
        self._prune(now_s, needed)

        whole = self._look_for_more(in_use, now_s, needed)
        verdicts = evidence.weigh(geometry, self._table, now_s, now_s - before_s)
        undecided = self._confirm(verdicts.sided, in_use, now_s, needed)
        flags = {"ambiguous": undecided, "search_cut_short": not whole}
        positions = self._show(verdicts.variances, now_s)
        return Outcome(positions, [flag for flag, raised in flags.items() if raised])

    def _prune(self, now_s: float, needed: int) -> None:
        shadows.review(table := self._table)
        table["bonded"] &= now_s - table["read_s"] < 2 * FRESH_S
        rigs = filters.seeing(table, now_s).sum(axis=1)
        table["fixed_s"][rigs >= self._geometry.dimensions] = now_s
        lost_s, bonds = now_s - table["fixed_s"], table["bonded"].sum(axis=1)
        ghostly = table["misfit"] > _GHOST * table["freedom"] + 2 * _SLACK
        table["shown"] &= lost_s < np.where(
            bonds >= self._geometry.dimensions - 1, _COAST_S, _GONE_S
        )
        table["shown"] &= ~ghostly & ~self._twins()
        # An object that is no longer shown lets its tracks go, and waits to be found again.
        table["bonded"][(table["id"] > 0) & ~table["shown"]] = False
        promising = (bonds >= needed) & ~ghostly & ~self._outranked(now_s)
        self._table = table[np.where(table["id"] > 0, lost_s < _REMEMBER_S, promising)]

    def _twins(self) -> Mask:
        """By row: whether an older object is in its place, and has the tracks of the other rigs."""
        table = self._table
        (rows,) = np.nonzero(table["shown"])
        states, ids, bonded = table["state"][rows], table["id"][rows], table["bonded"][rows]
        near = squareform(pdist(states)) < _TWINS if len(rows) > 1 else False
        apart = bonded.astype(int) @ bonded.T <= bonded.sum(axis=1, keepdims=True) / 3
        twins = np.zeros(len(table), bool)
        twins[rows] = (near & apart & (ids[:, None] > ids)).any(axis=1)
        return twins

    def _outranked(self, now_s: float) -> Mask:
        """By row: whether one of its tracks is of an object that as many rigs see."""
        table, shown = self._table, self._table[self._table["shown"]]
        fewer = table["bonded"].sum(axis=1)[:, None] <= filters.seeing(shown, now_s).sum(axis=1)
        beaten = (filters.shared(table, shown).any(axis=2) & fewer).any(axis=1)
        return np.asarray(beaten & (table["shadows"] == 0))

    def _spare(self, owners: Table, now_s: float) -> list[Readings]:
        spare = []
        for readings in self._latest:
            taken = owners["track"][owners["bonded"][:, readings.rig], readings.rig]
            fresh = now_s - readings.time_s < FRESH_S
            spare.append(readings.only(fresh & ~np.isin(readings.ids, taken)))
        return spare

    def _certain(self, table: Table, in_use: Mask) -> Mask:
        """By row: whether three rigs more than needed see it, and few others should."""
        rigs = table["bonded"].sum(axis=1)
        few = candidates.missing(self._geometry, table, in_use) <= rigs / 4
        return np.asarray(few & (rigs > self._geometry.dimensions + 3))

    def _look_for_more(self, in_use: Mask, now_s: float, needed: int) -> bool:
        """Returns whether all that was worth trying was tried."""
        table, share = self._table, 1.0
        is_object = table["id"] > 0
        owners = is_object | self._certain(table, in_use)
        # After a turn, or if a rig swaps two ids, an object can cling to a few tracks in the wrong
        # place. So where one lacks a rig that has a track to spare, its own are searched too.
        offers = np.array([len(readings.ids) > 0 for readings in self._spare(table[owners], now_s)])
        seen = filters.seeing(table, now_s)
        doubtful = is_object & (seen.sum(axis=1) <= needed) & (offers & ~seen).any(axis=1)
        spare = self._spare(table[owners & ~doubtful], now_s)
        if is_object.sum() >= MOST_OBJECTS:
            return False
        if sum(len(readings.ids) > 0 for readings in spare) >= needed:
            found = self._intersector.search(spare, now_s, needed)
            known = table[~is_object]
            rest, room = candidates.propose(self._geometry, found, spare, known, in_use, now_s)
            self._table, share = np.concatenate([table[is_object], rest]), found.share * room
            self._table = self._table[(self._table["id"] > 0) | ~self._outranked(now_s)]
        self._table["searched"] += share
        return share == 1

    def _confirm(self, sided: Mask, in_use: Mask, now_s: float, needed: int) -> bool:
        """Give ids. Returns whether something has long fitted, and yet cannot be placed."""
        (rows,) = np.nonzero((self._table["id"] == 0) & (self._table["shadows"] == 0))
        if not len(table := self._table[rows]):
            return False
        age_s, rigs = now_s - table["born_s"], filters.seeing(table, now_s).sum(axis=1)
        fits = (table["misfit"] < _FITS * table["freedom"] + _SLACK) & (rigs >= needed)
        fits &= rigs == table["bonded"].sum(axis=1)
        owners = np.concatenate([self._table[self._table["shown"]], table[fits]])
        left_over = np.array([len(readings.ids) for readings in self._spare(owners, now_s)])
        missed = candidates.missing(self._geometry, table, in_use)
        certain = self._certain(table, in_use)
        quick = certain | ((missed == 0) & ~left_over.any())
        proof_s = np.select(
            [missed > rigs / 2, np.full(len(table), needed == 2), quick],
            [_MISSED_S, _TWO_RIGS_S, _QUICK_S],
            _PROOF_S + (rigs == needed) * _CHANCE_S * (table["bonded"] @ np.log1p(left_over)),
        )
        searched = (table["searched"] >= _SEARCHES) | certain
        ready = fits & (age_s >= proof_s) & (table["looks"] > 2) & searched & sided[rows]
        real = choosing.choose(table, ready) if ready.any() else ready
        for row in rows[real]:
            self._name(row, now_s)
        for row in rows[real]:
            shadows.cast(self._table, row)
        beaten = filters.shared(table, table[real]).any(axis=(1, 2))
        return bool((fits & ~beaten & (age_s > _UNDECIDED_S)).any())

    def _name(self, row: int, now_s: float) -> None:
        """It takes the id of a lost object that had its tracks, or that could have got there."""
        table, new = self._table, self._table[row]
        lost_s = now_s - table["fixed_s"]
        had = ((table["track"] == new["track"]) & new["bonded"] & (table["read_s"] != 0)).sum(
            axis=1
        )
        apart_m = np.linalg.norm(table["state"][:, :3] - new["state"][:3], axis=1)
        speeds = np.linalg.norm(table["state"][:, 3:], axis=1)
        same_tracks = had > len(tracks_of(new)) / 2
        reach_m = 5 + lost_s * (1 + speeds * np.where(same_tracks, 2, 0.5)) + 30 * same_tracks
        # One that is still shown, but on too few rigs, may be this too.
        taken = filters.shared(table, table[row : row + 1])[:, 0] & (table["id"] > 0)[:, None]
        gutted = taken.sum(axis=1) > table["bonded"].sum(axis=1) / 2
        table["bonded"] &= ~taken
        (heirs,) = np.nonzero((table["id"] > 0) & ((lost_s > 0) | gutted) & (apart_m < reach_m))
        if len(heirs):
            old = heirs[np.argmin((apart_m / reach_m)[heirs])]
            new["id"], new["born_s"] = table["id"][old], table["born_s"][old]
            table["id"][old], table["shown"][old], table["bonded"][old] = 0, False, False
        else:
            new["id"] = next(self._ids)
        new["shown"] = True

    def _show(self, variances: Floats, now_s: float) -> list[Position]:
        table, sigmas = self._table, np.sqrt(np.maximum(variances, 0))
        table["shown"] &= sigmas[:, :3].max(axis=1) < _VAGUEST_M
        seen = filters.seeing(table, now_s)
        positions = [
            Position(
                id=int(table["id"][row]),
                position_m=_rounded(table["state"][row, :3]),
                velocity_mps=_rounded(table["state"][row, 3:]),
                position_sigma_m=_rounded(sigmas[row, :3]),
                velocity_sigma_mps=_rounded(sigmas[row, 3:]),
                rigs=(np.flatnonzero(seen[row]) + 1).tolist(),
                age_s=round(float(now_s - table["born_s"][row]), 3),
                coasting_s=round(float(now_s - table["fixed_s"][row]), 3),
            )
            for row in np.flatnonzero(table["shown"])
        ]
        return sorted(positions, key=lambda position: position.id)


def _rounded(values: Floats) -> Vector:
    east, north, up = (values.round(3) + 0.0).tolist()  # no negative zero
    return east, north, up
