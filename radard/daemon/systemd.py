"""Tells systemd how the service is doing. Without systemd it does nothing."""

import contextlib
import os
import socket

from radard.logs import printable


class Notifier:
    """Sends datagrams to `$NOTIFY_SOCKET`."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        period_us = os.environ.get("WATCHDOG_USEC", "")
        ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        period_s = int(period_us) / 1e6 if period_us.isdecimal() and ours else 0
        self._feed_every_s = min(period_s / 10, 1.0)
        self._fed_at_s = -float("inf")

    def send(self, *assignments: str) -> None:
        """Send lines such as `READY=1`. A manager that is not listening holds nothing up."""
        if self._address:
            with (
                contextlib.suppress(OSError),
                socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as out,
            ):
                out.sendto("\n".join(assignments).encode(), socket.MSG_DONTWAIT, self._address)

    def feed(self, now_s: float) -> None:
        """Feed the watchdog, unless it has just been fed. Call this after each bit of progress."""
        if self._feed_every_s and now_s - self._fed_at_s >= self._feed_every_s:
            self._fed_at_s = now_s
            self.send("WATCHDOG=1")

    def show(self, line: str) -> None:
        """Set the line that `systemctl status` shows."""
        self.send(f"STATUS={printable(line)}")
