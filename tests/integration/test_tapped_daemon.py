"""The daemon through the tap, on the emulator's ssh server and its stand-in for the program."""

import asyncio
import json
import signal
import socket
import subprocess
import time

import asyncssh
import pytest

from sim.emulator.attributes import TX2_GAIN, TX_GAIN
from sim.emulator.server import Emulator
from tests.support import (
    SCENE,
    assert_one_line,
    free_port,
    is_shuttle,
    patched,
    radard,
    sees_shuttle,
    wait_for,
    write_config,
)

UNBUILT = patched(
    "import hardware.pluto.tap.build as b; b.build = lambda *_, **__: b'not run here'"
)
"""The stand-in runs whatever is uploaded, so these tests need not wait for the compiler."""
NO_EXTRA = patched("import sys; sys.modules['asyncssh'] = sys.modules['ziglang'] = None")


@pytest.fixture
def emulator(request):
    with Emulator(SCENE, ssh_port=0, firmware=getattr(request, "param", "0.39")) as emulator:
        yield emulator


@pytest.fixture
def tapped(daemon, emulator):
    def start(program=UNBUILT, command=("run",), **keys):
        radio = {"tap": emulator.tap_url, **keys}
        return daemon(emulator.uri, command, program, radio=radio)

    return start


def running_on(running, link, condition=lambda _: True):
    status = running.listener.next(
        "status",
        lambda s: (s["state"], s["settings"]["link"]) == ("running", link) and condition(s),
    )
    running.listener.next("targets", sees_shuttle)
    return status


def reasons(running):
    return [line["reason"] for line in running.log() if "reason" in line]


def test_a_reload_and_an_overflow_leave_it_running(tapped, emulator):
    running = tapped()
    assert running_on(running, "tap")["tap_error"] is None
    radio = {"tap": emulator.tap_url}
    write_config(
        running.config, running.endpoint, emulator.uri, radio=radio, detect={"samples": 2**17}
    )
    running.process.send_signal(signal.SIGHUP)
    running.listener.next("targets", lambda m: m["samples_read"] > 10**5 and sees_shuttle(m))

    emulator.inject("overflow")
    frames = [running.listener.next("targets") for _ in range(12)]
    assert all(any(map(is_shuttle, frame["targets"])) for frame in frames)
    emulator.inject("none")

    now = time.time()
    status = running_on(running, "tap", lambda s: s["time"] > now)
    assert status["counters"]["overflows"] > 0
    assert status["counters"]["radio_errors"] == 0
    assert emulator.board.meter.frames == emulator.board.meter.tap_frames

    running.process.terminate()
    assert running.process.wait(30) == 0
    assert emulator.board.silent
    assert not emulator.board.buffers


def test_two_receivers_give_a_bearing_from_the_samples_that_the_arm_can_read(daemon):
    with Emulator(SCENE, ssh_port=0, receivers=2) as emulator:
        board, radio = emulator.board, {"tap": emulator.tap_url, "receivers": 2}
        running = daemon(emulator.uri, program=UNBUILT, radio=radio, detect={"samples": 2**17})
        settings = running_on(running, "tap")["settings"]
        assert 0.45 < settings["samples"] / settings["frame_samples"] < 0.53
        frame = running.listener.next("targets", sees_shuttle)
        assert frame["samples_read"] == settings["samples"]
        assert frame["targets"][0]["bearing_deg"] == pytest.approx(0, abs=3)
        assert running.log_path.read_text().count("detect.samples = 131072") == 1
        assert board.meter.frames == board.meter.tap_frames

        with board.lock:
            board.attributes.write(TX2_GAIN, "-10")
        running.process.kill()
        wait_for(lambda: not board.buffers)
        assert board.attributes[TX_GAIN] == board.attributes[TX2_GAIN] == -89.75


@pytest.mark.parametrize("emulator", ["0.33", "0.39"], indirect=True)
def test_another_radard_leaves_it_running(tapped, emulator, monkeypatch):
    first = tapped()
    running_on(first, "tap")
    writes = []
    monkeypatch.setattr(emulator.board.attributes, "write", lambda *what: writes.append(what))
    second = tapped()
    checked = radard("check", "--config", first.config, "--radio")
    assert_one_line(checked, 1, "busy")
    assert emulator.tap_url in checked.stdout
    assert "left as it is" in radard("silence", "--config", first.config, "--unless-busy").stdout
    second.listener.next("status", lambda status: "busy" in (status["last_error"] or ""))
    second.process.terminate()
    assert second.process.wait(30) == 0
    now = time.time()
    assert running_on(first, "tap", lambda s: s["time"] > now)["counters"]["radio_errors"] == 0
    assert not writes


def test_it_recovers_from_faults_and_a_killed_host_is_muted(tapped, emulator):
    running, key = tapped(), emulator.ssh.host_key
    status = running_on(running, "tap")
    for fault in ("reboot", "cut", "stall"):
        before = status["counters"]
        emulator.inject(fault)
        running.listener.next(
            "status", lambda s, was=before: s["counters"]["radio_errors"] > was["radio_errors"]
        )
        emulator.inject("none")
        status = running_on(
            running, "tap", lambda s, was=before: s["counters"]["recoveries"] > was["recoveries"]
        )
    assert emulator.ssh.host_key != key
    running.process.kill()
    wait_for(lambda: not emulator.board.buffers)
    assert emulator.board.attributes.tx_power_db() < -80


def test_a_wrong_password_is_told_once_and_the_right_one_takes_over(tapped, emulator, tmp_path):
    emulator.ssh.password = "swordfish"
    (secret := tmp_path / "secret").write_text("hunter2\n")
    running = tapped(tap_password_file="secret", tap_host_key=emulator.ssh.host_key)
    status = running_on(running, "libiio")
    assert "password" in status["tap_error"]
    secret.write_text("swordfish\n")
    assert running_on(running, "tap")["counters"]["radio_errors"] == 0
    assert reasons(running) == [status["tap_error"]]
    said = running.log_path.read_text() + str(status)
    assert "hunter2" not in said
    assert "swordfish" not in said


def test_without_the_extra_it_goes_on_through_libiio(tapped):
    running = tapped(NO_EXTRA)
    assert "radard[tap]" in running_on(running, "libiio")["tap_error"]
    assert len(reasons(running)) == 1


def test_only_a_sparse_recording_uses_it(tapped, emulator, tmp_path):
    whole = tapped(command=("record", tmp_path / "whole", "--frames", 2))
    assert whole.process.wait(60) == 0
    assert "every raw sample" in reasons(whole)[0]
    assert not emulator.board.meter.tap_frames

    emulator.ssh.authorized_keys.append(key := asyncssh.generate_private_key("ssh-ed25519"))
    emulator.ssh.password = "not the factory's"
    key.write_private_key(tmp_path / "key")
    command = ("record", tmp_path / "sparse", "--sparse", "--frames", 4)
    assert tapped(command=command, tap_key_file="key").process.wait(60) == 0
    assert emulator.board.meter.tap_frames >= 4
    assert "ssh://" not in (tmp_path / "sparse.sigmf-meta").read_text()
    replayed = radard("replay", tmp_path / "sparse.sigmf-meta", "--json")
    frames = [json.loads(line) for line in replayed.stdout.splitlines()]
    assert [any(map(is_shuttle, frame["targets"])) for frame in frames] == [True] * 4


def test_the_command_serves_ssh_but_no_shell(spawn, tmp_path):
    port, planted = free_port(), tmp_path / "planted"
    process = spawn("emulate", "--port", 0, "--ssh-port", port, stdout=subprocess.PIPE)
    assert process.stdout.readline().startswith("ip:127.0.0.1:")

    async def run(command):
        alone = {"known_hosts": None, "client_keys": None, "config": None, "agent_path": None}
        login = {"username": "root", "password": "analog"}
        async with asyncssh.connect("127.0.0.1", port, **login, **alone) as connection:
            return await connection.run(command)

    assert asyncio.run(run(f"touch {planted}")).exit_status == 127
    assert not planted.exists()
    process.terminate()
    assert process.wait(30) == 0


def test_a_taken_ssh_port_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = radard("emulate", "--port", 0, "--ssh-port", taken.getsockname()[1])
    assert_one_line(result, 1, "--ssh-port")
    assert result.stdout == ""
