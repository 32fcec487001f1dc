"""`view`: a subscriber that serves the live page."""

import threading
from typing import Annotated

import structlog
import typer

from radard.commands.options import Endpoint, SecretKey, ServerKey
from radard.config.endpoints import DEFAULT_ENDPOINT
from radard.config.keyfiles import client_keys
from radard.errors import UserError
from radard.stream.subscriber import Subscription

log = structlog.get_logger()


def view(
    endpoint: Endpoint = DEFAULT_ENDPOINT,
    host: Annotated[str, typer.Option(help="0.0.0.0 lets the whole network look.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 8080,
    server_key: ServerKey = None,
    key: SecretKey = None,
) -> None:
    """Serve the live page and /metrics, and print their address."""
    from radard.clients.view.latest import Latest  # noqa: PLC0415 - the daemon has no use for these
    from radard.clients.view.server import Server  # noqa: PLC0415

    subscriber, latest = Subscription(endpoint, keys=client_keys(server_key, key)), Latest()
    try:
        server = Server(host, port, latest)
    except OSError as error:
        raise UserError(
            f"cannot serve on {host} port {port}: {error.strerror}. Check --host and --port"
        ) from None
    if not server.private:
        log.warning("anyone on the network can see the page", url=server.url)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    print(server.url, flush=True)
    for message, _ in subscriber:
        latest.post(message)
