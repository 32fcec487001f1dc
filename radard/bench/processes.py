"""radard as a child process, and what Linux says that it uses."""

import os
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Usage:
    """A process's resources at one moment."""

    cpu_s: float
    resident_mb: float
    peak_mb: float
    threads: int
    descriptors: int


def usage(pid: int) -> Usage:
    """Read from /proc."""
    folder = Path("/proc", str(pid))
    ticks = (folder / "stat").read_text().rpartition(")")[2].split()[11:13]
    status = dict(line.split(":", 1) for line in (folder / "status").read_text().splitlines())
    resident, peak = (int(status[key].split()[0]) * 1024 / 1e6 for key in ("VmRSS", "VmHWM"))
    cpu_s = sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")
    return Usage(
        cpu_s, resident, peak, int(status["Threads"]), len(list((folder / "fd").iterdir()))
    )


@contextmanager
def radard(*arguments: object, **options: Any) -> Iterator[subprocess.Popen[str]]:
    """Run a command until the block ends."""
    command = [sys.executable, "-m", "radard", *map(str, arguments)]
    with subprocess.Popen(command, text=True, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


def free_endpoint() -> str:
    """A loopback endpoint that nothing has bound."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


def standard_config(folder: str, uri: str, endpoint: str) -> Path:
    """Write the config of the standard radio on an emulator."""
    path = Path(folder, "radard.toml")
    path.write_text(
        f'[radio]\nbackend = "pluto"\nuri = "{uri}"\ncarrier_hz = 5.8e9\nsample_rate_hz = 56e6\n'
        f'[publish]\nendpoint = "{endpoint}"\n'
    )
    return path


@contextmanager
def one_core() -> Iterator[None]:
    """Keep this thread, and the threads that it starts, on a single core."""
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(allowed)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)
