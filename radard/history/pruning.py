"""Deletes what is older than `keep_days`, without trusting the clock.

A clock that jumps ahead looks like a long time with the radar off. So any such gap counts as one
day at most, or as a tenth of `keep_days` if that is less.
"""

import math
import sqlite3

_DAY_S = 86400.0
_ROWS = 2000  # at a time, so that new events do not wait
_LATEST = """
    SELECT max(time) FROM (
        SELECT max(time) AS time FROM events WHERE time <= :time
        UNION ALL SELECT max(end_time) FROM spans WHERE end_time <= :time
        UNION ALL SELECT :time FROM (
            SELECT start_time FROM spans WHERE end_time > :time ORDER BY end_time LIMIT 1
        ) WHERE start_time <= :time
    )"""
_OLD = {
    "visits": "end_time < :cutoff ORDER BY end_time",
    "events": "time < :cutoff AND number NOT IN"
    " (SELECT number FROM visits WHERE end_time IS NULL) ORDER BY time",
    "spans": "end_time <= :cutoff",
    "runs": "end_time < :cutoff AND ending IS NOT NULL",
}


def cutoff(connection: sqlite3.Connection, now: float, keep_days: float) -> float | None:
    """The time before which nothing need be kept, or None if nothing is that old."""
    steps, time = max(10, math.ceil(keep_days)), now
    for _ in range(steps):
        found = time - keep_days * _DAY_S / steps
        (time,) = connection.execute(_LATEST, {"time": found}).fetchone()
        if time is None:
            return None
    return found


def prune(connection: sqlite3.Connection, before: float) -> bool:
    """Delete some of the old rows. Returns whether they are all gone."""
    values, most = {"cutoff": before}, 0
    for table, old in _OLD.items():
        chosen = f"SELECT number FROM {table} WHERE {old} LIMIT {_ROWS}"
        deleted = connection.execute(f"DELETE FROM {table} WHERE number IN ({chosen})", values)
        most = max(most, deleted.rowcount)
    connection.execute(
        "UPDATE spans SET start_time = :cutoff WHERE start_time < :cutoff AND end_time > :cutoff",
        values,
    )
    return most < _ROWS
