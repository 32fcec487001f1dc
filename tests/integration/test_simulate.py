import os
import signal
import socket
import subprocess
import urllib.request
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from radard.daemon.assembly import load_scene
from radard.stream.messages import Positions
from radard.stream.subscriber import Subscription
from tests.support import assert_one_line, radard, wait_for

SCENE = """
height_m = 1
frame_samples = 131072
rigs = [
    { position_m = [0, 0, 3], carrier_hz = 5.74e9 },
    { position_m = [100, 0, 3], carrier_hz = 5.78e9 },
    { position_m = [50, 200, 3], carrier_hz = 5.82e9 },
]
objects = [{ position_m = [50, 80, 1], velocity_mps = [0, 8, 0], rcs_m2 = 1, turn_after_s = 10 }]
"""
ANYWHERE = ("--port", 0, "--endpoint", "tcp://127.0.0.1:*")


@pytest.fixture
def scene(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    (path := tmp_path / "scene.toml").write_text(SCENE)
    return path


def alive(scene, word=""):
    """The processes that log into this test's folder, and have `word` in their command."""
    found = []
    for folder in Path("/proc").glob("[0-9]*"):
        try:
            ours = (folder / "fd/2").readlink().is_relative_to(scene.parent)
            if ours and word in (folder / "cmdline").read_text():
                found.append(int(folder.name))
        except OSError:
            continue
    return found


def test_a_site_locates_outlives_a_rig_and_stops(spawn, scene):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    site = spawn("simulate", "--scene", scene, *ANYWHERE, **pipes)
    url, endpoint = site.stdout.readline().strip(), site.stdout.readline().strip()
    with urllib.request.urlopen(url, timeout=30) as page:
        assert page.status == 200
    epoch_s = load_scene(next(scene.parent.glob("*/scene1.toml"))).clock.epoch_s

    def located():
        message, _ = subscriber.receive(1) or (None, None)
        if not isinstance(message, Positions):
            return False
        north_m = 160 - 8 * abs((message.time - epoch_s) % 20 - 10)
        return any(np.allclose(p.position_m, (50, north_m, 1), atol=1) for p in message.positions)

    with closing(Subscription(endpoint)) as subscriber:
        wait_for(located, 60)
    assert len(alive(scene)) == 5
    os.kill(*alive(scene, "rig2.toml"), signal.SIGKILL)
    assert any("'rig 2' was ended by signal 9" in line for line in site.stderr)
    site.terminate()
    assert site.wait(30) == 0
    assert not alive(scene)
    assert list(scene.parent.iterdir()) == [scene]


def test_the_children_end_when_it_is_killed(spawn, scene):
    site = spawn("simulate", "--scene", scene, *ANYWHERE, stdout=subprocess.PIPE)
    site.stdout.readline()
    assert len(alive(scene)) == 5
    site.kill()
    wait_for(lambda: not alive(scene))


@pytest.mark.parametrize("option", ["--port", "--endpoint"])
def test_a_busy_port_is_named_and_nothing_is_left(scene, option):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        value = port if option == "--port" else f"tcp://127.0.0.1:{port}"
        result = radard("simulate", "--scene", scene, *ANYWHERE, option, value)
    assert_one_line(result, 1, str(port), option)
    assert not alive(scene)
