"""ZeroMQ endpoints: how they are written, and whether this machine could bind one."""

import errno
import os
import re
import signal
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import structlog
import zmq

from radard.errors import UserError

log = structlog.get_logger()

DEFAULT_ENDPOINT = "tcp://127.0.0.1:5556"
_LONGEST_IPC_PATH = 107  # sockaddr_un's, in bytes
_FIRST_OPEN_PORT = 1024
_SERVICE_FOLDERS = (Path("/run/radard"), Path("/var/lib/radard"))


def check_length(endpoint: str) -> None:
    """Raises `ValueError` for an ipc path that no socket can have."""
    size = len(os.fsencode(endpoint.removeprefix("ipc://")))
    if endpoint.startswith("ipc://") and size > _LONGEST_IPC_PATH:
        raise ValueError(
            f"endpoint has an ipc:// path of {size} bytes, "
            f"and the longest allowed is {_LONGEST_IPC_PATH}: shorten it"
        )


def check_form(endpoint: str) -> None:
    """Raises `ValueError` unless it is written as an endpoint to bind."""
    check_length(endpoint)
    address = re.fullmatch(r"tcp://[!-~]+:([0-9]{1,5}|\*)|ipc://[^\0]+", endpoint)
    if not address:
        raise ValueError(
            f"endpoint = {endpoint[:80]!r} is not an address: "
            f'write one such as "{DEFAULT_ENDPOINT}" or "ipc:///run/radard/socket"'
        )
    if address[1] not in (None, "*") and int(address[1]) > 65535:
        raise ValueError(f"endpoint has port {address[1]}, and the highest is 65535")


def for_binding(endpoint: str) -> str:
    """The endpoint with `localhost` as an address, because ZeroMQ cannot bind to a host name."""
    return endpoint.replace("tcp://localhost:", "tcp://127.0.0.1:")


def check_bindable(endpoint: str) -> None:
    """Refuse what could not be bound even if it were free. Whoever has it is left undisturbed.

    This is no `ConfigError`: an address or a folder may yet appear, so a restart may help.
    """
    ipc = endpoint.startswith("ipc://")
    if fault := _ipc_fault(endpoint.removeprefix("ipc://")) if ipc else _tcp_fault(endpoint):
        raise UserError(f"cannot publish on {endpoint}: {fault}. Check publish.endpoint")


@contextmanager
def signals_held() -> Iterator[None]:
    """Put off signals in this thread. A ZeroMQ context leaks if one interrupts its termination."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _tcp_fault(endpoint: str) -> str | None:
    host, _, port = for_binding(endpoint).rpartition(":")
    # Taking the real port, even briefly, could fail a daemon that is just starting.
    if port != "*" and int(port) >= _FIRST_OPEN_PORT:
        port = "*"
    with signals_held(), zmq.Context() as context, context.socket(zmq.PUB) as probe:
        probe.linger, probe.ipv6 = 0, "[" in endpoint
        try:
            probe.bind(f"{host}:{port}")
        except zmq.ZMQError as error:
            if error.errno in (errno.ENODEV, errno.EADDRNOTAVAIL):
                return "this machine has no such address or interface"
            if error.errno != errno.EADDRINUSE:
                return zmq.strerror(error.errno or 0)
    return None


def _ipc_fault(name: str) -> str | None:
    if name.startswith(("@", "*")):  # abstract, or of ZeroMQ's choosing
        return None
    path = Path(name)
    try:
        if not stat.S_ISSOCK(path.stat().st_mode):
            return "the path is in use by a file or a folder"
    except (FileNotFoundError, PermissionError):
        pass
    except OSError as error:
        return error.strerror
    if os.access(path.parent, os.W_OK | os.X_OK):
        return None
    if path.parent in _SERVICE_FOLDERS:  # systemd makes these, for the service's user
        log.warning("only the service can publish there", path=name)
        return None
    if os.access(path.parent, os.F_OK):
        return f"this user may not write in {path.parent}"
    return f"the folder {path.parent} does not exist, or is closed to this user"
