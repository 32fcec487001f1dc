"""An ADALM-Pluto, or another AD936x board, through pyadi-iio and libiio."""

import contextlib
import errno
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import structlog

from hardware.pluto import ad936x, claim, libiio
from hardware.radio import BusyError, Capture, Frame, LinkStatus, RadioError, Settings, frames_in
from hardware.schedule import Schedule

log = structlog.get_logger()

Result = TypeVar("Result")

_TIMEOUT_S = 4.0
_BUSY_TRIES, _BUSY_WAIT_S = 4, 0.25


class Pluto:
    """A `hardware.radio.Radio` that delivers whole frames.

    `start` is `start_transmitter` and then `open_receiver`. They are public, with `close_receiver`,
    for the tap, which needs the receiver to itself.
    """

    def __init__(self, uri: str) -> None:
        self._uri = uri
        self._iio, self._adi = libiio.load()
        self._context: Any = None
        self._sdr: Any = None
        self._rx_buffer: Any = None
        self._rx_lock = threading.Lock()
        self._wanted: Settings | None = None
        self._unanswered = self._interrupted = False
        self._held: dict[str, Any] = {}
        self._ours = False
        """Whether this connection has claimed the radio, and so may change it."""
        self._owes_silence = False
        """Whether this or an earlier connection may have left the transmitter on."""
        self._found: ad936x.ReceiverState | None = None
        """The receiver as it was before us, until it has been put back."""
        self._left: list[str] | None = None
        """The transmitter as we last set it up."""
        self._warned = False
        self.loopback = False
        """Whether `start` keeps the transmitter muted, and loops its words back to the receiver."""

    def start(self, settings: Settings, transmit: Frame) -> Settings:
        actual = self.start_transmitter(settings, transmit)
        self.open_receiver(len(transmit))
        return actual

    def start_transmitter(self, settings: Settings, transmit: Frame) -> Settings:
        """Connect, tune and transmit, leaving the receiver free. Returns the settings in force."""
        self._wanted = settings
        return self._guarded(lambda: self._start(settings, transmit))

    def open_receiver(self, frame_samples: int) -> None:
        """Take the receiver with a libiio buffer."""
        self._guarded(lambda: self._open_receiver(frame_samples))

    def close_receiver(self) -> None:
        """Free that buffer. iiod closes the device a moment later."""
        with self._rx_lock:
            self._rx_buffer = None

    def receive(self, buffer: Frame) -> Capture:
        return self._guarded(lambda: self._receive(buffer))

    def follow(self, schedule: Schedule | None) -> None:
        """libiio cannot leave samples out."""

    def link(self) -> LinkStatus:
        return LinkStatus("libiio")

    def poll(self) -> float | None:
        return self._guarded(self._poll)

    def interrupt(self) -> None:
        self._interrupted = True
        self._cancel_refill()

    def _cancel_refill(self) -> None:
        with self._rx_lock:
            if self._rx_buffer is not None:
                self._rx_buffer.cancel()

    def stop(self, release_receiver: Callable[[], None] = lambda: None) -> bool:
        """`release_receiver` is called after silencing, and before the receiver is put back."""
        try:
            if self._ours:
                self._silence_steps()
                self._owes_silence = False
                release_receiver()
                with contextlib.suppress(RadioError):  # a courtesy, which silence must not hang on
                    self._guarded(self._restore)
        finally:
            self._disconnect()
        return not self._owes_silence

    def silence(self) -> None:
        if not self._owes_silence:
            return
        fresh = Pluto(self._uri)  # this one may be stuck in a call that never returns
        try:
            fresh._guarded(fresh._connect)
        except BusyError:
            # USB admits one context. If that is ours, a stuck buffer leaves its attributes
            # working, since they have an endpoint of their own.
            fresh._context = self._context
            if fresh._context is None:
                raise
        try:
            # A buffer that is busy may be our own, which iiod keeps for a while after a lost link.
            if self._ours or fresh._is_free() or fresh._is_set_to(self._left):
                fresh._silence_steps()
            self._owes_silence = False
        finally:
            fresh._disconnect()

    def switch_off(self, *, unless_busy: bool = False) -> bool:
        """Silence the transmitter, whoever started it. Returns False if it was left to its user."""
        for _ in range(_BUSY_TRIES):
            try:
                self._guarded(self._connect)
                if unless_busy:
                    self._guarded(self._claim)
                self._silence_steps()
            except BusyError:
                if not unless_busy:
                    raise
            else:
                return True
            finally:
                self._disconnect()
            time.sleep(_BUSY_WAIT_S)  # iiod may not have noticed yet that a killed client is gone
        return False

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

    def _claim(self) -> None:
        for name in (ad936x.RX, ad936x.TX):
            self._held[name] = claim.hold(self._iio, self._context, name)

    def _is_free(self) -> bool:
        try:
            self._guarded(self._claim)
        except BusyError:
            return False
        return True

    def _is_set_to(self, state: list[str] | None) -> bool:
        """Whether the transmitter is in `state`, muted or not.

        It may be muted because a link can fail between the first step of silencing and the rest.
        """
        *tuning, gain = self._guarded(lambda: ad936x.transmitter_state(self._context))
        muted = float(gain.split()[0]) == ad936x.SILENT_GAIN_DB
        return state is not None and tuning == state[:-1] and (muted or gain == state[-1])

    def _start(self, settings: Settings, transmit: Frame) -> Settings:
        self._connect()
        # The device gets half of this, and needs a whole frame's time of it.
        timeout_s = _TIMEOUT_S + 4 * len(transmit) / settings.sample_rate_hz
        self._context.set_timeout(round(1000 * timeout_s))
        ad936x.check_fit(self._context, settings)
        self._sdr = self._adi.ad9364(self._context)
        self._claim()
        if self._found is None:
            self._found = ad936x.receiver_state(self._context)
        self._ours = self._owes_silence = True
        self._warn(settings, ad936x.tune(self._sdr, settings))
        if self.loopback:
            ad936x.loop_back(self._context)
        # Each lock gives way to the real buffer while the other keeps a second radard out.
        del self._held[ad936x.TX]
        self._sdr.tx_cyclic_buffer = True
        self._sdr.tx(transmit.astype(np.float32).view(np.complex64)[:, 0])
        if self._interrupted:  # the process may be gone before this thread could mute it again
            raise RadioError("told to stop")
        if not self.loopback:
            self._sdr.tx_hardwaregain_chan0 = ad936x.chip_tx_gain_db(settings)
        self._left = ad936x.transmitter_state(self._context)
        actual = self._read_back(settings)
        del self._held[ad936x.RX]
        claim.set_kernel_buffers(self._context, 1)  # more would queue stale captures
        return actual

    def _open_receiver(self, frame_samples: int) -> None:
        assert self._wanted, "the transmitter is started first"
        receiver = claim.stream(self._context, ad936x.RX, self._wanted.receivers)
        self._rx_buffer = self._iio.Buffer(receiver, frame_samples)

    def _warn(self, settings: Settings, bandwidth_hz: float | None) -> None:
        """Warn of what the radio cannot quite do, but not again at each reconnection."""
        if self._warned:
            return
        self._warned = True
        if bandwidth_hz:
            log.warning(
                "the radio clamps its analog bandwidth, so ranges resolve less finely than a cell",
                bandwidth_hz=bandwidth_hz,
                remedy=f"lower radio.sample_rate_hz to {bandwidth_hz / 1e6:g} MHz",
            )
        lowest_db = ad936x.SILENT_GAIN_DB + ad936x.fir_gain_db(settings.sample_rate_hz)
        if settings.tx_gain_db < lowest_db:
            log.warning(
                "the radio cannot transmit as weakly as radio.tx_gain_db asks at this rate",
                tx_gain_db=lowest_db,
                remedy="lower radio.sample_rate_hz to 20 MHz, or fit an attenuator",
            )

    def _receive(self, buffer: Frame) -> Capture:
        # With one kernel buffer, the capture starts when it is asked for.
        capture = Capture.of(frames_in(buffer), time=time.time(), steady_s=time.monotonic())
        if self._interrupted:
            raise RadioError("told to stop")
        self._rx_buffer.refill()
        libiio.copy_out(self._iio, self._rx_buffer, buffer)
        return capture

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

    def _silence_steps(self) -> None:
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
        if failures:
            raise RadioError(failures[0])

    def _restore(self) -> None:
        try:
            ad936x.restore_receiver(self._context, self._found or {})
            self._found = None
        finally:
            self._free_buffers()
            # The count cannot be read, nor set while a buffer exists.
            claim.set_kernel_buffers(self._context, ad936x.BOOT_KERNEL_BUFFERS)

    def _destroy_tx_buffer(self) -> None:
        if self._sdr is not None:
            self._sdr.tx_destroy_buffer()

    def _disconnect(self) -> None:
        """Free the buffers, and only then their context."""
        self._ours = False
        self._free_buffers()
        self._sdr = self._context = None

    def _free_buffers(self) -> None:
        """Cancelled buffers do not wait for a reply."""
        if self._unanswered:
            for lock in filter(None, self._held.values()):
                lock.cancel()
        self._held.clear()
        self._cancel_refill()
        self.close_receiver()
        if self._sdr is not None and self._sdr._txbuf:
            self._sdr._txbuf.cancel()
        self._destroy_tx_buffer()

    def _guarded(self, action: Callable[[], Result]) -> Result:
        began = time.monotonic()
        try:
            return action()
        except RadioError as error:
            kind, message = type(error), str(error)
        except Exception as error:  # noqa: BLE001 - pyadi-iio raises plain Exception
            # By errno a silent peer looks like a lost one, so go by the time that it took.
            self._unanswered |= time.monotonic() - began > 0.9 * _TIMEOUT_S
            busy = isinstance(error, OSError) and error.errno == errno.EBUSY
            kind = BusyError if busy else RadioError
            message = f"{self._uri}: {libiio.explain(error, self._uri)}"
        # Raised out here, it holds no traceback that would keep a buffer or the USB claim alive.
        raise kind(message)
