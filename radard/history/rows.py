"""Writes rows to an open history, within the caller's transaction."""

import sqlite3
from collections.abc import Sequence

import msgspec

from radard.history.journal import Batch
from radard.history.schema import Point
from radard.stream.messages import Event

_COLUMNS = (
    *("time", "run", "seq", "event", "zone", "id", "kind", "direction"),
    *("speed_mps", "duration_s", "reason", "simulated"),
)
_INSERT = f"INSERT INTO events ({', '.join(_COLUMNS)}, message) VALUES ({'?, ' * len(_COLUMNS)}?)"
_OPEN = """
    SELECT v.number FROM visits v CROSS JOIN events e ON e.number = enter
    WHERE end_time IS NULL AND run = ? AND zone = ? AND id = ?"""


def add_batch(connection: sqlite3.Connection, batch: Batch) -> None:
    """Store a batch. With one writer at a time, only the last run and the last span can grow."""
    last = "SELECT number FROM {0} WHERE number = (SELECT max(number) FROM {0})"
    last += " AND run = ? AND {1}"
    same_run = last.format("runs", "start_time = ?")
    # Pruning may have moved the start of the span that is still growing.
    same_span = last.format("spans", "state = ? AND start_time >= ? AND end_time <= ?")
    run = connection.execute(
        f"REPLACE INTO runs VALUES (({same_run}), ?, ?, ?, ?, ?, ?, ?)",
        (batch.run.run, batch.run.start, *batch.run[:5], batch.seq, batch.run.ending),
    ).lastrowid
    for start, end, state in batch.spans:
        connection.execute(
            f"INSERT INTO spans VALUES (({same_span}), ?, ?, ?, ?)"
            " ON CONFLICT (number) DO UPDATE SET end_time = excluded.end_time",
            (run, state, start, end, run, state, start, end),
        )
    for event, path in batch.events:
        add_event(connection, event, path)
    for enter, path in batch.open_visits:
        if path:
            _set_path(connection, enter, path)


def add_event(connection: sqlite3.Connection, event: Event, path: Sequence[Point] = ()) -> None:
    """Store an event, and open or close its visit. A `leave` with no `enter` makes a whole one."""
    values = [*(getattr(event, name) for name in _COLUMNS), _json(event)]
    number = connection.execute(_INSERT, values).lastrowid
    if event.event == "enter":
        connection.execute(
            "INSERT INTO visits (number, enter, start_time, path) VALUES (?, ?, ?, ?)",
            (number, number, event.time, _json(path)),
        )
        return
    start = min(event.time - (event.duration_s or 0), path[0].time if path else event.time)
    (visit,) = connection.execute(_OPEN, (event.run, event.zone, event.id)).fetchone() or (number,)
    connection.execute(
        "INSERT INTO visits (number, leave, start_time, end_time, path) VALUES (?, ?, ?, ?, ?)"
        " ON CONFLICT (number) DO UPDATE SET leave = excluded.leave, end_time = excluded.end_time,"
        " start_time = excluded.start_time, path = excluded.path",
        (visit, number, start, event.time, _json(path)),
    )


def _set_path(connection: sqlite3.Connection, enter: Event, path: Sequence[Point]) -> None:
    """Store an open visit's path so far."""
    connection.execute(
        f"UPDATE visits SET path = ? WHERE number IN ({_OPEN})",
        (_json(path), enter.run, enter.zone, enter.id),
    )


def _json(value: object) -> str:
    return msgspec.json.encode(value).decode()
