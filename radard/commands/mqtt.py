"""`mqtt`: a subscriber that feeds an MQTT broker."""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import structlog
import typer

from radard.commands.options import Endpoint, SecretKey, ServerKey
from radard.config.endpoints import DEFAULT_ENDPOINT
from radard.config.keyfiles import client_keys
from radard.errors import UserError
from radard.stream.messages import Event, Status
from radard.stream.subscriber import Subscription

log = structlog.get_logger()


def mqtt(
    endpoint: Endpoint = DEFAULT_ENDPOINT,
    *,
    broker: Annotated[
        str, typer.Option(metavar="URL", help="mqtt://HOST[:PORT], or mqtts://HOST[:PORT] for TLS.")
    ],
    username: Annotated[str | None, typer.Option(metavar="NAME", help="For the broker.")] = None,
    password_file: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Its first line is the password.", readable=False),
    ] = None,
    ca_file: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Trust this CA, not the system's.", readable=False),
    ] = None,
    cert_file: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A client certificate, in PEM form.", readable=False),
    ] = None,
    key_file: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The client certificate's key.", readable=False),
    ] = None,
    server_key: ServerKey = None,
    key: SecretKey = None,
) -> None:
    """Pass events, occupancy and health to an MQTT broker."""
    if not all(map(find_spec, ("paho", "paho.mqtt", "paho.mqtt.enums"))):  # the last is new in 2.0
        raise UserError("this command needs paho-mqtt 2: pip install 'radard[mqtt]'")
    from radard.clients.mqtt.bridge import Bridge  # noqa: PLC0415 - the daemon imports no extra
    from radard.clients.mqtt.broker import broker_from, refuse_password  # noqa: PLC0415

    refuse_password(endpoint)  # the broker's URL may be here by mistake, and errors quote this
    target = broker_from(
        broker, username, password_file, ca_file, cert_file=cert_file, key_file=key_file
    )
    subscriber = Subscription(endpoint, [Event.topic, Status.topic], client_keys(server_key, key))
    if target.password and not target.tls and target.host not in ("127.0.0.1", "::1", "localhost"):
        log.warning("the password crosses the network in the clear: use mqtts://")
    Bridge(subscriber, target).run()
