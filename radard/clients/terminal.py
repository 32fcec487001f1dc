"""The live table of targets, for `run` and `watch`."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import box
from rich.console import Group, RenderableType
from rich.live import Live
from rich.table import Table
from rich.text import Text

from radard.logs import printable
from radard.stream.messages import Message, Status, Targets

_STALE_S = 3.0


class _Screen:
    def __init__(self, endpoint: str) -> None:
        self._endpoint = endpoint
        self._targets: Targets | None = None
        self._status: Status | None = None
        self._heard_at = 0.0

    def update(self, message: Message) -> None:
        self._heard_at = time.monotonic()
        if isinstance(message, Targets):
            self._targets = message
        elif isinstance(message, Status):
            self._status = message
            if message.state == "recovering":
                self._targets = None

    def __rich__(self) -> RenderableType:
        status, targets = self._status, self._targets
        if not self._heard_at or time.monotonic() - self._heard_at > _STALE_S:
            return Text(printable(f"Waiting for radard on {self._endpoint}"), "yellow")
        words = (
            [status.sensor, status.state, f"{status.timings.frames_per_s:.1f} frames/s"]
            if status
            else []
        )
        if status and status.state == "recovering" and status.last_error:
            words.append(status.last_error)
        table = Table(box=box.SIMPLE_HEAD)
        for heading in ("range, m", "velocity, m/s", "SNR, dB"):
            table.add_column(heading, justify="right")
        if targets:
            words += [f"frame {targets.frame}", f"{targets.processing_ms:.1f} ms", *targets.flags]
            for target in targets.targets:
                table.add_row(
                    f"{target.range_m:.1f}", f"{target.velocity_mps:+.2f}", f"{target.snr_db:.1f}"
                )
        return Group(Text(printable("  ".join(words)), "bold"), table)


@contextmanager
def live_table(endpoint: str) -> Iterator[Callable[[Message], None]]:
    """Gives a function to feed messages to. The drawing is done on another thread."""
    screen = _Screen(endpoint)
    with Live(screen, refresh_per_second=5):
        yield screen.update


def print_json(line: bytes) -> None:
    """JSON is UTF-8 whatever the locale."""
    sys.stdout.buffer.write(line + b"\n")
    sys.stdout.buffer.flush()


def one_line(message: Targets) -> str:
    """A frame for a pipe or a file, where a table cannot redraw itself."""
    cells = [f"{target.range_m:.1f} m {target.velocity_mps:+.2f} m/s" for target in message.targets]
    summary = ", ".join(cells + message.flags) or "no targets"
    return printable(f"{message.sensor} frame {message.frame}: {summary}")
