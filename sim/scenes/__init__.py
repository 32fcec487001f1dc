"""The built-in scenes, as ordinary scene files that users can copy."""

import functools
from importlib import resources
from typing import Literal

import msgspec

from sim.scene import Scene


@functools.cache
def builtin(name: Literal["yard", "street"]) -> Scene:
    """The yard is what runs when no scene is named. The street is a benchmark."""
    return msgspec.toml.decode(
        resources.files(__name__).joinpath(f"{name}.toml").read_bytes(), type=Scene
    )
