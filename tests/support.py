"""What several tests share: a scene, and radard as a real process."""

import json
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import zmq

from radard.site.simulated.children import free_port as free_port  # noqa: PLC0414
from radard.site.simulated.files import write_toml
from sim.scene import PointTarget, Scene

RADARD = [sys.executable, "-m", "radard"]

SHUTTLE = PointTarget(range_m=300, velocity_mps=20, level_db=-8, turn_after_s=0.5)
"""Stays between 300 and 310 m however long a test takes."""
SCENE = Scene(targets=(SHUTTLE,))


def is_shuttle(target):
    return 297 < target["range_m"] < 313 and abs(abs(target["velocity_mps"]) - 20) < 2


def sees_shuttle(message):
    return len(message["targets"]) == 1 and is_shuttle(message["targets"][0])


def radard(*arguments, timeout=120, **options):
    """Run a command to its end."""
    command = [*RADARD, *map(str, arguments)]
    return subprocess.run(
        command, capture_output=True, text=True, timeout=timeout, check=False, **options
    )


def patched(code):
    """A command line for radard with some Python run first."""
    return [sys.executable, "-c", f"{code}\nimport radard.__main__\nradard.__main__.main()"]


def assert_one_line(result, code, *words):
    """The command failed with one line that holds all of `words`."""
    assert result.returncode == code, result.stderr
    assert len(result.stderr.splitlines()) == 1, result.stderr
    for word in words:
        assert word in result.stderr


def wait_for(condition, timeout_s=30):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)
    return result


def write_config(path, endpoint, uri=None, sensor="test", **tables):
    """A config with short frames. Each further argument adds keys to the table of its name."""
    radio = {"carrier_hz": 5.8e9} | ({"backend": "pluto", "uri": uri} if uri else {})
    base = {"radio": radio, "waveform": {"frame_samples": 2**17}, "publish": {"endpoint": endpoint}}
    merged = {name: base.get(name, {}) | tables.get(name, {}) for name in base | tables}
    return write_toml(path, {"sensor": sensor, **merged})


class Listener:
    """A subscriber written from the docs alone."""

    def __init__(self, endpoint, **options):
        self.socket = zmq.Context.instance().socket(zmq.SUB)
        for name, value in {"linger": 0, "reconnect_ivl": 20, **options}.items():
            setattr(self.socket, name, value)
        self.socket.subscribe(b"")
        self.socket.connect(endpoint)

    def next(self, topic, condition=lambda _: True, timeout_s=30):
        deadline = time.monotonic() + timeout_s
        while self.socket.poll(1000 * max(0, deadline - time.monotonic())):
            name, body = self.socket.recv_multipart()
            if name.decode() == topic and condition(message := json.loads(body)):
                return message
            if time.monotonic() > deadline:
                break
        raise AssertionError(f"no such {topic} message in {timeout_s} s")

    def state(self, state, timeout_s=30):
        return self.next("status", lambda status: status["state"] == state, timeout_s)

    def drain(self):
        while self.socket.poll(0):
            self.socket.recv_multipart()


@dataclass
class Running:
    """A daemon, and what a test needs around it."""

    process: subprocess.Popen
    listener: Listener
    endpoint: str
    config: Path
    log_path: Path

    def log(self):
        return [json.loads(line) for line in self.log_path.read_text().splitlines()]
