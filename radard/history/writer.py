"""Keeps a history of the daemon's messages. A fault is reported, and never stops the radar."""

import threading
import time
from pathlib import Path
from typing import Literal

import structlog

from radard.history.journal import Journal
from radard.history.schema import HistoryError
from radard.history.store import DamageError, Store
from radard.stream.messages import Message

log = structlog.get_logger()

_GATHER_S = 0.2  # events that come close together share a transaction
_RETRY_S = 2.0
_CLOSE_S = 5.0


class Writer:
    """Writes on a thread of its own, so `send` never waits for the disk.

    A virtual clock can wait, so it asks for no thread, and then `send` itself writes.
    The thread first waits for `after`, a writer that is ending and may have the same file.
    """

    def __init__(
        self,
        file: Path,
        keep_days: float,
        run: str,
        *,
        threaded: bool = True,
        after: "Writer | None" = None,
    ) -> None:
        self.file, self.keep_days = file, keep_days
        self._journal, self._store = Journal(run), Store(file)
        self._lock = threading.Lock()  # guards the journal, and is never held during I/O
        self._due, self._ended = threading.Event(), threading.Event()
        self._failure: str | None = None
        self._damage: str | None = None
        self._retry_at_s = 0.0
        self._thread = threading.Thread(target=self._run, args=[after], name="history", daemon=True)
        self._threaded = threaded
        if threaded:
            self._thread.start()

    @property
    def error(self) -> str | None:
        """Why the history is not being written, and what has been lost in this run."""
        lost = self._journal.lost and f"{self._journal.lost} events were lost"
        faults = [fault for fault in (self._failure, self._damage, lost) if fault]
        return f"{self.file}: {'; '.join(faults)}" if faults else None

    def send(self, message: Message) -> None:
        """Take in one of the daemon's messages."""
        with self._lock:
            lost = self._journal.lost
            is_due = self._journal.add(message)
        if self._journal.lost and not lost:
            log.error("the history has no room for more events", file=str(self.file))
        if is_due and self._threaded:
            self._due.set()
        elif is_due and time.monotonic() >= self._retry_at_s:
            self.flush()

    def flush(self) -> None:
        """Store what waits, on the calling thread. Call it only if `threaded` is false."""
        with self._lock:
            batch = self._journal.batch()
        if not batch:
            return
        try:
            try:
                self._store.write(batch, self.keep_days)
            except DamageError as error:
                self._damage = str(error)
                log.error("starting a new history", file=str(self.file), error=self._damage)
                self._store.write(batch, self.keep_days)
        except HistoryError as error:
            if self._failure != (failure := f"it cannot be written: {error}"):
                log.error("the history cannot be written", file=str(self.file), error=str(error))
            self._failure, self._retry_at_s = failure, time.monotonic() + _RETRY_S
            return
        if self._failure:
            log.info("the history is being written again", file=str(self.file))
        self._failure, self._retry_at_s = None, 0.0
        with self._lock:
            self._journal.stored(batch)

    def end(self, ending: Literal["shutdown", "reload"]) -> None:
        """Store what is left, and close the file. With a thread, `wait` for that."""
        with self._lock:
            if run := self._journal.run:
                self._journal.run = run._replace(ending=ending)
        self._ended.set()
        self._due.set()
        if not self._threaded:
            self._finish()

    def wait(self) -> None:
        """Wait for `end` to finish, but not for a disk that hangs."""
        if self._threaded:
            self._thread.join(_CLOSE_S)
        if self._thread.is_alive():
            log.error("the history's disk does not answer", file=str(self.file))

    def _run(self, after: "Writer | None") -> None:
        if after:
            after.wait()
            del after
        try:
            while self._due.wait() and not self._ended.is_set():
                self._due.clear()
                self.flush()
                self._ended.wait(_RETRY_S if self._failure else _GATHER_S)
                if self._failure or self._store.is_pruning or self._ended.is_set():
                    self._due.set()
            self._finish()
        except Exception as error:
            self._failure = f"its writer failed: {error!r}"
            log.exception("the history's writer failed")

    def _finish(self) -> None:
        self.flush()
        self._store.close()
        if lost := self._journal.lost + len(self._journal.events):
            log.error("events are missing from the history", file=str(self.file), events=lost)
