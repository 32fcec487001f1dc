"""Logging in to the Pluto with AsyncSSH. No message here quotes a secret."""

import logging
import os

import asyncssh

from hardware.pluto.tap.login import FACTORY_PASSWORD, Login
from hardware.pluto.tap.protocol import TapError, printable

# ECDSA is first, since only that key is sure to be saved by a Pluto that saves its keys.
_KEY_FAMILIES = (
    ("ecdsa-sha2-nistp256", "ecdsa-sha2-nistp384", "ecdsa-sha2-nistp521"),
    ("ssh-ed25519",),
    ("rsa-sha2-512", "rsa-sha2-256", "ssh-rsa"),
)

logging.getLogger("asyncssh").setLevel(logging.WARNING)  # it narrates every channel


class _Pin(asyncssh.SSHClient):
    """Judges the host key, before any password is sent."""

    def __init__(self, login: Login) -> None:
        self._login = login
        self.refused: list[str] = []

    def validate_host_public_key(
        self, host: str, addr: str, port: int, key: asyncssh.SSHKey
    ) -> bool:
        login = self._login
        if login.host_key is None or key.get_fingerprint() == login.pinned_fingerprint:
            return True
        if login.pinned_key and key.public_data == login.pinned_key[1]:
            return True
        self.refused.append(key.get_fingerprint())
        return False


async def log_in(login: Login) -> asyncssh.SSHClientConnection:
    """Uses only what `login` gives: no agent, and nothing from ``~/.ssh``."""
    secret, pin = login.secret(), _Pin(login)
    key = _private_key(login, secret)
    password = None if key else FACTORY_PASSWORD if secret is None else secret
    for algorithms in _host_key_algorithms(login):
        try:
            return await asyncssh.connect(
                login.host,
                login.port,
                username=login.user,
                password=password,
                client_keys=[key] if key else None,
                preferred_auth="publickey" if key else "password,keyboard-interactive",
                client_factory=lambda: pin,
                known_hosts=([], [], []),
                server_host_key_algs=algorithms,
                config=None,
                agent_path=None,
                gss_host=None,
                x509_trusted_certs=None,
            )
        except (asyncssh.HostKeyNotVerifiable, asyncssh.KeyExchangeFailed, asyncssh.ConnectionLost):
            continue  # dropbear just hangs up if it has no key of the type
        except asyncssh.PermissionDenied:
            what = "key" if key else "factory password" if secret is None else "password"
            raise TapError(
                f"{login.url} refused the {what}: give the tap the Pluto's password, "
                "or a key that the Pluto has in its authorized_keys"
            ) from None
        except OSError as error:
            why = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
            raise TapError(
                f"cannot reach {login.url} ({why or 'no address answered'}): "
                "check the cable, and the address in radio.tap"
            ) from None
        except asyncssh.Error as error:
            raise TapError(
                f"cannot log in to {login.url} ({printable(error.reason.encode())}): "
                "check that radio.tap names the Pluto's ssh port"
            ) from None
        except ValueError:  # its message may quote the password
            raise TapError(
                f"cannot log in to {login.url}: use a name and a password of printable "
                "characters, and set USER if radard's own user has no name"
            ) from None
    if pin.refused:
        raise TapError(
            f"the host key of {login.url} is {pin.refused[0]}, not the pinned one. A Pluto makes "
            "a new key at each boot unless it has saved one: if this is yours, pin that key"
        )
    raise TapError(
        f"{login.url} broke off the ssh handshake: check that radio.tap names the Pluto's ssh "
        "port, and that any pinned host key is of a type that it has"
    )


def _host_key_algorithms(login: Login) -> list[list[str]]:
    """For each attempt. A server shows one key a connection, and a fingerprint names no type."""
    if login.pinned_fingerprint:
        return [list(family) for family in _KEY_FAMILIES]
    if login.pinned_key:
        kind = login.pinned_key[0]
        for family in _KEY_FAMILIES:
            if kind in family:
                return [list(family) if kind == "ssh-rsa" else [kind]]
    return [[name for family in _KEY_FAMILIES for name in family]]


def _private_key(login: Login, passphrase: str | None) -> asyncssh.SSHKey | None:
    if login.key_file is None:
        return None
    try:
        return asyncssh.import_private_key(login.key_file.read_bytes(), passphrase)
    except OSError as error:
        why = error.strerror
    except ValueError:  # its message may quote the file
        why = "it is not a private key, or its passphrase is wrong or missing"
    raise TapError(
        f"cannot use the tap's key {login.key_file} ({why}): "
        "give an OpenSSH private key that radard's user can read"
    )
