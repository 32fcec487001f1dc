"""Where the broker is and how to log in, from the command line."""

import re
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote, urlsplit

from radard.errors import UsageError

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_LONGEST_BYTES = 65535  # of any string in MQTT


@dataclass(frozen=True)
class Broker:
    """Checked, with its files read."""

    host: str
    port: int
    tls: ssl.SSLContext | None = None
    username: str | None = None
    password: bytes | None = field(default=None, repr=False)

    def __str__(self) -> str:
        return f"{self.host} port {self.port}"


def refuse_password(url: str) -> None:
    """By hand, since a URL parser takes a password with `/` or `#` in it for something else."""
    if ":" in re.sub(r"^\w+://", "", url).rpartition("@")[0]:
        raise UsageError(
            "a password in a URL is visible to every user of this machine: "
            "give --username and --password-file instead"
        )


def broker_from(
    url: str, username: str | None, password_file: Path | None, ca_file: Path | None
) -> Broker:
    """No error quotes the URL: a malformed one may hold a password anywhere."""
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
    if ca_file and parts.scheme != "mqtts":
        raise UsageError("--ca-file is for TLS: begin --broker with mqtts://")
    return Broker(
        host,
        port or _PORTS[parts.scheme],
        _tls(ca_file) if parts.scheme == "mqtts" else None,
        username,
        _password(password_file) if password_file else None,
    )


def _password(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            password = file.readline(_LONGEST_BYTES + 2).rstrip(b"\r\n")
    except OSError as error:
        raise UsageError(f"cannot read --password-file {path}: {error.strerror}") from None
    if not 0 < len(password) <= _LONGEST_BYTES:
        raise UsageError(
            f"the first line of --password-file {path} must be the password, "
            f"of 1 to {_LONGEST_BYTES} bytes"
        )
    return password


def _tls(ca_file: Path | None) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=ca_file)
    except ssl.SSLError:
        raise UsageError(f"--ca-file {ca_file} holds no certificate in PEM form") from None
    except OSError as error:
        raise UsageError(f"cannot read --ca-file {ca_file}: {error.strerror}") from None
