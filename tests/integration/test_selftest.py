"""`radard selftest` as a real process."""

import json
import signal
import subprocess

import numpy as np
import pytest

from hardware.pluto.radio import Pluto
from hardware.radio import Settings
from sim.emulator import attributes
from tests.support import RADARD, radard, wait_for, write_config


@pytest.fixture
def config(tmp_path, emulator):
    return write_config(tmp_path / "radard.toml", f"ipc://{tmp_path}/out", emulator.uri)


def test_the_json_has_versions_and_no_serial_number(config, emulator, monkeypatch):
    xml = emulator.board.attributes.xml().replace(b'"emulated"', b'"104473serial"')
    assert b"104473serial" in xml
    monkeypatch.setattr(emulator.board.attributes, "xml", lambda: xml)
    result = radard("selftest", "--config", config, "--transmit", "--json")
    report = json.loads(result.stdout)
    assert (result.returncode, report["ok"]) == (0, True), result.stdout
    assert {"radard", "libiio", "pyadi-iio"} <= report["versions"].keys()
    assert report["radio"]["firmware"] == "v0.39"
    values = {check["name"]: check["values"] for check in report["checks"]}
    assert values["reach"]["car_m"] > 0
    assert values["cancellation"]["standing_person_m"] > 0
    assert "104473serial" not in result.stdout + result.stderr


def test_a_radio_in_use_is_refused_and_left_alone(config, emulator):
    other = Pluto(emulator.uri)
    other.start(Settings(2.4e9, 10e6, -30, 20), sent := np.full((4096, 2), 16, np.int16))
    try:
        result = radard("selftest", "--config", config)
        assert result.returncode == 1
        assert "in use" in result.stdout
        assert other.poll()  # which reads every setting back
        np.testing.assert_array_equal(emulator.board.cycle, sent)
    finally:
        other.stop()


def test_a_signal_fails_it_and_leaves_the_radio_silent(config, emulator):
    emulator.inject("slow")
    board, command = emulator.board, [*RADARD, "selftest", "--config", config]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        wait_for(lambda: board.attributes[attributes.LOOPBACK] == 1)
        process.send_signal(signal.SIGTERM)
        assert "SIGTERM" in process.communicate(timeout=60)[0]
    assert process.returncode == 1
    assert board.silent
    assert board.attributes[attributes.LOOPBACK] == 0


def test_a_link_that_breaks_is_a_failure_and_leaves_the_radio_silent(config, emulator):
    emulator.inject("cut")
    result = radard("selftest", "--config", config)
    assert result.returncode == 1
    assert result.stdout.startswith("FAIL  radio")
    assert emulator.board.silent
    assert emulator.board.attributes[attributes.LOOPBACK] == 0
