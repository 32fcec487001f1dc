"""`simulate`: a simulated site, run by real daemons."""

import time
from pathlib import Path
from typing import Annotated

import structlog
import typer

from radard.config.site import DEFAULT_ENDPOINT
from radard.daemon.signals import Signals
from radard.site.simulated import scenes, supervisor

_WATCH_S = 0.1


def simulate(
    scene: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A TOML site scene.", readable=False)
    ] = None,
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="The page's. 0 takes any free port.")
    ] = 8080,
    endpoint: Annotated[
        str, typer.Option(help="Where locate publishes. A port of * takes any free one.")
    ] = DEFAULT_ENDPOINT,
) -> None:
    """Run a simulated site: a daemon for each rig, locate, and the page. Nothing transmits."""
    site = scenes.load(scene) if scene else scenes.YARD
    signals = Signals()
    with supervisor.running(site, endpoint, port) as running:
        print(running.url, running.endpoint, sep="\n", flush=True)
        structlog.get_logger().info(
            "running", rigs=len(site.rigs), configs_and_logs=str(running.folder)
        )
        while not (signals.stop or signals.reload):  # there is nothing to reload
            running.check()
            time.sleep(_WATCH_S)
