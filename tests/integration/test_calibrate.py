"""`radard calibrate` on a scene, a recording and an emulated Pluto."""

import json
import signal
import subprocess
import tomllib
from contextlib import closing

import pytest

from hardware.radio import frame_buffer
from radard.config import tables as configs
from radard.daemon.assembly import load_scene
from radard.daemon.virtual import simulate
from radard.recording.recorder import CaptureRecorder
from sim.emulator.server import Emulator
from tests.support import SCENE, assert_one_line, radard, wait_for, write_config

UNUSED = "tcp://127.0.0.1:5556"  # calibrate binds nothing
WALK = """
second_receiver = {phase_offset_deg = -70}
[[bodies]]
kind = "person"
path = [{t_s = 0, x_m = 0, y_m = 4}, {t_s = 10, x_m = 0, y_m = 18}]
"""


@pytest.fixture
def config(tmp_path):
    (tmp_path / "walk.toml").write_text(WALK)
    path = tmp_path / "radard.toml"
    path.write_text('[radio]\nreceivers = 2\nscene = "walk.toml"\n')
    return path


def test_a_scene_s_walk_gives_the_lines_to_paste(command, config):
    before = config.read_text()
    result = command("calibrate", "--config", config)
    assert result.returncode == 0, result.stderr
    table = tomllib.loads(result.stdout)["bearing"]
    assert table == {"spacing_m": 0.061, "phase_offset_deg": pytest.approx(-70, abs=3)}
    assert config.read_text() == before


def test_one_receiver_is_refused(command, config):
    config.write_text("")
    assert_one_line(command("calibrate", "--config", config), 1, "one receiver")


def test_a_recording_s_walk_gives_one_object(command, config, tmp_path):
    settings = configs.load(config)
    pipeline, radio = simulate(settings, load_scene(tmp_path / "walk.toml"))
    with closing(CaptureRecorder(settings, tmp_path / "walk", sparse=True)) as recorder:
        for count in range(1, 51):
            recorder.record(radio.receive(frame_buffer(pipeline.plan.runs.n, 2)))
            wait_for(lambda count=count: recorder.written == count)
    file = tmp_path / "walk.sigmf-meta"
    result = command("calibrate", "--config", config, "--recording", file, "--json")
    assert json.loads(result.stdout)["phase_offset_deg"] == pytest.approx(-70, abs=3)


def test_an_interrupt_silences_the_radio(spawn, tmp_path):
    with Emulator(SCENE, receivers=2) as emulator:
        path = write_config(tmp_path / "c.toml", UNUSED, emulator.uri, radio={"receivers": 2})
        process = spawn("calibrate", "--config", path, stderr=subprocess.PIPE)
        assert any("Walk straight away" in line for line in process.stderr)
        assert not emulator.board.silent
        process.send_signal(signal.SIGINT)
        assert "stopped before the walk" in process.stderr.read()
        assert process.wait(20) == 1
        assert emulator.board.silent


def test_a_dead_second_receiver_ends_it_and_silences_the_radio(tmp_path):
    with Emulator(SCENE, receivers=2) as emulator:
        emulator.inject("rx2_antenna")
        path = write_config(tmp_path / "c.toml", UNUSED, emulator.uri, radio={"receivers": 2})
        result = radard("calibrate", "--config", path)
        assert result.returncode == 1
        assert "second receiver hears no leakage" in result.stderr.splitlines()[-1]
        assert emulator.board.silent
