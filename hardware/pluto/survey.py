"""What a new owner needs to know about a radio, found out without transmitting."""

import os
import threading
import time
from pathlib import Path
from typing import Any

from hardware.pluto import ad936x, claim
from hardware.radio import RadioError

_PLUTO_USB_ID = ("0456", "b673")
_TRIAL_SAMPLES, _TRIALS, _PATIENCE_S = 2**18, 3, 1.0
_LONGEST_TRANSFER_S = 4.0


def usb_access(root: Path = Path("/")) -> str:
    """Whether this user may open the Plutos that are plugged in, from the kernel's own list."""
    nodes = []
    for vendor in root.glob("sys/bus/usb/devices/*/idVendor"):
        fields = ("idVendor", "idProduct", "busnum", "devnum")
        *identity, bus, number = (vendor.with_name(name).read_text().strip() for name in fields)
        if tuple(identity) == _PLUTO_USB_ID:
            nodes.append(root / f"dev/bus/usb/{int(bus):03}/{int(number):03}")
    if not nodes:
        return "no Pluto is on USB: use a data cable, in the radio's middle socket"
    if denied := [node for node in nodes if not os.access(node, os.R_OK | os.W_OK)]:
        return (
            f"no access to {denied[0]}: install the udev rule, join plugdev, and replug the radio"
        )
    if len(nodes) > 1:
        return 'fine, but with several Plutos a bare "usb:" is ambiguous: give the address'
    return f"fine for {nodes[0]}"


def identity(context: Any) -> dict[str, str]:
    """The board, chip and firmware, as the radio names them."""
    low, high = ad936x.limits(context, "altvoltage0", "frequency", output=True)
    model = context.attrs.get("ad9361-phy,model", "AD936x")
    return {
        "board": context.attrs.get("hw_model", "unknown"),
        "chip": f"{model}, {low / 1e6:g} to {high / 1e6:g} MHz",
        "firmware": context.attrs.get("fw_version", "unknown"),
        "mode": "2R2T, two receivers" if ad936x.receivers(context) == 2 else "1R1T, one receiver",
    }


def link_samples_per_s(iio: Any, context: Any, receivers: int = 1) -> float:
    """Time a few captures at whatever the radio is tuned to. Fails if another program receives.

    Returns what the link carries for each of the receivers.
    """
    rate = ad936x.attribute(context, ad936x.PHY, "voltage0", "sampling_frequency", output=False)
    capture_s = _TRIAL_SAMPLES / float(rate.value)
    times_s: list[float] = []
    while len(times_s) < _TRIALS and sum(times_s) < _PATIENCE_S:
        times_s.append(_transfer_s(iio, context, capture_s, receivers))
    return _TRIAL_SAMPLES / min(times_s)


def _transfer_s(iio: Any, context: Any, capture_s: float, receivers: int) -> float:
    """A new buffer's first capture starts at once, however many kernel buffers there are."""
    claim.hold(iio, context, ad936x.RX)  # an ordinary buffer would join, and upset, another's
    buffer = iio.Buffer(claim.stream(context, ad936x.RX, receivers), _TRIAL_SAMPLES)
    time.sleep(capture_s)
    # libiio's own timeout starts afresh with every byte that arrives.
    limit = threading.Timer(_LONGEST_TRANSFER_S, buffer.cancel)
    limit.daemon = True
    began = time.perf_counter()
    limit.start()
    try:
        buffer.refill()
        return time.perf_counter() - began
    except OSError:
        if time.perf_counter() - began < _LONGEST_TRANSFER_S:
            raise
        raise RadioError(
            f"the link is too slow: {_TRIAL_SAMPLES} samples did not arrive in "
            f"{_LONGEST_TRANSFER_S:g} s. Check the cable, or the network"
        ) from None
    finally:
        limit.cancel()
        limit.join()
        del buffer, limit  # before the context, even if a traceback holds this frame
