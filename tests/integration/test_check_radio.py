"""`radard check --radio` on a link so slow that a capture would take a quarter of an hour."""

import subprocess

import pytest

from hardware.pluto.ad936x import RX
from hardware.pluto.radio import Pluto
from tests.support import patched, wait_for, write_config

ENDLESS = "import hardware.pluto.survey as s; s._LONGEST_TRANSFER_S = 1e4"


@pytest.fixture
def check(spawn, emulator, tmp_path):
    """Starts it on a silent radio, which it must leave silent and free."""
    Pluto(emulator.uri).switch_off()
    emulator.inject("trickle")
    config = write_config(tmp_path / "a.toml", "tcp://127.0.0.1:*", emulator.uri)

    def start(limit_s):
        code = f"{ENDLESS}; import radard.commands.check as c; c._RADIO_LIMIT_S = {limit_s}"
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        return spawn("check", "--config", config, "--radio", program=patched(code), **pipes)

    yield start
    wait_for(lambda: not emulator.board.buffers)
    assert emulator.board.silent


def test_sigterm_ends_it(check, emulator, monkeypatch):
    captures, capture = [], emulator.board.capture
    monkeypatch.setattr(emulator.board, "capture", lambda n: captures.append(n) or capture(n))
    process = check(limit_s=1e4)
    wait_for(lambda: captures)
    assert RX in emulator.board.buffers
    process.terminate()
    assert process.communicate(timeout=30)[1] == ""
    assert process.returncode == 0


def test_it_gives_up_by_itself(check):
    process = check(limit_s=1)
    assert "had not finished answering after 1 s" in process.communicate(timeout=30)[1]
    assert process.returncode == 1
