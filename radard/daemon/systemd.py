"""Tells systemd how the service is doing. Without systemd it does nothing."""

import contextlib
import os
import socket
import time

from radard.logs import printable
from radard.stream.messages import Status


class Notifier:
    """Sends datagrams to `$NOTIFY_SOCKET`."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        period_us = os.environ.get("WATCHDOG_USEC", "")
        ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        period_s = int(period_us) / 1e6 if period_us.isdecimal() and ours else 0
        self._feed_every_s = min(period_s / 10, 1.0) or float("inf")
        self._fed_at = self._progress_at = 0.0

    def send(self, *assignments: str) -> None:
        """Such as `READY=1`. A manager that is not listening must not hold up the radar."""
        if self._address:
            with (
                contextlib.suppress(OSError),
                socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as out,
            ):
                out.sendto("\n".join(assignments).encode(), socket.MSG_DONTWAIT, self._address)

    def feed(self, progress_at: float) -> None:
        """Feed the watchdog, but only if there has been progress since it was last fed."""
        now = time.monotonic()
        if progress_at > self._progress_at and now - self._fed_at >= self._feed_every_s:
            self._fed_at, self._progress_at = now, progress_at
            self.send("WATCHDOG=1")

    def show(self, status: Status) -> None:
        """Set the line that `systemctl status` shows."""
        line = f"{status.state}, {status.timings.frames_per_s:.1f} frames/s"
        if status.state == "recovering" and status.last_error:
            line += f": {status.last_error}"
        self.send(f"STATUS={printable(line)}")
