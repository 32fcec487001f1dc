"""`calibrate`: the phase offset between the two receivers, from one walk."""

import sys
from contextlib import closing
from json import dumps
from pathlib import Path
from typing import Annotated

import typer

from radard.calibration import sources
from radard.config import tables as configs
from radard.config import tomlfile
from radard.daemon.assembly import load_offline, load_scene
from radard.recording.playback import Playback
from radard.recording.sigmf.reader import Recording

_INSTRUCTIONS = f"""\
The radar is on. Stand about 5 m in front of the antennas, on the line along which they point.
Walk straight away along that line for about 20 m, at an ordinary pace, and then stand still.
Nobody else may move nearby. This ends by itself, in {sources.PATIENCE_S:g} s at most."""


def calibrate(
    config: Annotated[
        Path, typer.Option(metavar="FILE", help="The radar's config.", readable=False)
    ],
    recording: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Take the walk from this recording.", readable=False),
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Find phase_offset_deg from one person who walks straight away from the antennas."""
    if recording:
        with closing(Recording(recording)) as opened:
            playback = Playback(opened, config)
            settings, result = playback.config, sources.from_recording(playback)
    elif tomlfile.load(config, configs.Config).radio.backend == "sim":
        settings = load_offline(config)
        result = sources.from_scene(settings, load_scene(settings.radio.scene))
        _say("Simulated: no radio was in use, and the walk was the scene's.")
    else:
        settings = configs.load(config)
        result = sources.from_radio(settings, lambda: _say(_INSTRUCTIONS))
    if json:
        print(dumps(result._asdict()))
        return
    _say(
        f"The walk from {result.from_range_m:.0f} m to {result.to_range_m:.0f} m gives the offset "
        f"to ±{result.phase_offset_sigma_deg:g} degrees of phase. Put this in the config:\n"
    )
    print("[bearing]")
    print(f"spacing_m = {settings.bearing.spacing_m!r}")
    print(f"phase_offset_deg = {result.phase_offset_deg!r}")


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
