"""`silence`: turn the transmitter off."""

from typing import Annotated

import typer

from hardware.pluto.radio import Pluto
from radard.commands.options import ConfigFile
from radard.config import tables as configs


def silence(
    config: ConfigFile,
    unless_busy: Annotated[
        bool, typer.Option("--unless-busy", help="Leave a radio that another program is using.")
    ] = False,
) -> None:
    """Turn the transmitter off, power its oscillator down, and end any loopback."""
    radio = configs.load_address(config)
    if radio.backend == "sim":
        print("The simulated radio never transmits.")
    elif Pluto(radio.uri or "").switch_off(unless_busy=unless_busy):
        print("The transmitter is off.")
    else:
        print("Another program is using the radio, so it was left as it is.")
