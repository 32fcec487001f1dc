"""`run`: the daemon."""

import sys
from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import partial
from typing import NoReturn

from radard.clients.terminal import live_table
from radard.commands.options import Frames, OptionalConfigFile
from radard.config import tables as configs
from radard.config.tables import Config
from radard.daemon.assembly import Radar, assemble
from radard.daemon.loop import Daemon
from radard.errors import UserError
from radard.stream.publisher import Publisher


def run(config: OptionalConfigFile = None, frames: Frames = None) -> None:
    """Run the radar. With no config it runs a simulated scene, and nothing transmits."""
    settings = configs.load(config)
    serve(settings, partial(assemble, settings), partial(configs.load, config), frames)


def serve(
    config: Config,
    build: Callable[[], Radar],
    reread: Callable[[], Config] | None,
    frames: int | None,
) -> None:
    """Bind first, so that a busy endpoint stops us before the radio is touched."""
    with ExitStack() as stack:
        publisher = stack.enter_context(closing(Publisher(config.publish)))
        tables = (
            [stack.enter_context(live_table(publisher.endpoint))] if sys.stdout.isatty() else []
        )
        daemon = Daemon(build(), publisher, reread or _no_reload, tables)
        publisher.let_subscribers_join()
        daemon.run(frames)


def _no_reload() -> NoReturn:
    raise UserError("a recording keeps to one config: stop, and start another")
