"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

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
