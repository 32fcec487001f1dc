"""`replay`: the daemon on a recording."""

from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Annotated

import msgspec
import typer

from hardware.ring import Capture
from radard.clients.terminal import print_json
from radard.commands.options import OptionalConfigFile
from radard.commands.run import serve
from radard.daemon.across_frames import Follower
from radard.daemon.assembly import assemble_replay
from radard.daemon.recorded_clock import RecordedClock
from radard.errors import UsageError
from radard.recording.playback import Playback
from radard.recording.sigmf.reader import Recording
from radard.stream.messages import Event, Map, Message, Targets, Tracks

_TOPICS = [kind.topic.decode() for kind in (Targets, Tracks, Event, Map)]


def replay(
    file: Annotated[Path, typer.Argument(help="A SigMF file or archive.", readable=False)],
    config: OptionalConfigFile = None,
    json: Annotated[
        bool,
        typer.Option("--json", help="Print each frame's targets at full speed, and bind nothing."),
    ] = False,
    topic: Annotated[
        list[str] | None,
        typer.Option(help="With --json: a topic to print, instead of targets. May be repeated."),
    ] = None,
) -> None:
    """Run on a recording. Nothing transmits, whatever the config says."""
    if topic and not json:
        raise UsageError("--topic chooses what --json prints: add --json")
    topics = set(topic or ["targets"])
    if not topics <= set(_TOPICS):
        raise UsageError(f"--topic must be one of {', '.join(_TOPICS)}")
    with closing(Recording(file)) as recording:
        playback = Playback(recording, config)
        if not json:
            radar = assemble_replay(playback.config, playback.pipeline, playback.frames())
            serve(playback.config, lambda: radar, None, None)
            return
        for message in _messages(playback, follow=topics != {"targets"}):
            if message.topic.decode() in topics:
                print_json(msgspec.json.encode(message))


def _messages(playback: Playback, *, follow: bool) -> Iterator[Message]:
    """What the daemon would publish, but for `status`."""
    config, pipeline = playback.config, playback.pipeline
    follower, clock = Follower(config.zones), RecordedClock()
    for frame, (time, number) in playback.frames():
        targets, estimate = pipeline.process(Capture(frame, number or 0, time))
        yield targets
        if follow:
            yield from follower.follow(targets, estimate, pipeline.plan, config.radio, clock(time))
    yield from follower.zones.vacate()
