"""The format of a history file. Times are Unix seconds. docs/history.md describes each column."""

import sqlite3
from typing import Literal, TypeAlias

from msgspec import Struct

from radard.errors import UserError

FORMAT = 1
APPLICATION_ID = int.from_bytes(b"RDRD")

CREATE = f"""
BEGIN;
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT};
CREATE TABLE events (
    number INTEGER PRIMARY KEY, time REAL NOT NULL, run TEXT NOT NULL, seq INTEGER NOT NULL,
    event TEXT NOT NULL, zone TEXT NOT NULL, id INTEGER NOT NULL, kind TEXT NOT NULL,
    direction TEXT NOT NULL, speed_mps REAL, duration_s REAL, reason TEXT,
    simulated INTEGER NOT NULL, message TEXT NOT NULL
);
CREATE INDEX events_by_time ON events (time);
CREATE TABLE visits (
    number INTEGER PRIMARY KEY, enter INTEGER, leave INTEGER,
    start_time REAL NOT NULL, end_time REAL, path TEXT NOT NULL DEFAULT '[]'
);
CREATE INDEX visits_by_time ON visits (end_time, start_time);
CREATE TABLE runs (
    number INTEGER PRIMARY KEY, run TEXT NOT NULL, sensor TEXT NOT NULL,
    simulated INTEGER NOT NULL, start_time REAL NOT NULL, end_time REAL NOT NULL,
    seq INTEGER NOT NULL DEFAULT 0, ending TEXT
);
CREATE TABLE spans (
    number INTEGER PRIMARY KEY, run INTEGER NOT NULL, state TEXT NOT NULL,
    start_time REAL NOT NULL, end_time REAL NOT NULL
);
CREATE INDEX spans_by_time ON spans (end_time, start_time);
COMMIT;
"""

Coverage: TypeAlias = Literal["observing", "blind", "off"]


class HistoryError(UserError):
    """A history file cannot be used."""


class Point(Struct, frozen=True, omit_defaults=True):
    """One place on a visit's path."""

    time: float
    range_m: float
    velocity_mps: float
    x_m: float | None = None
    """Null unless the radar has two receivers, as is `y_m`."""
    y_m: float | None = None


def format_fault(connection: sqlite3.Connection) -> str | None:
    """Why an SQLite file is not a history that this release can use."""
    if connection.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
        return "this is not a radard history"
    if (found := connection.execute("PRAGMA user_version").fetchone()[0]) > FORMAT:
        return f"this history has format {found}, and this radard knows {FORMAT}: upgrade radard"
    return None


def is_damage(error: sqlite3.Error) -> bool:
    """Whether the error means that the file's bytes are wrong."""
    return primary_code(error) in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def primary_code(error: sqlite3.Error) -> int:
    """SQLite's result code, without its extension. Zero if Python raised the error itself."""
    return getattr(error, "sqlite_errorcode", 0) & 0xFF
