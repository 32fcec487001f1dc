"""Giving one rig's readings to the rows that they belong to."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from radard.locating import filters
from radard.locating.filters import Forecast, Table
from radard.locating.geometry import Floats, Geometry
from radard.locating.readings import Readings

_GATE, _BONDED_GATE = 14.0, 28.0  # squared sigmas
_LOYALTY = 12.0  # of the same: a rig seldom swaps its ids
_SUPPORT = 2.0  # for each rig that sees it: a real object takes its track back from a ghost
_SURE_M = 4.0  # a row that is less sure of a range would take a stranger's track
_MOST_STRIKES = 3
_DENIED_S, _NEW_S = 0.5, 0.5  # a couple of frames
_UNMATCHED = 1e3


def bond(
    geometry: Geometry, table: Table, readings: Readings, since_s: Floats, now_s: float
) -> None:
    """Update the table, which stands at `now_s`. `since_s` is when each track was first heard."""
    rig = readings.rig
    had = (table["read_s"][:, rig, None] != 0) & (table["track"][:, rig, None] == readings.ids)
    own = had & table["bonded"][:, rig, None]
    # A track that is missing may be back. An object would bond to it again; a candidate must wait.
    objects, absent = table["id"] > 0, table["bonded"][:, rig] & ~own.any(axis=1)
    table["bonded"][absent & objects, rig] = False
    table["strikes"][absent, rig] += 1
    forecast = Forecast(geometry, table, readings, now_s)
    distances, logs = forecast.surprises()
    struck = (own & (distances > _BONDED_GATE)).any(axis=1)
    table["strikes"][struck, rig] += 1

    # If only one rig objects, the fault is its own. If several do, the object has turned.
    objecting = (table["bonded"] & (table["strikes"] > 0)).sum(axis=1)
    turned = struck & (objecting >= np.maximum(2, table["bonded"].sum(axis=1) / 4))
    if turned.any():
        filters.jolt(geometry, table, turned)
        forecast = Forecast(geometry, table, readings, now_s)
        distances, logs = forecast.surprises()

    # An object may coast through a gap, but not against the word of a track that it had.
    denied = (had & (distances > _BONDED_GATE)).any(axis=1)
    table["shown"] &= ~denied | (now_s - table["fixed_s"] < _DENIED_S)

    fits = own & (distances <= _BONDED_GATE)
    sure = table["shown"] & (forecast.spread[:, 0, 0] < _SURE_M**2)
    # With too few rigs to check it, a track that it passed over when it had enough is a stranger.
    rigs = filters.seeing(table, now_s).sum(axis=1)
    fresh = since_s >= table["fixed_s"][:, None] - _NEW_S
    known = (rigs >= geometry.dimensions)[:, None] | had | fresh
    allowed = (fits | (sure[:, None] & known & (distances < _GATE)))[objects]
    costs = distances + logs - _LOYALTY * own - _SUPPORT * rigs[:, None]
    costs = np.where(allowed, costs[objects], _UNMATCHED)
    # A row may also go without, or it would rather evict a neighbour than miss a reading.
    without = np.full((len(costs), len(costs)), _BONDED_GATE)
    rows, columns = linear_sum_assignment(np.hstack([costs, without]))
    matched = columns < len(readings.ids)
    rows, columns = np.flatnonzero(objects)[rows[matched]], columns[matched]
    evicted = objects & own[:, columns].any(axis=1)
    table["bonded"][evicted | (table["strikes"][:, rig] >= _MOST_STRIKES), rig] = False

    others, theirs = np.nonzero(fits & ~objects[:, None])
    forecast.update(np.r_[rows, others], np.r_[columns, theirs])
