"""Finding out that a radio is free, and keeping it so, without disturbing a program that has it.

iiod lets any client write attributes, and shares an ordinary buffer between clients. But it
refuses a *cyclic* buffer on a device that is open, and any buffer beside a cyclic one, before it
touches the device (`open_dev_helper` in its ops.c). So an empty cyclic buffer serves as a lock.

The tap has the receiver without iiod's knowledge, and a mere attempt on that buffer would stop it.
Its daemon has the transmitter's buffer through iiod, so that is asked about first.
"""

import errno
from typing import Any

from hardware.ad936x import BOOT_KERNEL_BUFFERS, RX, TX

_SAMPLES = 1024


def stream(context: Any, name: str) -> Any:
    """A streaming device, with only the first channel's I and Q enabled."""
    device = context.find_device(name)
    for channel in device.channels:
        if channel.scan_element:
            channel.enabled = channel.id in ("voltage0", "voltage1")
    return device


def spare_a_tap(context: Any) -> None:
    """Fail with EBUSY if the transmitter's buffer is open: only then is its count refused."""
    context.find_device(TX).set_kernel_buffers_count(BOOT_KERNEL_BUFFERS)


def hold(iio: Any, context: Any, name: str) -> Any:
    """Lock a device until the result is dropped, or fail with EBUSY. Nothing is sent.

    Holding the receiver changes nothing. Letting the transmitter go starts its DDS tones, so
    take it last, and silence it first.
    """
    if name == RX:
        spare_a_tap(context)
    try:
        return iio.Buffer(stream(context, name), _SAMPLES, True)
    except OSError as error:
        # A driver may have no cyclic reception. iiod had found the device free by then.
        if name == RX and error.errno in (errno.EPERM, errno.EINVAL):
            return None
        raise
