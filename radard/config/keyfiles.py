"""CURVE keys, in ZeroMQ's certificate files."""

import os
import re
import struct
from pathlib import Path
from typing import NamedTuple

import zmq
from zmq.utils import z85

from radard.config import tomlfile
from radard.errors import ConfigError, UsageError, UserError


class KeyFileError(UserError):
    """A key cannot be read or written."""


class ClientKeys(NamedTuple):
    """The server's public key and the client's secret key, each as 40 characters of Z85."""

    server: str
    secret: str


def generate(name: Path) -> str:
    """Write NAME.key and NAME.key_secret, never over another file. Returns the public key."""
    public, secret = (key.decode() for key in zmq.curve_keypair())
    text = f'metadata\ncurve\n    public-key = "{public}"\n'
    files = (
        (Path(f"{name}.key"), 0o644, text),
        (Path(f"{name}.key_secret"), 0o600, f'{text}    secret-key = "{secret}"\n'),
    )
    for path, _, _ in files:
        if os.path.lexists(path):
            raise KeyFileError(f"{path} exists already: choose another name")
    for path, mode, content in files:
        try:
            with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "w") as file:
                file.write(content)
        except OSError as error:
            raise KeyFileError(f"cannot write {path}: {error.strerror}") from None
    return public


def public_key(key_or_file: str, folder: Path = Path()) -> str:
    """The argument itself if it is a key, or else the public key in the file that it names."""
    if _is_a_key(key_or_file) and not key_or_file.endswith((".key", ".key_secret")):
        return key_or_file
    return _read(folder / key_or_file, "public")


def secret_key(path: Path) -> str:
    """The secret key in a file. It is never taken from a command line, where others can see it."""
    return _read(path, "secret")


def client_keys(server: str | None, secret: Path | None) -> ClientKeys | None:
    """The keys that `--server-key` and `--key` name, or None if neither is given."""
    if server and secret:
        return ClientKeys(public_key(server), secret_key(secret))
    if server or secret:
        raise UsageError("CURVE needs both --server-key and --key")
    return None


def _read(path: Path, kind: str) -> str:
    try:
        found = re.search(rf'(?m)^[^\S\n]*{kind}-key\s*=\s*"(.*)"', tomlfile.read(path))
    except ConfigError as error:
        raise KeyFileError(f"{error}. Make keys with 'radard keygen'") from None
    if not found or not _is_a_key(found[1]):
        raise KeyFileError(f"{path} holds no {kind} key: make one with 'radard keygen'")
    return found[1]


def _is_a_key(text: str) -> bool:
    try:
        return len(text) == 40 and len(z85.decode(text)) == 32
    except (KeyError, ValueError, struct.error):
        return False
