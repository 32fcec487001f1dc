"""`replay`: the daemon on a recording."""

from contextlib import closing
from pathlib import Path
from typing import Annotated

import msgspec
import typer

from hardware.ring import Capture
from radard.clients.terminal import print_json
from radard.commands.options import OptionalConfigFile
from radard.commands.run import serve
from radard.daemon.assembly import assemble_replay
from radard.recording.playback import Playback
from radard.recording.sigmf.reader import Recording


def replay(
    file: Annotated[Path, typer.Argument(help="A SigMF file or archive.", readable=False)],
    config: OptionalConfigFile = None,
    json: Annotated[
        bool,
        typer.Option("--json", help="Print each frame's targets at full speed, and bind nothing."),
    ] = False,
) -> None:
    """Run on a recording. Nothing transmits, whatever the config says."""
    with closing(Recording(file)) as recording:
        playback = Playback(recording, config)
        if not json:
            radar = assemble_replay(playback.config, playback.pipeline, playback.frames())
            serve(playback.config, lambda: radar, None, None)
            return
        for frame, (time, number) in playback.frames():
            message, _ = playback.pipeline.process(Capture(frame, number or 0, time))
            print_json(msgspec.json.encode(message))
