"""`keygen`: a key pair for CURVE."""

from pathlib import Path
from typing import Annotated

import typer

from radard.config import keyfiles


def keygen(name: Annotated[Path, typer.Argument(help="The files' name, with no suffix.")]) -> None:
    """Write NAME.key and NAME.key_secret, and print the public key."""
    print(keyfiles.generate(name))
