"""Finding out that a radio is free, and keeping it so, without disturbing a program that has it.

iiod lets any client write attributes, and shares an ordinary buffer between clients. But it
refuses a *cyclic* buffer on a device that is open, and any buffer beside a cyclic one, before it
touches the device (`open_dev_helper` in its ops.c). So an empty cyclic buffer serves as a lock.

The tap has the receiver without iiod's knowledge, and a mere attempt on that buffer would stop it.
Its daemon has the transmitter's buffer through iiod, so that is tried first. Setting the count of
kernel buffers is no such test: from firmware 0.34, iiod reports success on a device that is open.
"""

import errno
import time
from typing import Any

from hardware.pluto.ad936x import RX, TX, tones_are_zero

_SAMPLES = 1024
_CLOSING_TRIES, _CLOSING_WAIT_S = 25, 0.02


def stream(context: Any, name: str, pairs: int = 1) -> Any:
    """A streaming device, with only its first `pairs` of I and Q enabled."""
    device, wanted = context.find_device(name), [f"voltage{index}" for index in range(2 * pairs)]
    for channel in device.channels:
        if channel.scan_element:
            channel.enabled = channel.id in wanted
    return device


def spare_a_tap(iio: Any, context: Any) -> None:
    """Fail with EBUSY if a tap may have the receiver, because a radard has the transmitter.

    Letting the transmitter go starts its DDS tones, so it is tried only if they are all zero.
    That misses no tap, since radard zeroes them before it starts one.
    """
    if tones_are_zero(context):
        hold(iio, context, TX)


def hold(iio: Any, context: Any, name: str) -> Any:
    """Lock a device until the result is dropped, or fail with EBUSY. Nothing is sent.

    Holding the receiver changes nothing. Letting the transmitter go starts its DDS tones, so
    take it last, and silence it first.
    """
    if name == RX:
        spare_a_tap(iio, context)
    try:
        return iio.Buffer(stream(context, name), _SAMPLES, True)
    except OSError as error:
        # A driver may have no cyclic reception. iiod had found the device free by then.
        if name == RX and error.errno in (errno.EPERM, errno.EINVAL):
            return None
        raise


def set_kernel_buffers(context: Any, count: int) -> None:
    """Set the receiver's count of kernel buffers, once our own buffer on it has closed.

    iiod closes a device a moment after it has answered. It waits for that before it opens a
    buffer, but up to firmware 0.33 it refuses the count at once.
    """
    for tries_left in reversed(range(_CLOSING_TRIES)):
        try:
            context.find_device(RX).set_kernel_buffers_count(count)
        except OSError as error:
            if error.errno != errno.EBUSY or not tries_left:
                raise
            time.sleep(_CLOSING_WAIT_S)
        else:
            return
