"""`replay`: the daemon on a recording."""

from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from radard.clients.json_lines import JsonPrinter
from radard.commands.options import OptionalConfigFile, Topics, chosen_topics
from radard.commands.run import serve
from radard.daemon.assembly import assemble_replay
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
        if json:
            step = FrameStep(
                playback.config,
                playback.pipeline,
                pipeline_at=playback.pipeline_at,
                run="replay",
                simulated=playback.is_simulated,
            )
            printer = JsonPrinter(topics)
            for message in step.run(playback.captures()):
                printer.send(message)
        else:
            serve(playback.config, lambda: assemble_replay(playback), None, None)
