"""`record`: the daemon, writing its raw frames too."""

from contextlib import closing
from pathlib import Path
from typing import Annotated

import structlog
import typer

from radard.commands.options import Frames, OptionalConfigFile
from radard.commands.run import serve
from radard.config import tables as configs
from radard.daemon.assembly import assemble
from radard.recording.recorder import CaptureRecorder
from radard.recording.sigmf.reader import RecordingError, common_name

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
    with closing(CaptureRecorder(settings, stem, sparse=sparse)) as recorder:
        serve(settings, lambda: assemble(settings, recorder), None, frames)
    if recorder.failure:
        raise RecordingError(f"{stem} stops after {recorder.written} frames: {recorder.failure}")
    log.info("recorded", name=str(stem), frames=recorder.written, skipped=recorder.skipped)
