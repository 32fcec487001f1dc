"""`run` and `silence`: the commands that control the transmitter."""

import sys
from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import partial

from radard import config as configs
from radard.assembly import Radar, assemble, radio_for
from radard.commands.options import ConfigFile, Frames, OptionalConfigFile
from radard.config import Config
from radard.daemon import Daemon
from radard.publisher import Publisher
from radard.terminal import live_table


def run(config: OptionalConfigFile = None, frames: Frames = None) -> None:
    """Run the radar. With no config it runs a simulated scene, and nothing transmits."""
    settings = configs.load(config)
    serve(settings, partial(assemble, settings), partial(configs.load, config), frames)


def serve(
    config: Config, build: Callable[[], Radar], reread: Callable[[], Config], frames: int | None
) -> None:
    """Bind first, so that a busy endpoint stops us before the radio is touched."""
    with ExitStack() as stack:
        publisher = stack.enter_context(closing(Publisher(config.publish)))
        tables = (
            [stack.enter_context(live_table(publisher.endpoint))] if sys.stdout.isatty() else []
        )
        Daemon(build(), publisher, reread, tables).run(frames)


def silence(config: ConfigFile) -> None:
    """Turn the transmitter off, and power its oscillator down."""
    radio = configs.load_address(config)
    if radio.backend == "sim":
        print("The simulated radio never transmits.")
        return
    radio_for(radio).silence()
    print("The transmitter is off.")
