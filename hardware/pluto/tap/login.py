"""Where the Pluto's ssh server is, and how to get in."""

import base64
import re
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

from hardware.pluto.tap.protocol import TapError

FACTORY_PASSWORD = "analog"

_FINGERPRINT = re.compile(r"SHA256:[A-Za-z0-9+/]{43}")
_PUBLIC_KEY = re.compile(r"((?:ssh|ecdsa)-[\w.@-]+)\s+([A-Za-z0-9+/]+=*)(\s.*)?", re.DOTALL)


@dataclass(frozen=True)
class Login:
    """Raises `ValueError` for a malformed `url` or `host_key`, and never quotes either.

    A key is used if there is one, and a password then only unlocks it. Files are read at each
    connection.
    """

    url: str
    """``ssh://[USER@]HOST[:PORT]``."""
    password: str | None = field(default=None, repr=False)
    password_file: Path | None = None
    key_file: Path | None = None
    host_key: str | None = None
    """A public key, as ``TYPE BASE64``, or its ``SHA256:…`` fingerprint. None trusts any."""

    def __post_init__(self) -> None:
        try:
            parts = urlsplit(self.url)
            sound = parts.scheme == "ssh" and parts.hostname and parts.port != 0
            self.host.encode("idna")
        except ValueError:
            sound = False
        if not sound or parts.path.strip("/") or parts.query or parts.fragment:
            raise ValueError("the tap's address must look like ssh://root@192.168.2.1:22")
        if parts.password is not None:
            raise ValueError("the tap's address is logged, so put its password in a file instead")
        if self.host_key is not None and not (self.pinned_fingerprint or self.pinned_key):
            raise ValueError(
                "the tap's host key must be a public key, as in 'ecdsa-sha2-nistp256 AAAA…', "
                "or its fingerprint, as in 'SHA256:…'"
            )

    @property
    def host(self) -> str:
        return urlsplit(self.url).hostname or ""

    @property
    def port(self) -> int:
        return urlsplit(self.url).port or 22

    @property
    def user(self) -> str:
        return urlsplit(self.url).username or "root"

    @property
    def pinned_fingerprint(self) -> str | None:
        found = _FINGERPRINT.fullmatch((self.host_key or "").strip())
        return found[0] if found else None

    @property
    def pinned_key(self) -> tuple[str, bytes] | None:
        """Its type, and the key as it is on the wire."""
        found = _PUBLIC_KEY.fullmatch((self.host_key or "").strip())
        return (found[1], base64.b64decode(found[2])) if found and not len(found[2]) % 4 else None

    def secret(self) -> str | None:
        """The password that was given, if any: of a file, its first line."""
        if self.password_file is None:
            return self.password
        try:
            return self.password_file.read_text("utf-8").partition("\n")[0]
        except OSError as error:
            why = error.strerror
        except UnicodeError:  # its message would quote a byte of the password
            why = "it is not UTF-8"
        raise TapError(
            f"cannot read the tap's password from {self.password_file} ({why}): "
            "make it a line of text that radard's user can read"
        )
