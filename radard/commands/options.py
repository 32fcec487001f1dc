"""Options that several commands share."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from radard.errors import UsageError
from radard.stream.messages import Message, Targets

_CONFIG = typer.Option("--config", "-c", metavar="FILE", help="The TOML config.", readable=False)

ConfigFile = Annotated[Path, _CONFIG]
OptionalConfigFile = Annotated[Path | None, _CONFIG]
Frames = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Stop after this many frames.")
]
Endpoint = Annotated[str, typer.Argument(help="Where the daemon publishes.")]
ServerKey = Annotated[
    str | None, typer.Option(metavar="KEY", help="For CURVE: the radar's public key, or its file.")
]
SecretKey = Annotated[
    Path | None,
    typer.Option(
        "--key", metavar="FILE", help="For CURVE: this client's secret key.", readable=False
    ),
]
Topics = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME", help="With --json: a topic to print, instead of targets. May be repeated."
    ),
]


def chosen_topics(
    names: list[str] | None, offered: Sequence[type[Message]], *, json: bool
) -> set[bytes]:
    """The topics to print. There are none without `--json`."""
    if names and not json:
        raise UsageError("--topic chooses what --json prints: add --json")
    known = [kind.topic.decode() for kind in offered]
    if not set(names or ()) <= set(known):
        raise UsageError(f"--topic must be one of {', '.join(known)}")
    return ({name.encode() for name in names} if names else {Targets.topic}) if json else set()
