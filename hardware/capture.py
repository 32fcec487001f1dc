"""The capture thread: keeps a radio running and its frames flowing into the ring."""

import contextlib
import threading
import time

import structlog

from hardware.radio import Frame, Radio, RadioError, SettingError, Settings
from hardware.ring import Ring

log = structlog.get_logger()

_FIRST_WAIT_S, _LONGEST_WAIT_S = 0.25, 2.0
_POLL_S = 2.0
_REPEAT_LOG_S = 300.0
_STOP_S, _LAST_RESORT_S = 1.5, 1.0


class CaptureThread:
    """Owns the radio. Other threads only read its public attributes, and call `stop`."""

    def __init__(self, radio: Radio, settings: Settings, transmit: Frame, ring: Ring) -> None:
        self._radio, self._transmit, self._ring = radio, transmit, ring
        self._wanted = self.settings = settings
        """As read back, once the radio has answered."""
        self.progress_at = time.monotonic()
        """When a frame last arrived, or an attempt to get one last ended."""
        self.failing = False
        self.errors = self.recoveries = 0
        self.last_error: str | None = None
        self.temperature_c: float | None = None
        self.fatal: BaseException | None = None
        self._silent = False
        self._logged: dict[str, float] = {}
        self._announced = False
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="capture", daemon=True)

    def start(self) -> None:
        """Begin, without waiting for the radio."""
        self.progress_at = time.monotonic()
        self._thread.start()

    @property
    def alive(self) -> bool:
        """Whether the thread is running."""
        return self._thread.is_alive()

    def stop(self) -> bool:
        """Silence the radio, within 2.5 s whatever it does. Returns whether that is certain."""
        self._stopping.set()
        self._radio.interrupt()
        if self._thread.is_alive():
            self._thread.join(_STOP_S)
        if self._thread.is_alive() or not self._silent:
            helper = threading.Thread(target=self._last_resort, name="silence", daemon=True)
            helper.start()
            helper.join(_LAST_RESORT_S)
        return self._silent

    def _last_resort(self) -> None:
        with contextlib.suppress(RadioError):
            self._radio.silence()
            self._silent = True

    def _run(self) -> None:
        wait_s = _FIRST_WAIT_S
        try:
            while not self._stopping.is_set():
                first, began = self._ring.next_number, time.monotonic()
                self._attempt()
                self.progress_at = time.monotonic()
                worked = self._ring.next_number > first
                wait_s = _FIRST_WAIT_S if worked else min(2 * wait_s, _LONGEST_WAIT_S)
                self._stopping.wait(wait_s if worked else began + wait_s - self.progress_at)
        except BaseException as error:  # noqa: BLE001 - the frame loop raises it
            self.fatal = error

    def _attempt(self) -> None:
        self._silent = False
        try:
            self.settings = self._radio.start(self._wanted, self._transmit)
            self._ring.retuned()
            self._stream()
        except SettingError:
            raise
        except RadioError as error:
            if not self._stopping.is_set():
                self._failed(str(error))
        finally:
            with contextlib.suppress(RadioError):
                self._silent = self._radio.stop()
            self.temperature_c = None

    def _stream(self) -> None:
        poll_at = 0.0
        while not self._stopping.is_set():
            self._ring.write(self._radio.receive)
            self.progress_at = time.monotonic()
            if self.failing:
                self.failing = False
                self.recoveries += 1
                if self._announced:
                    log.info("radio recovered", errors=self.errors)
                self._announced = False
            if self.progress_at >= poll_at and not self._stopping.is_set():
                self.temperature_c = self._radio.poll()
                poll_at = self.progress_at + _POLL_S

    def _failed(self, message: str) -> None:
        """Count every failure, but log each kind only now and then."""
        self.failing, self.last_error = True, message
        self.errors += 1
        now = time.monotonic()
        self._logged = {text: at for text, at in self._logged.items() if now - at < _REPEAT_LOG_S}
        if message not in self._logged:
            self._logged[message] = now
            self._announced = True
            log.warning("radio failed; retrying", error=message, errors=self.errors)
