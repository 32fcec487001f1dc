"""`silence`: turn the transmitter off."""

from radard.commands.options import ConfigFile
from radard.config import tables as configs
from radard.daemon.assembly import radio_for


def silence(config: ConfigFile) -> None:
    """Turn the transmitter off, and power its oscillator down."""
    radio = configs.load_address(config)
    if radio.backend == "sim":
        print("The simulated radio never transmits.")
        return
    radio_for(radio).silence()
    print("The transmitter is off.")
