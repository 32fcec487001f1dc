"""`watch`: a subscriber for the terminal."""

import sys
from collections.abc import Iterator
from typing import Annotated

import msgspec
import typer

from radard.commands.options import Endpoint
from radard.config import DEFAULT_ENDPOINT
from radard.messages import Message, Status, Targets
from radard.subscriber import Subscriber
from radard.terminal import live_table, one_line


def watch(
    endpoint: Endpoint = DEFAULT_ENDPOINT,
    json: Annotated[
        bool, typer.Option("--json", help="Print each message as a JSON line.")
    ] = False,
    topic: Annotated[
        list[str] | None,
        typer.Option(help="With --json: a topic to print, instead of targets. May be repeated."),
    ] = None,
) -> None:
    """Show a running radar's targets."""
    if json:
        topics = [name.encode() for name in topic or ["targets"]]
        for _, body in _messages(Subscriber(endpoint, topics)):
            print(msgspec.json.format(body, indent=-1).decode(), flush=True)
    elif sys.stdout.isatty():
        subscriber = Subscriber(endpoint, [Targets.topic, Status.topic])
        with live_table(endpoint) as show:
            for message, _ in _messages(subscriber):
                show(message)
    else:
        for message, _ in _messages(Subscriber(endpoint, [Targets.topic])):
            if isinstance(message, Targets):
                print(one_line(message), flush=True)


def _messages(subscriber: Subscriber) -> Iterator[tuple[Message, bytes]]:
    while True:
        if received := subscriber.receive(timeout_s=0.5):
            yield received
