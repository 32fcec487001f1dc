"""Writes a whole history at once, for tests and benchmarks."""

import sqlite3
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path

from radard.history import rows, schema
from radard.history.reader import Run, Span
from radard.history.schema import Point
from radard.stream.messages import Event


def write_history(
    file: Path,
    events: Iterable[Event | tuple[Event, list[Point]]] = (),
    spans: Iterable[Span] = (),
    runs: Iterable[Run] = (),
) -> Path:
    """Make a new file. A `leave` may come with its visit's path, and needs no `enter`."""
    with closing(sqlite3.connect(file)) as connection, connection:
        connection.executescript(schema.CREATE)
        for item in events:
            event, path = item if isinstance(item, tuple) else (item, [])
            rows.add_event(connection, event, path)
        connection.executemany(
            "INSERT INTO spans (run, start_time, end_time, state) VALUES (0, ?, ?, ?)",
            (span for span in spans if span.state != "off"),
        )
        connection.executemany(
            "INSERT INTO runs (run, sensor, simulated, start_time, end_time, ending)"
            " VALUES (?, ?, ?, ?, ?, ?)",
            runs,
        )
    return file
