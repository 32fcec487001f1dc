import logging
from dataclasses import replace

import asyncssh
import pytest

from hardware.pluto.tap.login import Login
from hardware.pluto.tap.protocol import TapError
from tests.support import free_port


def public(key):
    return key.export_public_key().decode()


def test_a_password_from_a_file_reaches_no_log(board, connect, tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    (tmp_path / "password").write_text(board.password + "\n")
    connect(Login(board.url, password_file=tmp_path / "password"))
    assert board.tap_runs()
    assert board.password not in caplog.text + repr(board.login) + "".join(board.commands)


def test_a_key_with_a_passphrase(board, connect, tmp_path):
    key = asyncssh.generate_private_key("ecdsa-sha2-nistp256")
    key.write_private_key(tmp_path / "key", "pkcs8-pem", "open sesame")
    (board.home / ".ssh").mkdir(mode=0o700, exist_ok=True)
    (board.home / ".ssh/authorized_keys").touch(0o600)
    (board.home / ".ssh/authorized_keys").write_text(public(key))
    connect(Login(board.url, "open sesame", key_file=tmp_path / "key"))
    assert board.tap_runs()
    with pytest.raises(TapError, match="passphrase is wrong"):
        connect(Login(board.url, "barley", key_file=tmp_path / "key"))


def test_a_refused_password_is_not_quoted(board, connect):
    with pytest.raises(TapError, match="refused the password") as caught:
        connect(Login(board.url, "hunter2"))
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize("form", [public, asyncssh.SSHKey.get_fingerprint])
def test_a_pinned_host_key(board, connect, form):
    stranger = asyncssh.generate_private_key("ecdsa-sha2-nistp256")
    with pytest.raises(TapError, match="not the pinned one") as caught:
        connect(replace(board.login, host_key=form(stranger)))
    assert board.host_keys[0].get_fingerprint() in str(caught.value) and not board.commands
    for key in board.host_keys:
        connect(replace(board.login, host_key=form(key)))
        assert board.tap_runs()


def test_what_is_missing_is_named(connect, tmp_path):
    url = f"ssh://127.0.0.1:{free_port()}"
    with pytest.raises(TapError, match=r"cannot reach .*refused"):
        connect(Login(url))
    with pytest.raises(TapError, match=r"cannot read .*No such file"):
        connect(Login(url, password_file=tmp_path / "none"))


@pytest.mark.parametrize(
    "url",
    [
        "pluto",
        "http://pluto",
        "ssh://",
        "ssh://a:b",
        "ssh://a/b",
        "ssh://a..b",
        "ssh://u:hunter2@a",
    ],
)
def test_a_bad_address_is_refused_and_not_quoted(url):
    with pytest.raises(ValueError, match="address") as caught:
        Login(url)
    assert "hunter2" not in str(caught.value)
