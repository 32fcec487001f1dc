"""`radard.testing`, as its manual describes it."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
import zmq

from radard.client import Subscriber
from radard.testing import SimulatedRadar

MANUAL = Path(__file__).parents[2] / "docs" / "testing.md"


@pytest.fixture
def config(tmp_path):
    """Short frames, sixty a second."""
    (tmp_path / "scene.toml").write_text(
        "clock.frames_per_s = 60\n"
        "[[targets]]\nrange_m = 300\nvelocity_mps = 20\nlevel_db = -8\nturn_after_s = 0.5"
    )
    (path := tmp_path / "radard.toml").write_text(
        "radio.scene = 'scene.toml'\nwaveform.frame_samples = 131072\n"
        "zones = [{name = 'road', min_range_m = 250, max_range_m = 350}]\n"
    )
    return path


def test_the_manual_s_tests_pass(tmp_path):
    names = "announce.py", "radard.toml", "visit.toml", "test_announce.py", "test_program.py"
    blocks = re.findall(r"```(?:toml|python)\n(.*?)```", MANUAL.read_text(), re.DOTALL)
    for name, block in zip(names, blocks, strict=True):
        (tmp_path / name).write_text(block)
    command = [sys.executable, "-m", "pytest", "-q", "--strict-markers"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert "2 passed" in result.stdout, result.stdout + result.stderr


def test_it_imports_without_pytest_and_loads_nothing_heavy():
    code = "import sys; sys.modules['pytest'] = None; import radard.testing\n"
    code += "assert not {'numpy', 'zmq', 'sim'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_plain_socket_that_reads_late_loses_nothing(config):
    with SimulatedRadar(config) as radar, zmq.Context() as context, context.socket(zmq.SUB) as sub:
        sub.rcvhwm, sub.rcvbuf = 1, 4096
        sub.connect(radar.endpoint)
        sub.subscribe(b"")
        radar.advance(8)
        frames, statuses = [], []
        while len(statuses) < 9:
            assert sub.poll(10_000)
            topic, body = sub.recv_multipart()
            {b"tracks": frames, b"status": statuses}.get(topic, []).append(json.loads(body))
        assert statuses[-1]["time"] == radar.time
    assert len(frames) == 480
    assert [m["frame"] for m in frames] == list(range(statuses[-1]["counters"]["frames"]))


def test_a_real_radio_s_config_is_simulated_and_closing_sends_the_leave(config):
    config.write_text(
        config.read_text() + "radio.backend = 'pluto'\nradio.uri = 'usb:absent'\n"
        "publish = {endpoint = 'ipc://absent/s', secret_key_file = 'no', allowed_keys = ['no']}"
    )
    with SimulatedRadar(config) as radar, Subscriber(radar.endpoint, ["events", "status"]) as sub:
        assert radar.endpoint.startswith("tcp://127.0.0.1:")
        radar.wait_for_subscriber()
        radar.advance(0.9)
        radar.close()
        status, enter, leave, stopping = (sub.receive(10) for _ in range(4))
    assert (status.settings.backend, stopping.state) == ("sim", "stopping")
    assert (enter.event, leave.event) == ("enter", "leave")


def test_mistakes_are_named(config):
    with pytest.raises(ValueError, match=r"cannot read absent\.toml"):
        SimulatedRadar(scene="absent.toml")
    with SimulatedRadar(config) as radar:
        for seconds in (-1, float("nan"), float("inf")):
            with pytest.raises(ValueError, match="seconds must be"):
                radar.advance(seconds)
        with pytest.raises(TimeoutError, match="nothing subscribed"):
            radar.wait_for_subscriber(0)
    with pytest.raises(ValueError, match="closed"):
        radar.advance(1)
