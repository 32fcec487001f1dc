"""Reads a history, even while the daemon writes it. It never creates or changes the file.

A span of time runs from `since`, inclusive, to `until`, exclusive, in Unix seconds.
"""

import math
import os
import sqlite3
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self

import msgspec

from radard.history import schema
from radard.history.schema import Coverage, HistoryError, Point
from radard.stream.messages import Event

_EVENT = msgspec.json.Decoder(Event)
_PATH = msgspec.json.Decoder(list[Point])


class Visit(NamedTuple):
    """One track's stay in one zone."""

    number: int
    """Names the visit within its file, whether it is open or over."""
    start: float
    end: float | None
    """None while the visit is open."""
    event: Event
    """Its `leave`, or its `enter` while it is open."""


class Span(NamedTuple):
    """A time during which the radar was in one state."""

    start: float
    end: float
    state: Coverage


class Run(NamedTuple):
    """One run of the daemon. Each `start` but the first is a restart."""

    run: str
    sensor: str
    simulated: bool
    start: float
    end: float
    """When it was last known to be alive."""
    ending: Literal["shutdown", "reload", "crash"] | None
    """None if it is still running, or has crashed and not yet been started again."""


class History:
    """An open history. Use it from one thread. Any fault raises `HistoryError`."""

    def __init__(self, file: str | os.PathLike[str]) -> None:
        self.file = Path(file)
        with self._faults():
            self._connection = _connect(self.file)

    def close(self) -> None:
        """Close the file."""
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def published(
        self, since: float = -math.inf, until: float = math.inf, zone: str | None = None
    ) -> Iterator[dict[str, Any]]:
        """The events in order of time, each with exactly the fields that it was published with."""
        with self._faults():
            for message in self._messages(since, until, zone):
                yield msgspec.json.decode(message, type=dict[str, Any])

    def events(
        self, since: float = -math.inf, until: float = math.inf, zone: str | None = None
    ) -> Iterator[Event]:
        """The events in order of time."""
        with self._faults():
            yield from map(_EVENT.decode, self._messages(since, until, zone))

    def visits(
        self,
        since: float = -math.inf,
        until: float = math.inf,
        zone: str | None = None,
        *,
        overlapping: bool = False,
    ) -> Iterator[Visit]:
        """The visits that ended in the span, in that order, so adjacent spans share none.

        With `overlapping`, every visit that touches the span, and the open ones last.
        """
        select = (
            "SELECT v.number, start_time, end_time, message FROM visits v"
            " CROSS JOIN events e ON e.number = coalesce(leave, enter)"
            " WHERE (:zone IS NULL OR zone = :zone) AND "
        )
        conditions = (
            [
                "end_time >= :since AND start_time < :until",
                "end_time IS NULL AND start_time < :until",
            ]
            if overlapping
            else ["end_time >= :since AND end_time < :until"]
        )
        values = {"since": since, "until": until, "zone": zone}
        with self._faults():
            for condition in conditions:
                rows = self._connection.execute(f"{select}{condition} ORDER BY end_time", values)
                for number, start, end, message in rows:
                    yield Visit(number, start, end, _EVENT.decode(message))

    def path(self, visit: int) -> list[Point] | None:
        """The path of the visit with that number, or None if there is no such visit."""
        if not 0 <= visit < 2**63:
            return None
        with self._faults():
            query = "SELECT path FROM visits WHERE number = ?"
            row = self._connection.execute(query, (visit,)).fetchone()
            return _PATH.decode(row[0]) if row else None

    def coverage(self, since: float, until: float) -> list[Span]:
        """Spans that fill the time exactly, in order. Where runs overlap, `observing` wins."""
        query = (
            "SELECT start_time, end_time, state FROM spans WHERE end_time > ? AND start_time < ?"
        )
        edges = [(until, 0, "off")]
        with self._faults():
            for start, end, state in self._connection.execute(query, (since, until)):
                edges += [(max(start, since), 1, state), (min(end, until), -1, state)]
            edges.sort()
        spans: list[Span] = []
        depth: Counter[str] = Counter()
        for time, change, changed in edges:
            if time > (start := spans[-1].end if spans else since):
                state = "observing" if depth["observing"] else "blind" if depth["blind"] else "off"
                if spans and spans[-1].state == state:
                    start = spans.pop().start
                spans.append(Span(start, time, state))
            depth[changed] += change
        return spans

    def runs(self, since: float = -math.inf, until: float = math.inf) -> list[Run]:
        """The runs that touch the span, in order of their starts."""
        query = (
            "SELECT run, sensor, simulated, start_time, end_time, ending FROM runs"
            " WHERE end_time >= ? AND start_time < ? ORDER BY start_time"
        )
        with self._faults():
            rows = self._connection.execute(query, (since, until))
            return [Run(run, sensor, bool(flag), *rest) for run, sensor, flag, *rest in rows]

    def extent(self) -> tuple[float, float] | None:
        """The first and the last time that the file knows of, or None if it is empty."""
        query = """
            SELECT min(time), max(time) FROM (
                SELECT min(time) AS time FROM events UNION ALL SELECT max(time) FROM events
                UNION ALL SELECT min(start_time) FROM spans
                UNION ALL SELECT max(end_time) FROM spans
            )"""
        with self._faults():
            first, last = self._connection.execute(query).fetchone()
        return None if first is None else (first, last)

    def _messages(self, since: float, until: float, zone: str | None) -> Iterator[str]:
        query = (
            "SELECT message FROM events WHERE time >= :since AND time < :until"
            " AND (:zone IS NULL OR zone = :zone) ORDER BY time, number"
        )
        values = {"since": since, "until": until, "zone": zone}
        return (message for (message,) in self._connection.execute(query, values))

    @contextmanager
    def _faults(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise HistoryError(f"{self.file}: {error.strerror}") from None
        except UnicodeEncodeError:
            raise HistoryError("the zone's name is not valid UTF-8") from None
        except (msgspec.DecodeError, TypeError) as error:
            raise HistoryError(f"{self.file}: the history is damaged: {error}") from None
        except sqlite3.Error as error:
            if schema.primary_code(error) == sqlite3.SQLITE_NOTADB:
                fault = "this is not a radard history, or its start is damaged"
            elif schema.is_damage(error):
                fault = f"the history is damaged: {error}"
            else:
                fault = f"the history cannot be read: {error}"
            raise HistoryError(f"{self.file}: {fault}") from None


def _connect(file: Path) -> sqlite3.Connection:
    real = Path(os.path.realpath(file, strict=True))
    if not real.is_file():
        raise HistoryError(f"{file}: this is not a file")
    if not os.access(real, os.R_OK):
        raise HistoryError(f"{file}: Permission denied")
    try:
        return _open(file, f"{real.as_uri()}?mode=ro")
    except sqlite3.OperationalError as error:
        # SQLite wants to make a write-ahead log, and may not. With no log there is no writer.
        is_refused = schema.primary_code(error) in (
            sqlite3.SQLITE_CANTOPEN,
            sqlite3.SQLITE_READONLY,
        )
        if not is_refused or any(Path(f"{real}{end}").exists() for end in ("-wal", "-journal")):
            raise
        return _open(file, f"{real.as_uri()}?immutable=1")


def _open(file: Path, uri: str) -> sqlite3.Connection:
    connection = sqlite3.connect(uri, uri=True, isolation_level=None)
    try:
        fault = schema.format_fault(connection)
    except sqlite3.Error:
        connection.close()
        raise
    if fault:
        connection.close()
        raise HistoryError(f"{file}: {fault}")
    return connection
