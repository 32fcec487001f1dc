"""radard's commands as child processes that never outlive their parent."""

import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path

from radard.site.simulated import tether

_STOP_S = 5.0


class Child:
    """A radard command. Start it from the main thread: it ends with the thread that started it."""

    def __init__(self, name: str, files: Path, *arguments: object) -> None:
        """Its output and its log go to the path `files`, with the suffixes .out and .log."""
        self.name = name
        self._output, self._log = files.with_suffix(".out"), files.with_suffix(".log")
        command = [sys.executable, "-P", tether.__file__, str(os.getpid()), *map(str, arguments)]
        with self._output.open("wb") as output, self._log.open("wb") as log:
            self.process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=log,
                start_new_session=True,  # or Ctrl-C would end it first, and look like a death
            )

    @property
    def first_line(self) -> str | None:
        """The first line of its standard output, or None until that line is whole."""
        line, end, _ = self._output.read_text(errors="replace").partition("\n")
        return line if end else None

    @property
    def last_logged(self) -> str:
        """The last line of its log, which is empty if there is none."""
        return self._log.read_text(errors="replace").strip().rpartition("\n")[2]

    @property
    def death(self) -> str | None:
        """How it ended, in words. None while it runs."""
        if (code := self.process.poll()) is None:
            return None
        if code < 0:
            return f"{self.name} was ended by signal {-code} ({signal.strsignal(-code)})"
        last = self.last_logged
        why = f": {last.removeprefix('radard: ')[-500:]}" if code and last else ""
        return f"{self.name} exited with {code}{why}"


def stop(children: Sequence[Child]) -> None:
    """Send them all SIGTERM, wait for them, and kill any that lingers."""
    for child in children:
        child.process.terminate()
    deadline = time.monotonic() + _STOP_S
    for child in children:
        try:
            child.process.wait(max(deadline - time.monotonic(), 0))
        except subprocess.TimeoutExpired:
            child.process.kill()
            child.process.wait()


def free_port() -> int:
    """A loopback port, left in TIME_WAIT: for a minute only a server that names it can have it."""
    with (
        socket.create_server(("127.0.0.1", 0)) as server,
        socket.create_connection(server.getsockname()),
    ):
        server.accept()[0].close()
        return int(server.getsockname()[1])


def free_endpoint() -> str:
    """A ZeroMQ endpoint on a free loopback port."""
    return f"tcp://127.0.0.1:{free_port()}"
