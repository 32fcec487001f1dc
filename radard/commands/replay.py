"""`replay`: the daemon on a recording."""

from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from hardware.ring import Capture
from radard.clients.json_lines import JsonPrinter
from radard.commands.options import OptionalConfigFile, Topics, chosen_topics
from radard.commands.run import serve
from radard.daemon.assembly import assemble_replay
from radard.daemon.health import Health
from radard.daemon.step import FrameStep
from radard.recording.playback import Playback
from radard.recording.sigmf.reader import Recording
from radard.stream.messages import Event, Map, Targets, Tracks


def replay(
    file: Annotated[Path, typer.Argument(help="A SigMF file or archive.", readable=False)],
    config: OptionalConfigFile = None,
    json: Annotated[
        bool,
        typer.Option("--json", help="Print each frame's targets at full speed, and bind nothing."),
    ] = False,
    topic: Topics = None,
) -> None:
    """Run on a recording. Nothing transmits, whatever the config says."""
    topics = chosen_topics(topic, [Targets, Tracks, Event, Map], json=json)
    with closing(Recording(file)) as recording:
        playback = Playback(recording, config)
        frames = playback.frames()
        radar = assemble_replay(playback.config, playback.pipeline, frames)
        if not json:
            serve(playback.config, lambda: radar, None, None)
            return
        step, printer = FrameStep(radar, Health()), JsonPrinter(topics)
        for frame, (time, number, tuning) in frames:
            for message in step.messages(radar, Capture(frame, number or 0, time, tuning=tuning)):
                printer.send(message)
        for event in step.zones.vacate():
            printer.send(event)
