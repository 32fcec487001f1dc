"""`view`: a subscriber that serves the live page."""

import threading
from pathlib import Path
from typing import Annotated

import structlog
import typer

from radard.commands.options import Endpoint, SecretKey, ServerKey
from radard.config import passwords
from radard.config.endpoints import DEFAULT_ENDPOINT
from radard.config.keyfiles import client_keys
from radard.errors import UserError
from radard.stream.subscriber import Subscription

log = structlog.get_logger()


def view(
    endpoint: Endpoint = DEFAULT_ENDPOINT,
    host: Annotated[str, typer.Option(help="0.0.0.0 lets the whole network look.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 8080,
    history: Annotated[
        Path | None,
        typer.Option(readable=False, help="The daemon's history file, for a timeline of each day."),
    ] = None,
    password_file: Annotated[
        Path | None, typer.Option(help="Ask for the password on this file's first line.")
    ] = None,
    server_key: ServerKey = None,
    key: SecretKey = None,
) -> None:
    """Serve the live page and /metrics, and print their address."""
    from radard.clients.view.latest import Latest  # noqa: PLC0415 - the daemon has no use for these
    from radard.clients.view.server import Server  # noqa: PLC0415

    password = _read_password(password_file) if password_file else None
    subscriber, latest = Subscription(endpoint, keys=client_keys(server_key, key)), Latest()
    try:
        server = Server(host, port, latest, password=password, history=history)
    except OSError as error:
        raise UserError(
            f"cannot serve on {host} port {port}: {error.strerror}. Check --host and --port"
        ) from None
    if not server.private and not password:
        log.warning(
            "anyone on the network can see the page, and when people come and go: "
            "give --password-file",
            url=server.url,
        )
    threading.Thread(target=server.serve_forever, daemon=True).start()
    print(server.url, flush=True)
    for message, _ in subscriber:
        latest.post(message)


def _read_password(path: Path) -> passwords.Password:
    try:
        password = passwords.read(path)
    except ValueError as error:
        raise UserError(f"cannot read the page's password from {path}: {error}") from None
    if not password.text.strip():
        raise UserError(f"{path} has no password: put one on its first line")
    if password.stray_space:
        log.warning(password.stray_space, file=str(path))
    return password
