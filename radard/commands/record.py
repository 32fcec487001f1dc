"""`record` and `replay`."""

from contextlib import closing
from pathlib import Path
from typing import Annotated, NoReturn

import msgspec
import structlog
import typer

from hardware.ring import Capture
from hardware.sigmf.reader import Recording, RecordingError, common_name
from radard import config as configs
from radard.assembly import assemble_recording, assemble_replay, recorder_for
from radard.commands.options import Frames, OptionalConfigFile
from radard.commands.run import serve
from radard.errors import UserError
from radard.playback import Playback
from radard.terminal import print_json

log = structlog.get_logger()


def record(
    name: Annotated[Path, typer.Argument(help="Writes NAME.sigmf-meta and NAME.sigmf-data.")],
    config: OptionalConfigFile = None,
    frames: Frames = None,
    sparse: Annotated[bool, typer.Option("--sparse", help="Keep only the samples read.")] = False,
) -> None:
    """Run the radar, and record its raw frames in SigMF."""
    settings = configs.load(config)
    stem = Path(common_name(name))
    with closing(recorder_for(settings, stem, sparse=sparse)) as recorder:
        serve(
            settings,
            lambda: assemble_recording(settings, recorder, sparse=sparse),
            _no_reload,
            frames,
        )
    if recorder.failure:
        raise RecordingError(f"{stem} stops after {recorder.written} frames: {recorder.failure}")
    log.info("recorded", name=str(stem), frames=recorder.written, skipped=recorder.skipped)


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
            serve(playback.config, lambda: radar, _no_reload, None)
            return
        for frame, (time, number) in playback.frames():
            message, _ = playback.pipeline.process(Capture(frame, number or 0, time))
            print_json(msgspec.json.encode(message))


def _no_reload() -> NoReturn:
    raise UserError("a recording keeps to one config: stop, and start another")
