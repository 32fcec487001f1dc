"""The real daemon against a radio that fails."""

import signal
import subprocess
import time

import pytest

from hardware.pluto.ad936x import PHY
from sim.emulator import attributes
from sim.emulator.server import Emulator
from tests.support import SCENE, is_shuttle, patched, radard, sees_shuttle, wait_for

OUTAGES = ["unplug", "busy", "timeout", "cut", "silent"]


def right_since(moment):
    return lambda message: message["time"] > moment and sees_shuttle(message)


@pytest.mark.parametrize("fault", OUTAGES)
def test_it_waits_out_an_outage(daemon, emulator, manager, fault):
    running = daemon(emulator.uri, env=manager.env)
    running.listener.next("targets", sees_shuttle)
    emulator.inject(fault)
    errors = running.listener.state("recovering")["counters"]["radio_errors"]
    last = running.listener.next("status", lambda s: s["counters"]["radio_errors"] > errors)
    assert last["state"] == "recovering"
    assert last["last_error"]
    feeds = manager.feeds
    wait_for(lambda: manager.feeds > feeds)  # an attempt is progress

    emulator.inject("none")
    running.listener.next("targets", right_since(time.time()))
    assert running.listener.state("running")["counters"]["recoveries"] == 1
    lines = [(line["event"], line.get("error")) for line in running.log()]
    assert len(lines) == len(set(lines))


@pytest.mark.parametrize("fault", ["unplug", "timeout", "silent"])
def test_it_stops_in_the_middle_of_one(daemon, emulator, fault):
    running = daemon(emulator.uri)
    running.listener.state("running")
    emulator.inject(fault)
    running.listener.state("recovering")
    running.process.terminate()
    assert running.process.wait(30) == 0
    if fault in ("unplug", "silent"):
        assert "radard silence" in running.log()[-1]["event"]
    else:
        assert emulator.board.silent


def test_a_radio_that_is_absent_at_the_start(daemon, emulator, manager):
    emulator.inject("unplug")
    running = daemon(emulator.uri, env=manager.env)
    beats = [running.listener.state("recovering") for _ in range(2)]
    assert "nothing answers" in beats[-1]["last_error"]
    assert "READY=1" in manager.lines
    assert any(line.startswith("STATUS=recovering, 0.0 frames/s: ") for line in manager.lines)
    emulator.inject("none")
    running.listener.next("targets", sees_shuttle)


@pytest.mark.parametrize("fault", ["reboot", "reset"])
def test_every_setting_is_applied_again(daemon, emulator, fault):
    running = daemon(emulator.uri)
    running.listener.next("targets", sees_shuttle)
    keys = [key for key in vars(attributes).values() if isinstance(key, tuple) and PHY in key]
    keys = [key for key in keys if key[2] != "voltage1"]  # this board has one receiver
    before = [emulator.board.attributes.read(key) for key in keys]
    emulator.inject(fault)
    running.listener.state("recovering")
    running.listener.next("targets", right_since(time.time()))
    assert [emulator.board.attributes.read(key) for key in keys] == before


def test_bad_signals_are_flagged_and_bring_no_storm(daemon, emulator):
    running = daemon(emulator.uri)
    for fault, flag, still_found in [
        ("clipping", "clipped", False),
        ("antenna", "no_range_zero", False),
        ("zeros", "no_range_zero", False),
        ("bursts", "interference", True),
        ("carrier", "interference", True),
        ("radar", "interference", False),
    ]:
        emulator.inject(fault)
        since = time.time()
        frames = [
            running.listener.next("targets", lambda m, t=since: m["time"] > t) for _ in range(20)
        ]
        assert all(flag in frame["flags"] for frame in frames), fault
        assert sum(not is_shuttle(t) for frame in frames for t in frame["targets"]) <= 2, fault
        assert not still_found or all(any(map(is_shuttle, f["targets"])) for f in frames), fault
    assert running.listener.state("running")["counters"]["flags"]["clipped"] >= 20


def test_a_call_that_never_returns_starves_the_watchdog_and_ends_the_daemon(
    daemon, emulator, manager
):
    hang = """
import time, radard.daemon.loop, hardware.pluto.radio as p
radard.daemon.loop._STUCK_S = 3
p.Pluto.poll = lambda self: time.sleep(1e6)
"""
    running = daemon(emulator.uri, program=patched(hang), env=manager.env)
    running.listener.state("recovering")
    feeds = manager.feeds
    assert running.process.wait(30) == 1
    assert manager.feeds == feeds
    assert "never returned" in running.log_path.read_text()
    assert emulator.board.attributes[attributes.TX_POWERDOWN] == 1


def test_a_dead_capture_thread_ends_the_daemon(daemon, emulator):
    running = daemon(
        emulator.uri, program=patched("import hardware.pluto.radio as p; del p.Pluto.poll")
    )
    assert running.process.wait(30) == 1
    assert "capture thread died" in running.log()[-1]["exception"]
    assert emulator.board.silent


def test_after_sigkill_silence_and_the_next_start_both_cope(daemon):
    with Emulator(SCENE, keep_transmitting=True) as emulator:
        for _ in range(2):
            running = daemon(emulator.uri)
            running.listener.next("targets", sees_shuttle)
            running.process.send_signal(signal.SIGKILL)
            wait_for(lambda: not emulator.board.buffers)
            assert emulator.board.cycle is not None
        running.config.write_text(running.config.read_text() + "\nnot even TOML")
        assert radard("silence", "--config", running.config).returncode == 0
        assert emulator.board.attributes[attributes.TX_GAIN] == -89.75
        assert emulator.board.attributes[attributes.TX_POWERDOWN] == 1


def test_a_second_daemon_and_its_unit_leave_the_first_alone(daemon, emulator, monkeypatch):
    first = daemon(emulator.uri)
    first.listener.next("targets", sees_shuttle)
    writes = []
    monkeypatch.setattr(emulator.board.attributes, "write", lambda *what: writes.append(what))
    second = daemon(emulator.uri)
    second.listener.next("status", lambda status: "busy" in (status["last_error"] or ""))
    second.process.terminate()
    assert second.process.wait(30) == 0
    assert "left as it is" in radard("silence", "--config", second.config, "--unless-busy").stdout
    assert not writes
    assert first.listener.next("targets", right_since(time.time()))


def test_the_emulator_takes_faults_on_standard_input(spawn, daemon):
    emulator = spawn(
        "emulate", "--port", 0, "--faults", stdin=subprocess.PIPE, stdout=subprocess.PIPE
    )
    running = daemon(emulator.stdout.readline().strip())
    running.listener.state("running")
    print("Busy", file=emulator.stdin, flush=True)
    running.listener.next("status", lambda status: "busy" in (status["last_error"] or ""))
    assert emulator.stdout.readline() == "busy\n"
