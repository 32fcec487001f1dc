"""`run --fast` as a process: who hears it, and how it ends."""

import json
import signal
import subprocess

import pytest

from tests.support import Listener, free_port, write_config


@pytest.fixture
def fast(spawn, tmp_path):
    """Starts an endless run, with a target that never leaves the zone."""
    (scene := tmp_path / "scene.toml").write_text(
        "[[targets]]\nrange_m = 300\nvelocity_mps = 20\nlevel_db = -8\nturn_after_s = 0.5"
    )

    def start(endpoint, *options):
        config = write_config(tmp_path / "a.toml", endpoint)
        zone = "\n[[zones]]\nname = 'road'\nmin_range_m = 250\nmax_range_m = 350"
        config.write_text(config.read_text() + zone)
        arguments = "run", "--fast", "-c", config, "--scene", scene, *options
        return spawn(*arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE)

    return start


def test_a_waiting_subscriber_hears_every_frame_and_the_leave_after_a_signal(fast):
    listener = Listener(endpoint := f"tcp://127.0.0.1:{free_port()}")
    process = fast(endpoint)
    assert [listener.next("truth")["frame"] for _ in range(100)] == list(range(100))
    process.send_signal(signal.SIGINT)
    assert listener.next("events")["event"] == "leave"
    listener.state("stopping")
    assert (process.wait(20), process.stderr.read()) == (0, "")
    listener.socket.close()


def test_a_closed_pipe_ends_it_quietly(fast):
    process = fast("tcp://127.0.0.1:*", "--json")
    assert json.loads(process.stdout.readline())["topic"] == "targets"
    process.stdout.close()
    assert (process.wait(20), process.stderr.read()) == (0, "")
