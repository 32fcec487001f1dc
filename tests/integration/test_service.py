"""Notification, reloading, and the first look at a radio."""

import os
import signal
import subprocess
import sys

from sim.emulator import attributes
from sim.emulator.server import Emulator
from tests.support import (
    RADARD,
    SCENE,
    assert_one_line,
    free_port,
    patched,
    sees_shuttle,
    wait_for,
    write_config,
)


def reload(running, uri, **tables):
    write_config(running.config, running.endpoint, uri, **tables)
    running.process.send_signal(signal.SIGHUP)


def test_systemd_is_told_the_state_and_fed(daemon, manager):
    running = daemon(env=manager.env)
    wait_for(lambda: manager.feeds >= 5)
    wait_for(lambda: any(line.startswith("STATUS=running, ") for line in manager.lines))
    running.process.terminate()
    wait_for(lambda: "STOPPING=1" in manager.lines)
    assert manager.lines[0] == "READY=1"


def test_sighup_applies_a_config_and_restarts_the_radio_only_for_a_new_waveform(daemon, emulator):
    running = daemon(emulator.uri)

    def apply(sensor, **tables):
        reload(running, emulator.uri, sensor=sensor, **tables)
        return running.listener.next("targets", lambda m: m["sensor"] == sensor and sees_shuttle(m))

    running.listener.next("targets", sees_shuttle)
    cycle = emulator.board.cycle
    before = apply("fewer", detect={"samples": 4000})
    assert before["samples_read"] == 4000
    apply("near", radio={"antenna_gain_dbi": 3}, detect={"max_range_m": 500})
    assert emulator.board.cycle is cycle  # the radio never noticed

    apply("far", detect={"max_range_m": 3000})
    assert emulator.board.cycle is not cycle
    assert apply("quiet", radio={"tx_gain_db": -23})["frame"] > before["frame"]
    assert emulator.board.attributes[attributes.TX_GAIN] == -23

    reload(running, None)
    running.listener.next("status", lambda status: status["settings"]["backend"] == "sim")
    assert emulator.board.silent


BAD_TABLES = {  # by a word of the error
    "sampels": {"detect": {"sampels": 1}},
    "max_range_m": {"detect": {"max_range_m": 1e6}},
    "rx_gain_db": {"radio": {"rx_gain_db": 70}},
    "cannot publish": {"publish": {"endpoint": "ipc:///no/such/folder"}},
}


def test_a_bad_config_is_refused_and_the_old_one_stays(daemon, emulator, brisk):
    running = daemon(emulator.uri, program=brisk)

    def refuse(word, tables):
        reload(running, emulator.uri, sensor="new", **tables)
        refused = running.listener.next("status", lambda s: word in (s["last_error"] or ""))
        assert word in refused["config_error"]
        return running.listener.next(
            "targets", lambda m: m["time"] > refused["time"] and sees_shuttle(m)
        )

    running.listener.state("running")
    for word, tables in BAD_TABLES.items():
        assert refuse(word, tables)["sensor"] == "test"
    reload(running, emulator.uri, sensor="mended")
    mended = running.listener.next("status", lambda status: status["sensor"] == "mended")
    assert (mended["config_error"], mended["last_error"]) == (None, None)


def test_a_config_that_only_the_radio_refuses_is_taken_back(daemon):
    with Emulator(SCENE, chip="ad9363") as stock:
        running = daemon(stock.uri, radio={"carrier_hz": 2.45e9})
        running.listener.state("running")
        reload(running, stock.uri, sensor="new")
        refused = running.listener.next("status", lambda s: "carrier_hz" in (s["last_error"] or ""))
        after = running.listener.next("targets", lambda m: m["time"] > refused["time"])
        assert after["sensor"] == "test"


def test_a_terminal_that_closes_stops_the_transmitter(spawn, emulator, tmp_path):
    ours, theirs = os.openpty()
    config = write_config(tmp_path / "a.toml", "tcp://127.0.0.1:*", emulator.uri)
    streams = dict.fromkeys(("stdout", "stderr"), subprocess.DEVNULL)
    process = spawn(
        "run", "-c", config, program=["setsid", "--ctty", *RADARD], stdin=theirs, **streams
    )
    os.close(theirs)
    wait_for(lambda: emulator.board.cycle is not None)
    os.close(ours)
    assert process.wait(10) == 0
    assert emulator.board.silent


def test_a_step_of_the_wall_clock_disturbs_nothing(daemon):
    step = """
import signal, time
real, steps_s = time.time, []
time.time = lambda: real() + sum(steps_s)
signal.signal(signal.SIGUSR1, lambda *_: steps_s.append(-86400))
import radard.daemon.health as h; h.STATUS_S /= 5
"""
    running = daemon(program=patched(step))
    before = running.listener.state("running")
    running.process.send_signal(signal.SIGUSR1)
    after = [
        running.listener.next("status", lambda s: s["time"] < before["time"]) for _ in range(3)
    ]
    assert {status["state"] for status in after} == {"running"}
    assert after[-1]["counters"]["frames"] > after[0]["counters"]["frames"]
    assert 0 < after[-1]["timings"]["uptime_s"] < 1000


def test_the_log_advises_on_gain(brisk, daemon):
    running = daemon(program=brisk, radio={"rx_gain_db": 55})
    (line,) = wait_for(lambda: [line for line in running.log() if "remedy" in line])
    assert "lower radio.rx_gain_db" in line["remedy"]


def test_check_reports_on_the_radio_and_never_transmits(command, emulator, tmp_path, monkeypatch):
    monkeypatch.setattr(emulator.board, "push", lambda *_: sys.exit("it transmitted"))
    monkeypatch.setattr(emulator.board.attributes, "write", lambda *_: sys.exit("it tuned"))
    config = write_config(tmp_path / "a.toml", "tcp://127.0.0.1:*", emulator.uri)
    result = command("check", "--config", config, "--radio")
    assert result.returncode == 0, result.stderr
    for words in (
        "libiio  ",
        "permissions",
        "ad9364, 70 to 6000 MHz",
        "v0.39",
        "fit this",
        "link speed",
    ):
        assert words in result.stdout


def test_check_explains_what_is_wrong(command, tmp_path):
    def check(uri, **tables):
        config = write_config(tmp_path / "a.toml", "tcp://127.0.0.1:*", uri, **tables)
        return command("check", "--config", config, "--radio")

    assert_one_line(check(f"ip:127.0.0.1:{free_port()}"), 1, "nothing answers")
    with Emulator(SCENE, chip="ad9363") as stock:
        assert_one_line(check(stock.uri), 78, "carrier_hz", "3800000000")
        wide = check(stock.uri, radio={"carrier_hz": 2.45e9, "sample_rate_hz": 40e6})
        assert "true resolution     7.49 m" in wide.stdout
        stock.inject("busy")
        assert_one_line(check(stock.uri, radio={"carrier_hz": 2.45e9}), 1, "other program", "-16")
