import pytest
import trustme
from cryptography.hazmat.primitives import serialization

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


@pytest.mark.parametrize(
    ("cert", "key", "cause"),
    [
        (None, "key", "needs --cert-file"),
        ("cert", "absent", "cannot read --key-file"),
        ("cert", None, "with its private key"),
        ("cert", "other", "not that of the certificate"),
        ("cert", "locked", "has a passphrase"),
    ],
)
def test_a_bad_client_certificate_names_its_cause(tmp_path, cert, key, cause):
    authority = trustme.CA()
    issued = authority.issue_cert("me")
    issued.cert_chain_pems[0].write_to_path(tmp_path / "cert")
    authority.private_key_pem.write_to_path(tmp_path / "other")
    locked = serialization.load_pem_private_key(issued.private_key_pem.bytes(), None).private_bytes(
        serialization.Encoding.PEM,
        serialization.PrivateFormat.PKCS8,
        serialization.BestAvailableEncryption(b"a"),
    )
    (tmp_path / "locked").write_bytes(locked)
    files = {"cert_file": cert and tmp_path / cert, "key_file": key and tmp_path / key}
    with pytest.raises(UsageError, match=cause):
        broker_from("mqtts://127.0.0.1", None, None, None, **files)
