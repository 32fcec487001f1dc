"""`radard locate` and `radard check` as processes, with fake rigs on loopback."""

import signal
import subprocess
import threading
import time
from contextlib import ExitStack, closing

import msgspec
import numpy as np
import pytest

from radard.bench.fake_site import EPOCH, SQUARE, FakeRig
from radard.config import keyfiles
from radard.config.tables import Publish
from radard.site.simulated.files import write_toml
from radard.stream.publisher import Publisher
from tests.support import Listener, assert_one_line, free_port, radard


def write_site(path, rigs, publish="tcp://127.0.0.1:*", **keys):
    return write_toml(path, {**keys, "publish": {"endpoint": publish}, "rigs": rigs})


def rigs_at(positions):
    return [{"endpoint": f"ipc://rig{i}", "position_m": p} for i, p in enumerate(positions)]


def circling(time_s):
    turn = np.exp(0.15j * (time_s % 1e4))
    place, velocity = 75 + 75j + 40 * turn, 6j * turn
    return np.array([place.real, place.imag, 50, velocity.real, velocity.imag, 0])


def test_a_site_with_a_guarded_rig_a_silent_one_and_reloads(tmp_path, spawn):
    client, server = (keyfiles.generate(tmp_path / name) for name in ("locate", "rig"))
    guarded = {"secret_key_file": str(tmp_path / "rig.key_secret"), "allowed_keys": (client,)}
    endpoint, rng = f"tcp://127.0.0.1:{free_port()}", np.random.default_rng(1)
    speaking, done = [True] * 4, threading.Event()
    with ExitStack() as stack:
        publishers = [
            stack.enter_context(closing(Publisher(Publish(endpoint="tcp://127.0.0.1:*", **keys))))
            for keys in (guarded, {}, {}, {})
        ]

        def speak():
            fakes = [FakeRig(position, rng) for position in SQUARE]
            while not done.is_set():
                for fake, publisher, speaks in zip(fakes, publishers, speaking, strict=True):
                    time.sleep(0.03)
                    if speaks:
                        publisher.send(fake.look([circling], time.time() - EPOCH))

        (thread := threading.Thread(target=speak)).start()
        stack.callback(thread.join)
        stack.callback(done.set)
        rigs = [
            {"endpoint": publisher.endpoint, "position_m": position}
            for publisher, position in zip(publishers, SQUARE, strict=True)
        ]
        rigs[0] |= {"server_key": server, "name": "gate\n"}
        site = write_site(tmp_path / "site.toml", rigs, endpoint, key_file="locate.key_secret")
        process = spawn("locate", "--config", site, stderr=subprocess.PIPE)
        listener = Listener(endpoint)
        stack.callback(listener.socket.close)

        message = listener.next("positions", lambda message: message["positions"])
        (found,) = message["positions"]
        assert (message["version"], message["sensor"]) == (1, "site")
        assert found["position_m"] == pytest.approx(circling(message["time"] - EPOCH)[:3], abs=2)

        speaking[0] = False
        status = listener.state("recovering")
        assert [rig["state"] for rig in status["rigs"]] == ["silent", "ok", "ok", "ok"]
        message = listener.next("positions")
        assert (message["flags"], message["positions"][0]["id"]) == (["unsolvable"], found["id"])

        speaking[0], text = True, site.read_text()
        site.write_text("rigs = 3")
        process.send_signal(signal.SIGHUP)
        assert (
            "rigs must be a list"
            in listener.next("status", lambda s: s["last_error"])["last_error"]
        )
        site.write_text('sensor = "yard"\n' + text)
        process.send_signal(signal.SIGHUP)
        message = listener.next("positions", lambda m: m["sensor"] == "yard" and m["positions"])
        assert message["positions"][0]["id"] > found["id"]
        status = listener.next("status")
        assert (status["config_error"], status["last_error"]) == (None, None)

        process.terminate()
        listener.state("stopping")
        log = [
            msgspec.json.decode(line) for line in process.communicate(timeout=30)[1].splitlines()
        ]
        assert process.returncode == 0
        assert ("gate\n", "silent") in [(line.get("name"), line.get("state")) for line in log]


@pytest.mark.parametrize("command", ["locate", "check"])
def test_a_geometry_that_cannot_be_solved_is_refused(tmp_path, command):
    site = write_site(tmp_path / "site.toml", rigs_at([(x, y, 2) for x, y, _ in SQUARE]))
    assert_one_line(radard(command, "--config", site), 78, "in a plane", 'side = "above"')


def test_check_gives_the_accuracy(tmp_path):
    """At the centre of a square of rigs each axis is seen twice over: 0.3 m in all."""
    site = write_site(tmp_path / "site.toml", rigs_at(SQUARE), height_m=10)
    result = radard("check", "--config", site)
    assert result.returncode == 0
    assert "at 10 m up        0.3 m and 0.3 m across" in result.stdout
    assert "cannot do without   no one rig" in result.stdout
