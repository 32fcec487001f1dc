"""The edge of libiio: loading it, reading its buffers, and its errors in a user's terms."""

import ctypes
import errno
import functools
import os
import platform
from typing import Any

import numpy as np

from hardware.radio import DriverError, Frame, frames_in

_LOST = "the connection was lost or went silent: check the cable and the radio's power"
_NO_ANSWER = "nothing answers at that address: check radio.uri, the cable and the radio's power"
# libiio passes over a USB device that it may not open, so a lack of permission looks like absence.
_HIDDEN = (
    "no radio that this user may open: if it is plugged in, install the udev rule, "
    "join the group plugdev, and replug it"
)
_CAUSES = {
    errno.ETIMEDOUT: "the radio did not answer in time: check the cable and its power supply",
    errno.EAGAIN: "the radio did not answer in time: check the cable and its power supply",
    errno.EBADF: "the radio dropped its buffer, as it does after a timeout",
    errno.EPIPE: _LOST,
    errno.ECONNRESET: _LOST,
    errno.EIO: _LOST,
    errno.EBUSY: "the radio is busy: stop the other program that is using it",
    errno.EACCES: "permission denied: install the udev rule and join the group plugdev",
    errno.EPERM: "permission denied: install the udev rule and join the group plugdev",
    errno.ENODEV: f'{_HIDDEN}. A reset changes its address, so use a bare "usb:"',
    errno.ENXIO: f"{_HIDDEN}. With several radios, give the address of one",
    errno.ECONNREFUSED: _NO_ANSWER,
    errno.EHOSTUNREACH: _NO_ANSWER,
    errno.ENETUNREACH: _NO_ANSWER,
    errno.ENOENT: "no such radio: check radio.uri",
    errno.EINVAL: "the request was refused as invalid: check radio.uri and the settings",
}


def load() -> tuple[Any, Any]:
    """The modules `iio` and `adi`, imported late because only a real radio needs them."""
    try:
        import iio  # noqa: PLC0415

        import adi  # noqa: PLC0415  # isort: skip
    except (AttributeError, OSError, ImportError, TypeError) as error:
        raise DriverError(
            "the Pluto back end needs libiio 0.24 to 0.26, which did not load: "
            f"run 'sudo apt install libiio0' ({error})"
        ) from None
    _mute_c_stderr()
    return iio, adi


@functools.cache
def _mute_c_stderr() -> None:
    """libiio prints every failure, at every retry, besides returning it for us to explain.

    Only the C library's stream is muted: Python and the fault handler write to the descriptor.
    """
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        libc.fopen.restype = ctypes.c_void_p
        if nowhere := libc.fopen(os.fsencode(os.devnull), b"we"):
            ctypes.c_void_p.in_dll(libc, "stderr").value = nowhere


def explain(error: Exception, uri: str = "usb:") -> str:
    """What an error from libiio means, and what to do about it."""
    if not isinstance(error, OSError) or not error.errno:
        return str(error) if error.args and error.args[0] else _NO_ANSWER
    if error.errno in (errno.ENODEV, errno.ENXIO) and not uri.startswith("usb:"):
        return f"{_NO_ANSWER} (error -{error.errno})"
    return f"{_CAUSES.get(error.errno, os.strerror(error.errno))} (error -{error.errno})"


def copy_out(iio: Any, buffer: Any, frames: Frame) -> None:
    """Copy a refilled buffer into a `frame_buffer`. Two receivers arrive as I1 Q1 I2 Q2.

    ``Buffer.read`` would allocate, clear and fill another array first, which costs more than
    estimating the frame. pylibiio's 0.x series is closed, so its internals no longer move.
    """
    start, end = iio._buffer_start(buffer._buffer), iio._buffer_end(buffer._buffer)
    if end - start != frames.nbytes:
        raise OSError(f"the radio sent {end - start} bytes of a frame of {frames.nbytes}")
    # Each I/Q pair moves as one 32-bit word.
    words = np.ctypeslib.as_array(
        ctypes.cast(start, ctypes.POINTER(ctypes.c_int32)), [frames.size // 2]
    )
    each = frames_in(frames)
    for index, frame in enumerate(each):
        frame.view(np.int32)[:, 0] = words[index :: len(each)]
