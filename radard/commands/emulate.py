"""`emulate`: a simulated Pluto for any libiio client."""

import os
import signal
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from radard.daemon import tapping
from radard.daemon.assembly import load_scene
from radard.errors import UserError
from sim.emulator.attributes import Chip, Firmware
from sim.emulator.faults import FAULTS
from sim.emulator.server import IIOD_PORT, USB_SAMPLES_PER_S, Emulator, SshPortError


def emulate(
    scene: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A TOML scene.", readable=False)
    ] = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = IIOD_PORT,
    chip: Annotated[
        Chip, typer.Option(case_sensitive=False, help="A stock Pluto has the ad9363.")
    ] = "ad9364",
    link_msps: Annotated[
        float,
        typer.Option(min=0.1, max=1e4, help="The link's speed, in millions of samples a second."),
    ] = USB_SAMPLES_PER_S / 1e6,
    faults: Annotated[
        bool,
        typer.Option("--faults", help=f"Read faults from standard input: {', '.join(FAULTS)}."),
    ] = False,
    keep_transmitting: Annotated[
        bool, typer.Option("--keep-transmitting", help="After a client dies, as USB probably does.")
    ] = False,
    ssh_port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, help="Also serve ssh, for the tap. 0 takes any free port."),
    ] = None,
    firmware: Annotated[
        Firmware, typer.Option(help="0.33 has the older iiod, and no TDD engine.")
    ] = "0.39",
    receivers: Annotated[
        int, typer.Option(min=1, max=2, help="2 is a rev C board that is set up as 2R2T.")
    ] = 1,
) -> None:
    """Serve a simulated Pluto on loopback, and print its URI."""
    if ssh_port is not None and (missing := tapping.missing_extra()):
        raise UserError(missing)
    with ExitStack() as stack:
        try:
            emulator = stack.enter_context(
                Emulator(
                    load_scene(scene),
                    port,
                    chip,
                    link_msps * 1e6,
                    keep_transmitting=keep_transmitting,
                    ssh_port=ssh_port,
                    firmware=firmware,
                    receivers=receivers,
                )
            )
        except OSError as error:
            reason = os.strerror(error.errno or 0)
            taken, option = (
                (ssh_port, "--ssh-port") if isinstance(error, SshPortError) else (port, "--port")
            )
            raise UserError(
                f"cannot listen on port {taken}: {reason}. Choose another {option}"
            ) from None
        print(emulator.uri, flush=True)
        if ssh_port == 0:  # only then is it news, and a reader of faults expects no other line
            print(emulator.tap_url, flush=True)
        for line in sys.stdin if faults else ():
            if fault := FAULTS.get(line.strip().lower()):
                emulator.inject(fault)
                print(fault, flush=True)
            elif line.strip():
                print(f"{line.strip()!r} is not one of {', '.join(FAULTS)}", file=sys.stderr)
        while True:
            signal.pause()
