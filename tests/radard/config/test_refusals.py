"""Whatever `run` refuses without a radio, `check` refuses in the same words."""

import sys
from contextlib import closing
from pathlib import Path

import pytest

from hardware.radio import DriverError
from radard.commands.check import check
from radard.commands.run import run
from radard.config import tables
from radard.errors import UserError
from radard.stream.publisher import Publisher

REAL = "backend = 'pluto', uri = 'ip:127.0.0.1:1'"
PLUTO = "radio = {backend = 'pluto', uri = 'ip:127.0.0.1:1'}"


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "iio", None)
    return Path("a.toml")


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (f"radio = {{{REAL}, carrier_hz = 5.8e9, rx_gain_db = 68}}", "rx_gain_db.*-10 to 62"),
        (f"radio = {{{REAL}, carrier_hz = 9e8, rx_gain_db = -2}}", "rx_gain_db.*-1 to 73"),
        ("publish.endpoint = 'ipc://absent/socket'", "folder absent does not exist"),
        ("publish.endpoint = 'ipc://a.toml'", "in use by a file"),
        ("publish.endpoint = 'ipc://a.toml/socket'", "Not a directory"),
        ("publish.endpoint = 'tcp://no-such-card:5556'", "no such address"),
        ("publish = {secret_key_file = 'absent', allowed_keys = ['a']}", "keygen"),
        ("radio.scene = 'absent'\npublish.endpoint = 'ipc://socket'", "cannot read absent"),
        ("detect.max_range_m = 1e6\npublish.endpoint = 'ipc://socket'", "max_range_m"),
        (PLUTO, "libiio0"),
    ],
)
def test_check_refuses_what_run_does(path, text, complaint):
    path.write_text(text)
    with pytest.raises((UserError, DriverError), match=complaint) as running:
        run(path, 1)
    with pytest.raises(running.type) as checking:
        check(path)
    assert str(checking.value) == str(running.value)


@pytest.mark.parametrize("endpoint", ["tcp://localhost:*", "ipc://" + "s" * 107])
def test_an_endpoint_in_use_passes(path, endpoint):
    with closing(Publisher(tables.Publish(endpoint=endpoint))) as publisher:
        path.write_text(f"publish.endpoint = '{publisher.endpoint}'")
        assert tables.load(path).publish.endpoint == publisher.endpoint


def test_no_such_refusal_keeps_a_transmitter_on(path):
    path.write_text(f"{PLUTO}\npublish.endpoint = 'ipc://absent/socket'")
    assert tables.load_address(path).uri == "ip:127.0.0.1:1"


def test_the_simulator_still_runs_at_a_gain_that_check_refuses(path):
    path.write_text("radio = {carrier_hz = 5.8e9, rx_gain_db = 68}\npublish.endpoint = 'ipc://s'")
    assert tables.load(path).radio.rx_gain_db == 68
    with pytest.raises(UserError, match="-10 to 62"):
        tables.load(path, as_if_real=True)
