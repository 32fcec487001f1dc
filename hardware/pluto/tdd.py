"""The FPGA's time-division duplexing (TDD) engine, which firmware 0.39 has and radard never uses.

Its output 1 lets the receiver's DMA start while high, and output 2 holds the transmitter's in reset
while high. An idle output rests at its channel's polarity, which the FPGA takes over only while
the engine is enabled (`axi_tdd_channel.sv`). So disabling the engine does not free the two paths.
"""

from typing import Any

TDD = "iio-axi-tdd-0"
BOOT_POLARITIES = {"channel0": 0, "channel1": 1, "channel2": 0}


def stop(context: Any) -> None:
    """Disable the engine, if there is one, and put its outputs back as they are at boot."""
    engine = context.find_device(TDD)
    switch = engine.attrs.get("enable") if engine else None
    if switch is None:
        return
    if int(switch.value):
        switch.value = "0"
    channels = {channel.id: channel.attrs for channel in engine.channels}
    polarities = {
        name: int(attributes["polarity"].value)
        for name, attributes in channels.items()
        if {"enable", "polarity"} <= attributes.keys()
    }
    wired_as_a_pluto = polarities.keys() == BOOT_POLARITIES.keys()
    if wired_as_a_pluto and polarities != BOOT_POLARITIES:
        for name, polarity in BOOT_POLARITIES.items():
            channels[name]["enable"].value = "0"
            channels[name]["polarity"].value = str(polarity)
        switch.value = "1"
        switch.value = "0"
