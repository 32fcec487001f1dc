"""`watch`: a subscriber for the terminal."""

import sys
from typing import Annotated

import typer

from radard.clients.json_lines import JsonPrinter
from radard.clients.terminal import frame_lines, live_table
from radard.commands.options import Endpoint, SecretKey, ServerKey
from radard.config.endpoints import DEFAULT_ENDPOINT
from radard.config.keyfiles import client_keys
from radard.errors import UsageError
from radard.stream.messages import KINDS, Event, Positions, Status, Targets, Tracks
from radard.stream.subscriber import Subscription


def watch(
    endpoint: Endpoint = DEFAULT_ENDPOINT,
    json: Annotated[
        bool, typer.Option("--json", help="Print each message as a JSON line.")
    ] = False,
    topic: Annotated[
        list[str] | None,
        typer.Option(
            help="With --json: a topic to print, instead of targets or positions. May be repeated."
        ),
    ] = None,
    server_key: ServerKey = None,
    key: SecretKey = None,
) -> None:
    """Show a running radar's tracks and targets, or a site's positions."""
    keys = client_keys(server_key, key)
    if json:
        topics = [name.encode() for name in topic or ["targets", "positions"]]
        if not KINDS.keys() >= set(topics):
            raise UsageError(f"--topic must be one of {b', '.join(KINDS).decode()}")
        printer = JsonPrinter(topics)
        for message, body in Subscription(endpoint, topics, keys):
            printer.send(message, body)
        return
    topics = [Targets.topic, Tracks.topic, Event.topic, Positions.topic, Status.topic]
    messages = (message for message, _ in Subscription(endpoint, topics, keys))
    if sys.stdout.isatty():
        with live_table(endpoint) as show:
            for message in messages:
                show(message)
    else:
        for line in frame_lines(messages):
            print(line, flush=True)
