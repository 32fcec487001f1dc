"""A history file that is open for writing. One daemon at a time has it."""

import fcntl
import itertools
import math
import os
import sqlite3
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import msgspec

from radard.history import crashes, pruning, rows, schema
from radard.history.journal import Batch
from radard.history.schema import HistoryError

_CHECKED_BYTES = 16 * 2**20  # checking a larger file would keep the first events waiting
_PRUNE_S = 3600.0
_BUSY_S = 0.5


class DamageError(HistoryError):
    """The file was damaged, and has been moved. The next write starts a new one."""


class Store:
    """Opens the file at the first write, and again after a failure."""

    def __init__(self, file: Path) -> None:
        self._file = Path(os.path.realpath(file))
        self._lock: BinaryIO | None = None
        self._connection: sqlite3.Connection | None = None
        self._inode = 0
        self._pruned = -math.inf, 0.0  # when, and to how many days
        self._cutoff: float | None = None

    @property
    def is_pruning(self) -> bool:
        """Whether old rows remain, which further writes will delete."""
        return self._cutoff is not None

    def write(self, batch: Batch, keep_days: float) -> None:
        """Store all of a batch, or raise `HistoryError` and store none of it."""
        try:
            if self._connection and not (self._file.exists() and self._is_the_same_file()):
                self._disconnect()
            connection = self._connection or self._open(batch.run.run)
            with connection:
                connection.execute("BEGIN IMMEDIATE")
                rows.add_batch(connection, batch)
                self._prune(connection, batch.run.end, keep_days)
        except (OSError, sqlite3.Error, msgspec.DecodeError, HistoryError) as error:
            try:
                raise self._explain(error) from None
            finally:
                self._disconnect()

    def close(self) -> None:
        """Leave a single file, which can be read in a read-only folder, unless a reader has it."""
        if self._connection:
            with suppress(sqlite3.Error):
                self._connection.execute("PRAGMA journal_mode = DELETE")
        self._disconnect()
        if self._lock:
            self._lock.close()

    def _is_the_same_file(self) -> bool:
        return self._file.stat().st_ino == self._inode

    def _open(self, run: str) -> sqlite3.Connection:
        if self._file.exists() and not self._file.is_file():
            raise HistoryError("this is not a file")
        self._take_the_lock()
        connection = self._connection = sqlite3.connect(
            self._file, timeout=_BUSY_S, isolation_level=None, check_same_thread=False
        )
        if not connection.execute("SELECT 1 FROM sqlite_master").fetchall():
            connection.executescript(schema.CREATE)
        if fault := schema.format_fault(connection):
            raise HistoryError(fault)
        stat = self._file.stat()
        self._inode = stat.st_ino
        if stat.st_size < _CHECKED_BYTES:
            (verdict,) = connection.execute("PRAGMA quick_check(1)").fetchone()
            if verdict != "ok":
                raise DamageError("it fails SQLite's check")
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA synchronous = NORMAL")
        connection.execute(f"PRAGMA journal_size_limit = {2**22}")
        with connection:
            connection.execute("BEGIN IMMEDIATE")
            crashes.close_other_runs(connection, run)
        return connection

    def _take_the_lock(self) -> None:
        """It is a file of its own, because closing the history's would release SQLite's locks."""
        name = Path(f"{self._file}.lock")
        if self._lock and not name.exists():
            self._lock.close()
        if not self._lock or self._lock.closed:
            self._lock = os.fdopen(os.open(name, os.O_RDONLY | os.O_CREAT, 0o644), "rb")
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise HistoryError("another radard is writing it: give each its own file") from None

    def _prune(self, connection: sqlite3.Connection, now: float, keep_days: float) -> None:
        then, days = self._pruned
        if days != keep_days or not 0 <= now - then < _PRUNE_S * min(keep_days, 1):
            self._pruned, self._cutoff = (
                (now, keep_days),
                pruning.cutoff(connection, now, keep_days),
            )
        if self._cutoff is not None and pruning.prune(connection, self._cutoff):
            self._cutoff = None

    def _explain(self, error: Exception) -> HistoryError:
        """Name the cause. A damaged file is moved while open, so that closing cannot change it."""
        if isinstance(error, DamageError | msgspec.DecodeError) or (
            isinstance(error, sqlite3.Error) and schema.is_damage(error)
        ):
            try:
                return DamageError(f"it was damaged ({error}), and is kept as {self._set_aside()}")
            except OSError as refusal:
                return HistoryError(f"it is damaged, and cannot be moved: {refusal.strerror}")
        return HistoryError(error.strerror if isinstance(error, OSError) else str(error))

    def _set_aside(self) -> str:
        names = (f"{self._file}.damaged-{number}" for number in itertools.count(1))
        name = next(name for name in names if not os.path.lexists(name))
        for ending in ("-wal", "-shm", "-journal", ""):
            with suppress(FileNotFoundError):
                Path(f"{self._file}{ending}").rename(name + ending)
        return Path(name).name

    def _disconnect(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = None
