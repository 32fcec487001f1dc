"""Finding out that a radio is free, and keeping it so, without disturbing a program that has it.

iiod lets any client write attributes, and shares an ordinary buffer between clients. But it
refuses a *cyclic* buffer on a device that is open, and any buffer beside a cyclic one, before it
touches the device (`open_dev_helper` in its ops.c). So an empty cyclic buffer serves as a lock.
"""

import errno
from typing import Any

from hardware.ad936x import RX

_SAMPLES = 1024


def stream(context: Any, name: str) -> Any:
    """A streaming device, with only the first channel's I and Q enabled."""
    device = context.find_device(name)
    for channel in device.channels:
        if channel.scan_element:
            channel.enabled = channel.id in ("voltage0", "voltage1")
    return device


def hold(iio: Any, context: Any, name: str) -> Any:
    """Lock a device until the result is dropped, or fail with EBUSY. Nothing is sent.

    Holding the receiver changes nothing. Letting the transmitter go starts its DDS tones, so
    take it last, and silence it first.
    """
    try:
        return iio.Buffer(stream(context, name), _SAMPLES, True)
    except OSError as error:
        # A driver may have no cyclic reception. iiod had found the device free by then.
        if name == RX and error.errno in (errno.EPERM, errno.EINVAL):
            return None
        raise
