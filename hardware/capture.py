"""The capture thread: keeps a radio running and its frames flowing into the ring."""

import contextlib
import threading
import time
from typing import NamedTuple

import structlog

from hardware.radio import Frame, LinkStatus, Radio, RadioError, SettingError, Settings
from hardware.ring import Ring

log = structlog.get_logger()

_FIRST_WAIT_S, _LONGEST_WAIT_S = 0.25, 2.0
_POLL_S = 2.0
_REPEAT_LOG_S = 300.0
_STOP_S, _LAST_RESORT_S = 1.5, 1.0


class RadioStatus(NamedTuple):
    """How a radio is doing. The counts are totals since its capture thread started."""

    settings: Settings
    """The tuning as it was read back, or as it was asked for until the radio has answered."""
    link: LinkStatus = LinkStatus()
    dropped: int = 0
    errors: int = 0
    recoveries: int = 0
    last_error: str | None = None
    temperature_c: float | None = None


class CaptureThread:
    """Starts, reads and stops the radio. Other threads may call its public methods."""

    def __init__(self, radio: Radio, settings: Settings, transmit: Frame, ring: Ring) -> None:
        self._radio, self._transmit, self._ring = radio, transmit, ring
        self._wanted = self._settings = settings
        self.progress = 0
        """Rises when a frame arrives, and when an attempt to get one ends."""
        self.failing = False
        self._errors = self._recoveries = 0
        self._last_error: str | None = None
        self._temperature_c: float | None = None
        self.fatal: BaseException | None = None
        self._silent = False
        self._logged: dict[str, float] = {}
        self._announced = False
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="capture", daemon=True)

    def start(self) -> None:
        """Begin, without waiting for the radio."""
        self._thread.start()

    def status(self) -> RadioStatus:
        """Describe the radio as it is now."""
        return RadioStatus(
            settings=self._settings,
            link=self._radio.link(),
            dropped=self._ring.dropped,
            errors=self._errors,
            recoveries=self._recoveries,
            last_error=self._last_error,
            temperature_c=self._temperature_c,
        )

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
                self.progress += 1
                worked = self._ring.next_number > first
                wait_s = _FIRST_WAIT_S if worked else min(2 * wait_s, _LONGEST_WAIT_S)
                self._stopping.wait(wait_s if worked else began + wait_s - time.monotonic())
        except BaseException as error:  # noqa: BLE001 - the frame loop raises it
            self.fatal = error

    def _attempt(self) -> None:
        self._silent = False
        try:
            self._settings = self._radio.start(self._wanted, self._transmit)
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
            self._temperature_c = None

    def _stream(self) -> None:
        poll_at = 0.0
        while not self._stopping.is_set():
            self._ring.write(self._radio.receive)
            self.progress += 1
            if self.failing:
                self.failing = False
                self._recoveries += 1
                if self._announced:
                    log.info("radio recovered", errors=self._errors)
                self._announced = False
            if (now := time.monotonic()) >= poll_at and not self._stopping.is_set():
                self._temperature_c = self._radio.poll()
                poll_at = now + _POLL_S

    def _failed(self, message: str) -> None:
        """Count every failure, but log each kind only now and then."""
        self.failing, self._last_error = True, message
        self._errors += 1
        now = time.monotonic()
        self._logged = {text: at for text, at in self._logged.items() if now - at < _REPEAT_LOG_S}
        if message not in self._logged:
            self._logged[message] = now
            self._announced = True
            log.warning("radio failed; retrying", error=message, errors=self._errors)
