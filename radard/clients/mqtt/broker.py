"""Where the broker is and how to log in, from the command line."""

import re
import ssl
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NoReturn
from urllib.parse import unquote, urlsplit

from radard.config import passwords
from radard.errors import UsageError

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_LONGEST_BYTES = 65535  # of any string in MQTT


@dataclass(frozen=True)
class Broker:
    """A broker's address and login, already checked, and with its files read."""

    host: str
    port: int
    tls: ssl.SSLContext | None = None
    username: str | None = None
    password: bytes | None = field(default=None, repr=False)
    undecoded_password: bytes | None = field(default=None, repr=False)
    """The file's own bytes, if they are not Unicode. MQTT allows a password to be any bytes."""
    password_hint: str | None = None
    """What may be wrong with the password, should it be refused."""
    has_certificate: bool = False

    def __str__(self) -> str:
        return f"{self.host} port {self.port}"


def refuse_password(url: str) -> None:
    """Refuse a URL with a password. A URL parser would miss one that holds `/` or `#`."""
    if ":" in re.sub(r"^\w+://", "", url).rpartition("@")[0]:
        raise UsageError(
            "a password in a URL is visible to every user of this machine: "
            "give --username and --password-file instead"
        )


def broker_from(
    url: str,
    username: str | None,
    password_file: Path | None,
    ca_file: Path | None,
    *,
    cert_file: Path | None = None,
    key_file: Path | None = None,
) -> Broker:
    """Check the options. No error quotes the URL: a malformed one may hold a password anywhere."""
    refuse_password(url)
    try:
        parts = urlsplit(url)
        host, port = parts.hostname or "", parts.port
        host.encode("idna")  # as the resolver will
    except ValueError:
        raise UsageError(
            "--broker has a bad host or port: write one such as mqtt://127.0.0.1:1883"
        ) from None
    if parts.scheme not in _PORTS:
        raise UsageError("--broker must begin with mqtt://, or with mqtts:// for TLS")
    if not host or " " in host or port == 0 or parts.path.strip("/") or parts.query or "#" in url:
        raise UsageError("--broker takes a host and a port only, such as mqtt://127.0.0.1:1883")
    if parts.username and username is not None:
        raise UsageError("both --broker and --username name a user: keep one")
    username = unquote(parts.username) if parts.username else username
    if username is not None and not (
        username.isprintable() and 0 < len(username.encode()) <= _LONGEST_BYTES
    ):
        raise UsageError(f"--username must be 1 to {_LONGEST_BYTES} bytes of printable text")
    if password_file and username is None:
        raise UsageError("--password-file needs --username")
    if key_file and not cert_file:
        raise UsageError("--key-file needs --cert-file. A radar's CURVE key goes in --key")
    for option, given in ("--ca-file", ca_file), ("--cert-file", cert_file):
        if given and parts.scheme != "mqtts":
            raise UsageError(f"{option} is for TLS: begin --broker with mqtts://")
    tls = _tls(ca_file) if parts.scheme == "mqtts" else None
    if tls and cert_file:
        _load_certificate(tls, cert_file, key_file)
    port = port or _PORTS[parts.scheme]
    broker = Broker(host, port, tls, username, has_certificate=bool(cert_file))
    return _with_password(broker, password_file) if password_file else broker


def _with_password(broker: Broker, path: Path) -> Broker:
    try:
        password = passwords.read(path)
    except ValueError as error:
        raise UsageError(f"cannot read --password-file {path}: {error}") from None
    if not 0 < len(encoded := password.text.encode()) <= _LONGEST_BYTES:
        raise UsageError(
            f"the first line of --password-file {path} must be the password, "
            f"of 1 to {_LONGEST_BYTES} bytes"
        )
    return replace(
        broker,
        password=encoded,
        undecoded_password=password.undecoded,
        password_hint=password.stray_space,
    )


def _tls(ca_file: Path | None) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=ca_file)
    except ssl.SSLError:
        raise UsageError(f"--ca-file {ca_file} holds no certificate in PEM form") from None
    except OSError as error:
        raise UsageError(f"cannot read --ca-file {ca_file}: {error.strerror}") from None


def _load_certificate(tls: ssl.SSLContext, cert_file: Path, key_file: Path | None) -> None:
    key = f"--key-file {key_file}" if key_file else f"--cert-file {cert_file}"

    def refuse_passphrase() -> NoReturn:  # or else OpenSSL would ask on the terminal
        raise UsageError(f"the key in {key} has a passphrase: remove it with 'openssl pkey'")

    for option, path in ("--cert-file", cert_file), ("--key-file", key_file or cert_file):
        try:
            path.open("rb").close()
        except OSError as error:
            raise UsageError(f"cannot read {option} {path}: {error.strerror}") from None
    try:
        tls.load_cert_chain(cert_file, key_file, refuse_passphrase)
    except ssl.SSLError as error:
        if error.reason in ("KEY_VALUES_MISMATCH", "NO_CERTIFICATE_ASSIGNED"):
            raise UsageError(f"the key in {key} is not that of the certificate") from None
        raise UsageError(
            f"cannot use --cert-file {cert_file}: it must be a certificate in PEM form, "
            "with its private key in the same file or in --key-file"
        ) from None
