"""From intersections to candidates: rows of the table that have yet to earn an id."""

from collections.abc import Sequence

import numpy as np

from radard.locating import filters, fitting
from radard.locating.filters import Table
from radard.locating.geometry import Floats, Geometry, Mask
from radard.locating.intersecting import Found, Picks
from radard.locating.readings import Readings, expect

MOST_CANDIDATES = 500

_MOST_FITTED, _MOST_NEW = 800, 80  # in one search
_CROWDED = 200  # intersections: among more, those that many rigs miss must wait
_OUTNUMBERED = 2  # rigs: an intersection that shares a track with so much better a one is a ghost
_BLIND_MPS = 1.0  # a rig takes what is radially slower for the static scene
_RIG_WORTH, _MISS_WORTH = 6.0, 2.0  # in units of χ²


def tracks_of(row: Table) -> frozenset[tuple[int, int]]:
    """A row's bonds, each as a rig and its track's id."""
    (rigs,) = np.nonzero(row["bonded"])
    return frozenset(zip(rigs.tolist(), row["track"][rigs].tolist(), strict=True))


def freedom(geometry: Geometry, rigs: Floats) -> Floats:
    """The χ² to expect when so many rigs see an object: the values less the unknowns."""
    return np.maximum(2 * (rigs - geometry.dimensions), 0)


def missing(geometry: Geometry, table: Table, in_use: Mask) -> Floats:
    """By row: how many rigs do not see it, though one that is further away does."""
    ranges_m, velocities_mps = expect(table["state"][:, None], geometry.rigs_m, 0.0)[0].T
    nearer = ranges_m < (ranges_m * table["bonded"].T).max(axis=0)
    could = nearer & (np.abs(velocities_mps) > _BLIND_MPS) & in_use[:, None]
    return np.asarray((could & ~table["bonded"].T).sum(axis=0))


def propose(
    geometry: Geometry,
    found: Found,
    spare: Sequence[Readings],
    known: Table,
    in_use: Mask,
    now_s: float,
) -> tuple[Table, float]:
    """The `known` candidates with the new ones that fit, and the share that there was room for."""

    def support(table: Table) -> Floats:
        seen = _RIG_WORTH * table["bonded"].sum(axis=1)
        return np.asarray(seen - _MISS_WORTH * missing(geometry, table, in_use))

    # Each group of its rigs finds an object again, and its mirror image too.
    centres, normals = geometry.mirrors(found.picks >= 0)
    above = np.einsum("ni,ni->n", found.states[:, :3] - centres, normals) > 0
    _, first = np.unique(np.column_stack([found.picks, above]), axis=0, return_index=True)
    table = _rows(found.states[np.sort(first)], found.picks[np.sort(first)], spare)
    if len(table) > _CROWDED:
        table = table[missing(geometry, table, in_use) <= table["bonded"].sum(axis=1) / 4]
    fitted = _MOST_FITTED / max(len(table), _MOST_FITTED)
    table = table[np.argsort(-support(table), kind="stable")[:_MOST_FITTED]]
    fits = fitting.refine(geometry, table["state"], filters.looks_of(table, now_s), steps=3)
    table["state"] = fits.states
    fitting_well = fits.misfits < 3 * freedom(geometry, table["bonded"].sum(axis=1)) + 8
    table = table[fitting_well][np.argsort((fits.misfits - support(table))[fitting_well])]
    new = _unheard_of(table, known)
    table = np.concatenate([known, _begin(geometry, table[new[:_MOST_NEW]], now_s)])
    best = np.argsort(-support(table), kind="stable")[:MOST_CANDIDATES]
    admitted = int((best >= len(known)).sum()) / len(new) if new else 1.0
    return table[np.sort(best)], admitted * fitted


def _unheard_of(table: Table, known: Table) -> list[int]:
    """The rows that are not an earlier one, or a part of one, or outnumbered by one."""
    sets = {tracks_of(row) for row in known}
    best = {track: tracks for tracks in sorted(sets, key=len) for track in tracks}
    new: list[int] = []
    for index, row in enumerate(table):
        tracks = tracks_of(row)
        rivals = [best[track] for track in tracks if track in best]
        if tracks in sets or any(
            len(rival) >= len(tracks) + _OUTNUMBERED or tracks < rival for rival in rivals
        ):
            continue
        new.append(index)
        sets.add(tracks)
        best |= {track: tracks for track in tracks if len(best.get(track, ())) < len(tracks)}
    return new


def _rows(states: Floats, picks: Picks, spare: Sequence[Readings]) -> Table:
    table = filters.empty(len(states), len(spare))
    table["state"], table["bonded"] = states, picks >= 0
    for rig, time_s, ids, values, variances in spare:
        (rows,) = np.nonzero(picks[:, rig] >= 0)
        theirs = picks[rows, rig]
        table["track"][rows, rig], table["read_s"][rows, rig] = ids[theirs], time_s
        table["value"][rows, rig], table["variance"][rows, rig] = values[theirs], variances[theirs]
    return table


def _begin(geometry: Geometry, table: Table, now_s: float) -> Table:
    for index in range(len(table)):
        looks = filters.looks_of(table[index : index + 1], now_s)
        table["state"][index] = fitting.solve(geometry, table["state"][index], looks)
    fits = fitting.refine(geometry, table["state"], filters.looks_of(table, now_s), steps=0)
    table["covariance"], table["first_velocity"] = fits.covariances, table["state"][:, 3:]
    table["born_s"] = table["fixed_s"] = now_s
    return table
