"""radard as a child process, and what Linux says that it uses."""

import json
import os
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from radard.errors import UserError
from radard.stream.messages import Targets
from radard.stream.subscriber import Subscription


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


def standard_config(folder: str, uri: str, endpoint: str, tap: str | None = None) -> Path:
    """Write the config of the standard radio on an emulator."""
    radio = {"carrier_hz": 5.8e9, "sample_rate_hz": 56e6, **({"tap": tap} if tap else {})}
    return _config(folder, uri, endpoint, radio, {})


@contextmanager
def live_daemon(
    uri: str, radio: Mapping[str, object], detect: Mapping[str, object]
) -> Iterator[tuple[int, Subscription]]:
    """`radard run` on an emulator, with these keys: its process id, and a subscriber to frames."""
    endpoint = free_endpoint()
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Subscription(endpoint, [Targets.topic])) as subscriber,
    ):
        config, log = _config(folder, uri, endpoint, radio, detect), Path(folder, "log")
        with (
            log.open("w") as errors,
            radard("run", "--config", config, stdout=subprocess.DEVNULL, stderr=errors) as daemon,
        ):
            try:
                yield daemon.pid, subscriber
            except UserError as error:
                last = log.read_text().strip().rpartition("\n")[2]
                raise UserError(f"{error} Its log ends: {last or 'nothing'}") from None


def next_frame(subscriber: Subscription) -> Targets:
    """Wait for the daemon's next frame."""
    message, _ = subscriber.receive(30) or (None, None)
    if not isinstance(message, Targets):
        raise UserError("the daemon sent no frame in 30 s: is libiio0 installed?")
    return message


def _config(
    folder: str, uri: str, endpoint: str, radio: Mapping[str, object], detect: Mapping[str, object]
) -> Path:
    tables: dict[str, Mapping[str, object]] = {
        "radio": {"backend": "pluto", "uri": uri, **radio},
        "detect": detect,
        "publish": {"endpoint": endpoint},
    }
    path = Path(folder, "radard.toml")
    with path.open("w") as file:
        for name, keys in tables.items():
            file.write(f"[{name}]\n")
            file.writelines(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())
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
