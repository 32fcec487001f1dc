"""From intersections to candidates: rows of the table that have yet to earn an id."""

from collections.abc import Sequence

import numpy as np

from radard.locating import filters, fitting
from radard.locating.filters import Table
from radard.locating.geometry import Floats, Geometry
from radard.locating.intersecting import Picks
from radard.locating.readings import Readings

MOST_CANDIDATES = 400

_MOST_FITTED, _MOST_NEW = 1000, 60  # in one search
_OUTNUMBERED = 2  # rigs: an intersection that shares a track with so much better a one is a ghost


def tracks_of(row: Table) -> frozenset[tuple[int, int]]:
    """A row's bonds, each as a rig and its track's id."""
    (rigs,) = np.nonzero(row["bonded"])
    return frozenset(zip(rigs.tolist(), row["track"][rigs].tolist(), strict=True))


def freedom(geometry: Geometry, rigs: Floats) -> Floats:
    """The χ² to expect when so many rigs see an object: the values less the unknowns."""
    return np.maximum(2 * (rigs - geometry.dimensions), 0)


def propose(
    geometry: Geometry,
    states: Floats,
    picks: Picks,
    spare: Sequence[Readings],
    known: Table,
    now_s: float,
) -> tuple[Table, bool]:
    """The intersections that fit and are not `known`, and whether there was room for them all."""
    most = np.argsort(-(picks >= 0).sum(axis=1), kind="stable")[:_MOST_FITTED]
    table = _rows(states[most], picks[most], spare)
    fits = fitting.refine(geometry, table["state"], filters.looks_of(table, now_s), steps=3)
    table["state"], counts = fits.states, table["bonded"].sum(axis=1)
    expected = freedom(geometry, counts)
    worth = 3 * expected - fits.misfits

    sets = {tracks_of(row) for row in known}
    best: dict[tuple[int, int], frozenset[tuple[int, int]]] = {}
    for tracks in sorted(sets, key=len):
        best |= dict.fromkeys(tracks, tracks)
    new: list[int] = []
    room = min(_MOST_NEW, MOST_CANDIDATES - len(known))
    for index in np.argsort(-worth):
        if worth[index] < -8 or len(new) > room:
            break
        tracks = tracks_of(table[index])
        rivals = [best[track] for track in tracks if track in best]
        if tracks in sets or any(
            len(rival) >= len(tracks) + _OUTNUMBERED or tracks < rival for rival in rivals
        ):
            continue
        new.append(index)
        sets.add(tracks)
        best |= {track: tracks for track in tracks if len(best.get(track, ())) < len(tracks)}
    return _begin(geometry, table[new[:room]], now_s), len(new) <= room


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
