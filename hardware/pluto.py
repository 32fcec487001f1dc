"""An ADALM-Pluto, or another AD936x board, through pyadi-iio and libiio."""

import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from hardware import ad936x, libiio
from hardware.radio import Frame, RadioError, Settings, Stamp

Result = TypeVar("Result")

_TIMEOUT_S = 4.0


class Pluto:
    """See `hardware.radio.Radio`."""

    def __init__(self, uri: str) -> None:
        self._uri = uri
        self._iio, self._adi = libiio.load()
        self._context: Any = None
        self._sdr: Any = None
        self._rx_buffer: Any = None
        self._rx_lock = threading.Lock()
        self._wanted: Settings | None = None
        self._unanswered = self._interrupted = False

    def start(self, settings: Settings, transmit: Frame) -> Settings:
        self._wanted = settings
        return self._guarded(lambda: self._start(settings, transmit))

    def receive(self, frame: Frame) -> Stamp:
        return self._guarded(lambda: self._receive(frame))

    def poll(self) -> float | None:
        return self._guarded(self._poll)

    def interrupt(self) -> None:
        self._interrupted = True
        self._cancel_refill()

    def _cancel_refill(self) -> None:
        with self._rx_lock:
            if self._rx_buffer is not None:
                self._rx_buffer.cancel()

    def stop(self) -> bool:
        if self._context is None:
            return False
        failures = []
        for step in ad936x.silencing_steps(self._context, self._destroy_tx_buffer):
            # After a timeout every request would wait as long again, and a late reply would be
            # taken for the next one's. A new connection does better.
            if self._unanswered:
                failures.append(f"{self._uri}: the radio is not answering")
                break
            try:
                self._guarded(step)
            except RadioError as error:
                failures.append(str(error))
        self._disconnect()
        if failures:
            raise RadioError(failures[0])
        return True

    def silence(self) -> None:
        fresh = Pluto(self._uri)  # this one may be stuck in a call that never returns
        fresh._guarded(fresh._connect)
        fresh.stop()

    def inspect(self, look: Callable[[Any], Result]) -> Result:
        """Connect, call `look` with the libiio context, and disconnect, changing nothing."""
        try:
            self._guarded(self._connect)
            return self._guarded(lambda: look(self._context))
        finally:
            self._disconnect()

    def _connect(self) -> None:
        self._unanswered = False
        self._context = self._iio.Context(self._uri)
        names = (ad936x.PHY, ad936x.RX, ad936x.TX)
        if missing := [name for name in names if not self._context.find_device(name)]:
            self._context = None
            raise RadioError(f"{self._uri} is not an AD936x radio: it has no {missing[0]}")

    def _start(self, settings: Settings, transmit: Frame) -> Settings:
        self._connect()
        # The device gets half of this, and needs a whole frame's time of it.
        timeout_s = _TIMEOUT_S + 4 * len(transmit) / settings.sample_rate_hz
        self._context.set_timeout(round(1000 * timeout_s))
        ad936x.check_fit(self._context, settings)
        self._sdr = self._adi.ad9364(self._context)
        ad936x.tune(self._sdr, settings)
        self._sdr.tx_cyclic_buffer = True
        self._sdr.tx(transmit.astype(np.float32).view(np.complex64)[:, 0])
        if self._interrupted:  # the process may be gone before this thread could mute it again
            raise RadioError("told to stop")
        self._sdr.tx_hardwaregain_chan0 = round(4 * settings.tx_gain_db) / 4
        actual = self._read_back(settings)
        self._rx_buffer = self._iio.Buffer(receiver(self._context), len(transmit))
        return actual

    def _receive(self, frame: Frame) -> Stamp:
        asked = time.time()  # with one kernel buffer, the capture starts when it is asked for
        if self._interrupted:
            raise RadioError("told to stop")
        self._rx_buffer.refill()
        libiio.copy_out(self._iio, self._rx_buffer, frame)
        return Stamp(asked)

    def _poll(self) -> float | None:
        if self._wanted:
            self._read_back(self._wanted)
        sensor = ad936x.attribute(self._context, ad936x.PHY, "temp0", "input", output=False)
        return float(sensor.value) / 1000 if sensor else None

    def _read_back(self, wanted: Settings) -> Settings:
        actual, difference = ad936x.read_back(self._sdr, wanted)
        if difference:
            raise RadioError(f"{difference}: was it reset, or is another program using it?")
        return actual

    def _destroy_tx_buffer(self) -> None:
        if self._sdr is not None:
            self._sdr.tx_destroy_buffer()

    def _disconnect(self) -> None:
        """Free the buffers, and only then their context. Cancelled ones do not wait for a reply."""
        self._cancel_refill()
        with self._rx_lock:
            self._rx_buffer = None
        if self._sdr is not None and self._sdr._txbuf:
            self._sdr._txbuf.cancel()
        self._destroy_tx_buffer()
        self._sdr = self._context = None

    def _guarded(self, action: Callable[[], Result]) -> Result:
        began = time.monotonic()
        try:
            return action()
        except RadioError as error:
            kind, message = type(error), str(error)
        except Exception as error:  # noqa: BLE001 - pyadi-iio raises plain Exception
            # By errno a silent peer looks like a lost one, so go by the time that it took.
            self._unanswered |= time.monotonic() - began > 0.9 * _TIMEOUT_S
            kind, message = RadioError, f"{self._uri}: {libiio.explain(error)}"
        # Raised out here, it holds no traceback that would keep a buffer or the USB claim alive.
        raise kind(message)


def receiver(context: Any) -> Any:
    """The receiving device, set up for fresh captures of the first channel's I and Q."""
    device = context.find_device(ad936x.RX)
    for channel in device.channels:
        if channel.scan_element:
            channel.enabled = channel.id in ("voltage0", "voltage1")
    device.set_kernel_buffers_count(1)
    return device
