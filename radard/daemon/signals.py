"""Signals, turned into flags for the frame loop to act on between frames."""

import os
import signal


class Signals:
    """Installs its handlers when it is made."""

    def __init__(self) -> None:
        self.stop = self.reload = False
        self._terminals = [descriptor for descriptor in (0, 1, 2) if os.isatty(descriptor)]
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGQUIT):
            signal.signal(number, self._on_stop)
        signal.signal(signal.SIGHUP, self._on_hang_up)

    def _on_stop(self, *_: object) -> None:
        self.stop = True

    def _on_hang_up(self, *_: object) -> None:
        """A terminal that closes sends this too, and must not leave a transmitter behind."""
        if all(map(os.isatty, self._terminals)):
            self.reload = True
        else:
            self.stop = True
