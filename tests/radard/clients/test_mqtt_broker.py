import pytest

from radard.clients.mqtt.broker import broker_from
from radard.errors import UsageError


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("mqtt://me:s3cret@localhost", "--password-file"),
        ("mqtt://me:s3cret/#?@@localhost", "--password-file"),
        ("me:s3cret@localhost", "--password-file"),
        ("mqtt://me:s3cret", "bad host or port"),
        ("mqtt://localhost?password=s3cret", "a host and a port only"),
        ("mqtt://localhost:70000", "bad host or port"),
        ("mqtt://a..b", "bad host or port"),
        ("mqtt://", "a host and a port only"),
        ("localhost", "mqtt://"),
    ],
)
def test_a_bad_url_is_refused_and_not_quoted(url, cause):
    with pytest.raises(UsageError, match=cause) as error:
        broker_from(url, None, None, None)
    assert "s3cret" not in str(error.value)


@pytest.mark.parametrize(
    ("scheme", "username", "password", "ca", "cause"),
    [
        ("mqtt", None, "empty", None, "needs --username"),
        ("mqtt", "me", "empty", None, "first line"),
        ("mqtt", "me", "absent", None, "No such file"),
        ("mqtt", "\udcff", None, None, "printable"),
        ("mqtt", None, None, "empty", "mqtts://"),
        ("mqtts", None, None, "empty", "no certificate"),
        ("mqtts", None, None, "absent", "No such file"),
    ],
)
def test_a_bad_login_names_its_cause(tmp_path, scheme, username, password, ca, cause):
    (tmp_path / "empty").touch()
    files = [name and tmp_path / name for name in (password, ca)]
    with pytest.raises(UsageError, match=cause):
        broker_from(f"{scheme}://localhost", username, *files)


def test_a_password_loses_only_its_line_end_and_is_never_shown(tmp_path):
    (tmp_path / "password").write_bytes(b" s3cret \r\n")
    broker = broker_from("mqtts://me@[::1]", None, tmp_path / "password", None)
    assert (broker.host, broker.port) == ("::1", 8883)
    assert (broker.username, broker.password) == ("me", b" s3cret ")
    assert "s3cret" not in f"{broker} {broker!r}"
