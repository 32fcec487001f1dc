"""Gives a daemon's messages to the history that its config names, across reloads."""

from pathlib import Path

from radard.config.tables import Config
from radard.history.writer import Writer
from radard.stream.messages import Message


class HistoryKeeper:
    """With no file configured, it does nothing."""

    def __init__(self, run: str, *, threaded: bool = True) -> None:
        self._run, self._threaded = run, threaded
        self._writer: Writer | None = None
        self._retired: Writer | None = None
        self._backend = ""

    @property
    def error(self) -> str | None:
        """What is wrong with the history, for `status`."""
        return self._writer.error if self._writer else None

    def would_close(self, config: Config) -> bool:
        """Whether this config ends the history's run. No run is both simulated and real."""
        wanted = Path(config.history.file or ""), config.radio.backend
        return self._writer is not None and (self._writer.file, self._backend) != wanted

    def configure(self, config: Config) -> None:
        """Follow a config's `[history]`. It does not wait for the disk."""
        if self._writer and self.would_close(config):
            self._writer.end("reload")
            self._retired, self._writer = self._writer, None
        table, self._backend = config.history, config.radio.backend
        if self._writer:
            self._writer.keep_days = table.keep_days
        elif table.file:
            file = Path(table.file)
            self._writer = Writer(
                file, table.keep_days, self._run, threaded=self._threaded, after=self._retired
            )

    def send(self, message: Message) -> None:
        """Take in a message."""
        if self._writer:
            self._writer.send(message)

    def flush(self) -> None:
        """With no thread, bring the file up to date."""
        if self._writer:
            self._writer.flush()

    def close(self) -> None:
        """Store what is left."""
        if self._writer:
            self._writer.end("shutdown")
        if last := self._writer or self._retired:
            last.wait()
        self._writer = self._retired = None
