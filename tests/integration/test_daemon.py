import json
import os
import re
import signal
import subprocess

import pytest

from sim.emulator.server import Emulator
from tests.support import (
    SCENE,
    assert_one_line,
    free_port,
    patched,
    radard,
    sees_shuttle,
    wait_for,
    write_config,
)

TWO_TARGETS = """
[[targets]]
range_m = 200
velocity_mps = 12
level_db = -15

[[targets]]
range_m = 900
velocity_mps = -7
rcs_m2 = 3e5
"""


def test_emulator_daemon_and_watch_as_three_processes(spawn, daemon, tmp_path):
    (scene := tmp_path / "scene.toml").write_text(TWO_TARGETS)
    emulator = spawn("emulate", "--port", 0, "--scene", scene, stdout=subprocess.PIPE)
    running = daemon(
        emulator.stdout.readline().strip(),
        radio={"sample_rate_hz": 56e6},
        waveform={"frame_samples": 2**20},
    )
    watch = spawn("watch", running.endpoint, "--json", stdout=subprocess.PIPE)
    first, *_, last = (json.loads(watch.stdout.readline()) for _ in range(3))

    assert (last["version"], last["sensor"], last["flags"]) == (1, "test", [])
    assert last["samples_read"] <= 10_000 < last["frame_samples"] / 100
    near, far = last["targets"]
    assert near["velocity_mps"] == pytest.approx(12, abs=0.3)
    assert far["velocity_mps"] == pytest.approx(-7, abs=0.3)
    # Whatever the scene's clock reads, both have moved for the same time.
    assert (near["range_m"] - 200) / 12 == pytest.approx((900 - far["range_m"]) / 7, abs=0.15)
    assert near["range_m"] > first["targets"][0]["range_m"]


def test_status_has_the_settings_as_read_back_and_sigterm_silences_it(daemon, emulator):
    running = daemon(emulator.uri, radio={"tx_gain_db": -20.1})
    status = running.listener.state("running")
    assert status["settings"]["tx_gain_db"] == -20
    assert 0 < abs(status["settings"]["sample_rate_hz"] - 20e6) <= 4
    assert status["levels"]["leakage_db"] == pytest.approx(35, abs=2)
    assert status["last_error"] is None
    running.listener.next("targets", sees_shuttle)
    assert not emulator.board.silent
    running.process.terminate()
    running.listener.state("stopping")
    assert running.process.wait(10) == 0
    assert emulator.board.silent
    assert len(running.log()) <= 3


def test_a_bug_silences_the_transmitter(daemon, emulator):
    broken = patched("import radard.detection.pipeline as p; del p.Pipeline.process")
    running = daemon(emulator.uri, program=broken)
    assert running.process.wait(30) == 1
    assert emulator.board.silent
    assert "AttributeError" in running.log()[-1]["exception"]


def test_frames_ends_the_run_and_the_simulator_needs_no_libiio(daemon, tmp_path):
    (tmp_path / "iio.py").write_text("raise AttributeError('undefined symbol')")
    running = daemon(command=("run", "--frames", 3), env=os.environ | {"PYTHONPATH": str(tmp_path)})
    assert running.process.wait(30) == 0
    assert running.listener.state("stopping")["counters"]["frames"] == 3


def test_a_missing_libiio_is_one_line(tmp_path):
    (tmp_path / "iio.py").write_text("raise AttributeError('undefined symbol')")
    config = write_config(tmp_path / "a.toml", "tcp://127.0.0.1:*", f"ip:127.0.0.1:{free_port()}")
    result = radard("run", "--config", config, env=os.environ | {"PYTHONPATH": str(tmp_path)})
    assert_one_line(result, 1, "apt install libiio0")


def test_a_second_daemon_leaves_the_first_alone_and_sigint_silences_it(daemon, emulator):
    running = daemon(emulator.uri)
    running.listener.state("running")
    assert_one_line(radard("run", "--config", running.config), 1, running.endpoint, "in use")
    assert not emulator.board.silent
    running.process.send_signal(signal.SIGINT)
    running.listener.state("stopping")
    assert running.process.wait(10) == 0
    assert emulator.board.silent


def test_a_wrong_config_is_one_line(tmp_path):
    (config := tmp_path / "a.toml").write_text("[radio]\ncarier_hz = 5.8e9")
    assert_one_line(radard("run", "--config", config), 78, "carier_hz", "did you mean carrier_hz")


def test_a_carrier_beyond_the_chip_is_a_config_error(daemon):
    with Emulator(SCENE, chip="ad9363") as stock:
        running = daemon(stock.uri)
        assert running.process.wait(30) == 78
        assert stock.board.cycle is None
    assert "radio.carrier_hz" in running.log_path.read_text()


def test_check_prints_what_the_settings_give_without_connecting(command, tmp_path):
    config = write_config(tmp_path / "a.toml", "tcp://127.0.0.1:*", f"ip:127.0.0.1:{free_port()}")
    result = command("check", "--config", config)
    assert result.returncode == 0
    assert "7.49 m in range" in result.stdout


def test_check_says_when_the_c_kernels_are_missing(command, spawn):
    assert re.search(r"^kernels +C, ", command("check").stdout, re.MULTILINE)
    unbuilt = patched("import radard.estimator.kernels.native as n; n._load = lambda name: None")
    check = spawn("check", program=unbuilt, stdout=subprocess.PIPE)
    (line,) = (line for line in check.stdout if line.startswith("kernels"))
    assert check.wait(30) == 0
    for words in ("C kernels were not built", "times as long", "gcc", "libc6-dev"):
        assert words in line


def test_check_prints_a_reach_that_follows_the_radar_equation(command, tmp_path):
    def reaches(text):
        (tmp_path / "a.toml").write_text(text)
        printed = command("check", "--config", tmp_path / "a.toml").stdout
        return [int(metres) for metres in re.findall(r"m²\) at (\d+) m", printed)]

    person_m, car_m, whole_frame_m, _ = stock = reaches("")
    assert 40 <= person_m <= 50
    assert car_m == pytest.approx(10**0.25 * person_m, rel=0.03)
    assert whole_frame_m == pytest.approx(100**0.25 * person_m, rel=0.05)
    assert reaches("radio.antenna_gain_dbi = 16") == pytest.approx([2 * m for m in stock], rel=0.02)
    assert reaches("detect = {samples = 1048576, max_range_m = 90}") == [90, 90]


def test_a_terminal_shows_the_targets(spawn, tmp_path):
    ours, theirs = os.openpty()
    config = write_config(tmp_path / "a.toml", "tcp://127.0.0.1:*", sensor="[red]\x1b[2J")
    spawn("run", "-c", config, stdout=theirs, stderr=theirs, env=os.environ | {"TERM": "xterm"})
    os.close(theirs)
    screen = bytearray()
    wait_for(lambda: screen.extend(os.read(ours, 65536)) or b"frame " in screen)
    os.close(ours)
    assert rb"[red]\x1b[2J" in screen


def test_a_late_watch_in_a_pipe_says_simulated_from_its_first_line(brisk, spawn, daemon):
    running = daemon(program=brisk)
    running.listener.state("running")
    line = spawn("watch", running.endpoint, stdout=subprocess.PIPE).stdout.readline()
    assert re.fullmatch(r"test frame \d+: .+, simulated\n", line)


def test_auto_reads_more_and_says_so(brisk, daemon):
    with Emulator(SCENE, link_samples_per_s=0.5e6) as slow:
        running = daemon(slow.uri, program=brisk, detect={"samples": "auto"})
        chosen = running.listener.next("targets", lambda m: m["samples_read"] > 10_000)
        assert sees_shuttle(chosen)
        assert running.listener.state("running")["settings"]["samples"] > 10_000
    assert chosen["samples_read"] in [line.get("samples") for line in running.log()]


def test_a_user_s_own_modules_do_not_hide_ours(tmp_path):
    for name in ("sim", "hardware", "signal"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('hidden')")
    result = radard("check", cwd=tmp_path)
    assert (result.returncode, result.stderr) == (0, "")
