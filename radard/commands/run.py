"""`run`: the daemon."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Annotated, NoReturn

import typer
from msgspec import structs
from rich.console import Console
from rich.progress import BarColumn, Progress, TimeRemainingColumn

from radard.clients.json_lines import JsonPrinter
from radard.clients.terminal import live_table
from radard.commands.options import Frames, OptionalConfigFile, Topics, chosen_topics
from radard.config import tables as configs
from radard.config import tomlfile
from radard.config.tables import Config
from radard.daemon.assembly import Radar, assemble, load_offline, load_scene
from radard.daemon.loop import Daemon
from radard.daemon.relay import Relay
from radard.daemon.signals import Signals
from radard.daemon.virtual import VirtualDaemon
from radard.errors import UsageError, UserError
from radard.stream.messages import Event, Map, Message, Status, Targets, Tracks, Truth
from radard.stream.publisher import PatientPublisher, Publisher


def run(
    config: OptionalConfigFile = None,
    frames: Frames = None,
    scene: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Simulate this scene, not the config's.", readable=False),
    ] = None,
    seconds: Annotated[
        float | None, typer.Option(metavar="N", help="Stop after this many seconds.")
    ] = None,
    fast: Annotated[
        bool, typer.Option("--fast", help="Simulate on a virtual clock, at full speed.")
    ] = False,
    json: Annotated[
        bool, typer.Option("--json", help="Print each frame's targets, and bind nothing.")
    ] = False,
    topic: Topics = None,
) -> None:
    """Run the radar. With no config it runs a simulated scene, and nothing transmits."""
    topics = chosen_topics(topic, [Targets, Tracks, Event, Map, Truth, Status], json=json)
    if seconds is not None and not 0 < seconds < math.inf:
        raise UsageError(f"--seconds must be a number above zero, not {seconds:g}")
    seconds = seconds or math.inf
    load = partial(_load, config, scene, topics, fast=fast)
    settings = load()
    if fast:
        _run_fast(settings, frames, seconds, topics)
    elif topics:
        radar, signals = assemble(settings), Signals()
        printer = JsonPrinter(topics, lambda: signals.stop)
        with closing(Relay(printer.send, topics)) as relay:
            Daemon(radar, None, load, [relay.send]).run(frames, seconds, signals)
    else:
        serve(settings, partial(assemble, settings), load, frames, seconds)


def serve(
    config: Config,
    build: Callable[[], Radar],
    reread: Callable[[], Config] | None,
    frames: int | None,
    seconds: float = math.inf,
) -> None:
    """Bind first, so that a busy endpoint stops us before the radio is touched."""
    with ExitStack() as stack:
        publisher = stack.enter_context(closing(Publisher(config.publish)))
        tables = (
            [stack.enter_context(live_table(publisher.endpoint))] if sys.stdout.isatty() else []
        )
        daemon = Daemon(build(), publisher, reread or _no_reload, tables)
        publisher.let_subscribers_join()
        daemon.run(frames, seconds)


def _no_reload() -> NoReturn:
    raise UserError("a recording keeps to one config: stop, and start another")


def _load(path: Path | None, scene: Path | None, topics: set[bytes], *, fast: bool) -> Config:
    """The config as the options change it. An option for the simulator refuses a real radio."""
    backend = tomlfile.load(path, Config).radio.backend if path else "sim"
    needs_simulator = {"--fast": fast, "--scene": scene, "--topic truth": Truth.topic in topics}
    for option, given in needs_simulator.items():
        if given and backend != "sim":
            raise UsageError(
                f"{option} is for the simulator, but {path} names a real radio: "
                'leave the option out, or set radio.backend = "sim"'
            )
    config = load_offline(path) if topics and backend == "sim" else configs.load(path)
    if scene:
        return structs.replace(config, radio=structs.replace(config.radio, scene=str(scene)))
    return config


def _run_fast(config: Config, frames: int | None, seconds: float, topics: set[bytes]) -> None:
    """A signal ends the run between two frames, so that every `enter` has its `leave`."""
    daemon = VirtualDaemon(config, load_scene(config.radio.scene), keep_history=True)
    signals = Signals()
    send: Callable[[Message], None]
    with ExitStack() as stack:
        if topics:
            send = JsonPrinter(topics, lambda: signals.stop).send
        else:
            publisher = PatientPublisher(config.publish, lambda: signals.stop)
            stack.enter_context(closing(publisher)).let_subscribers_join()
            send = publisher.send
        show = stack.enter_context(_progress(seconds, hidden=bool(topics) and sys.stdout.isatty()))
        done = 0
        try:
            for messages in daemon.steps(seconds):
                for message in messages:
                    send(message)
                    done += isinstance(message, Targets)
                show(daemon.now_s)
                if signals.stop or done == frames:
                    break
        finally:  # a closed pipe must not look like a crash in the history
            last = daemon.stop()
        for message in last:
            send(message)


@contextmanager
def _progress(seconds: float, *, hidden: bool) -> Iterator[Callable[[float], None]]:
    """Gives a function that shows the scene's time, if standard error is a terminal."""
    if hidden or not sys.stderr.isatty():
        yield lambda _: None
        return
    total = seconds if math.isfinite(seconds) else None
    words = "Simulated {task.completed:,.0f}" + (f" of {total:,.10g} s" if total else " s")
    columns = words, BarColumn(), TimeRemainingColumn()
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as progress:
        task = progress.add_task("", total=total)
        yield lambda now_s: progress.update(task, completed=now_s)
