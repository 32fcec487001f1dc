"""Logging to standard error: readable on a terminal, JSON lines anywhere else."""

import io
import select
import sys
import warnings
from contextlib import suppress
from typing import Any, TextIO

import structlog
from structlog.typing import Processor

_PATIENCE_S = 1.0


class LossyFile(io.FileIO):
    """Drops what cannot be written, as to a full disk, a closed pipe or a stalled reader."""

    _dropping = _mid_line = False

    def write(self, data: Any, /) -> int:
        """Always reports success. A line that was cut short is ended before the next begins."""
        left = b"\n" * (self._dropping and self._mid_line) + bytes(data)
        with suppress(OSError):
            while left and select.select([], [self], [], 0 if self._dropping else _PATIENCE_S)[1]:
                if not (count := super().write(left[: select.PIPE_BUF])):
                    break
                self._mid_line, left = not left[:count].endswith(b"\n"), left[count:]
        self._dropping = bool(left)
        return len(data)


class _StandardError:
    """Looks the stream up for each line, since a live display swaps it."""

    def __getattr__(self, name: str) -> object:
        return getattr(sys.stderr, name)


def configure() -> None:
    """Values are quoted or escaped either way, so a user's text cannot forge a line."""
    if sys.__stderr__ and sys.stderr is sys.__stderr__:  # a broken log must not stop the radar
        file = io.BufferedWriter(LossyFile(sys.stderr.fileno(), "w", closefd=False))
        sys.stderr = io.TextIOWrapper(
            file, sys.stderr.encoding, "backslashreplace", line_buffering=True
        )
    # Its import trips deprecations in `cryptography`, whose warnings would break the JSON lines.
    warnings.filterwarnings("ignore", module=r"asyncssh\.")
    processors: list[Processor] = [structlog.processors.add_log_level]
    if sys.stderr.isatty():
        processors.append(structlog.processors.TimeStamper("%H:%M:%S", utc=False))
        processors.append(structlog.dev.ConsoleRenderer(repr_native_str=True, pad_event_to=0))
    else:
        processors.append(structlog.processors.TimeStamper("iso"))
        processors.append(structlog.processors.format_exc_info)
        processors.append(structlog.processors.JSONRenderer())
    stream: TextIO = _StandardError()  # type: ignore[assignment]
    structlog.configure(processors, logger_factory=structlog.WriteLoggerFactory(stream))


def printable(text: str) -> str:
    """`text` with its control characters spelt out, fit for one line of a terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
