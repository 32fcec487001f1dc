"""Every password file is decoded as a config is."""

import pytest
from structlog.testing import capture_logs

from radard.clients.mqtt.broker import broker_from
from radard.config import passwords, tables

PASSWORD = "s3cret\xa0ü€"
TAPPED = """[radio]
backend = "pluto"
uri = "ip:127.0.0.1:1"
tap = "ssh://127.0.0.1:1"
tap_password_file = "secret"
"""


@pytest.mark.parametrize("end", ["", "\r\nmore\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_the_broker_and_the_tap_get_the_same_password_and_no_log_does(tmp_path, encoding, end):
    (path := tmp_path / "secret").write_bytes((PASSWORD + end).encode(encoding))
    (config := tmp_path / "a.toml").write_text(TAPPED)
    with capture_logs() as logs:
        assert broker_from("mqtt://127.0.0.1", "me", path, None).password == PASSWORD.encode()
        assert tables.read(config).radio.login.secret() == PASSWORD
    assert "s3cret" not in repr((logs, passwords.read(path)))


def test_a_space_after_the_taps_password_is_warned_of(tmp_path, monkeypatch):
    monkeypatch.setattr(tables.libiio, "load", lambda: None)
    (tmp_path / "secret").write_text("s3cret \n")
    (config := tmp_path / "a.toml").write_text(TAPPED)
    with capture_logs() as logs:
        assert tables.load(config).radio.login.secret() == "s3cret "
    assert ["trailing space" in line["event"] for line in logs] == [True]
