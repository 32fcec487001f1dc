"""Logging to standard error: readable on a terminal, JSON lines anywhere else."""

import sys
import warnings
from typing import TextIO

import structlog
from structlog.typing import Processor


class _StandardError:
    """Looks the stream up for each line, since a live display swaps it."""

    def __getattr__(self, name: str) -> object:
        return getattr(sys.stderr, name)


def configure() -> None:
    """Values are quoted or escaped either way, so a user's text cannot forge a line."""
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
