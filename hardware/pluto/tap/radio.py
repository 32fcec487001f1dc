"""A Pluto whose samples come through the tap where they can, and through libiio where not."""

import threading
import time

import structlog

from hardware.pluto.radio import Pluto
from hardware.pluto.tap.connector import Connector
from hardware.pluto.tap.login import Login
from hardware.pluto.tap.protocol import TapError
from hardware.pluto.tap.session import TapSession
from hardware.pluto.tap.stream import TapStream
from hardware.radio import BusyError, Capture, Frame, LinkStatus, RadioError, Settings
from hardware.schedule import Schedule

log = structlog.get_logger()

_PATIENCE_S = 8.0  # well short of what the daemon takes for a stuck radio
_CLOSING_S = 0.2  # iiod closes the device a moment after it has answered
_SLOW = "it is still being built, or its ssh server is slow; it takes over once it is ready"
_LINGER_S = 0.7  # of the second that the last resort has
_MOST_REASONS = 16


class TappedPluto:
    """A `hardware.radio.Radio`. A plain `Pluto` does the tuning, transmitting and silencing.

    The tap opens the receiver itself, and a libiio buffer would stop it: there is only ever one.
    """

    def __init__(self, pluto: Pluto, login: Login, obstacle: str | None = None) -> None:
        """With an `obstacle`, which says why, the tap is never tried."""
        self._pluto, self._login, self._obstacle = pluto, login, obstacle
        self._schedule: Schedule | None = None
        self._frame_s, self._receivers = 0.0, 1
        self._tap_error = obstacle
        self._overflows = self._failed_schedules = 0
        self._interrupted = False
        self._connector: Connector | None = None
        self._session: TapSession | None = None
        self._stream: TapStream | None = None
        self._ending = threading.Lock()
        self._said: set[str] = set()

    def start(self, settings: Settings, transmit: Frame) -> Settings:
        """Start the transmitter, and the tap if it can be had. Call `follow` first."""
        actual = self._pluto.start_transmitter(settings, transmit)
        self._frame_s = len(transmit) / settings.sample_rate_hz
        self._receivers = settings.receivers
        if self._obstacle:
            self._go_without(self._obstacle)
        else:
            self._connect_tap()
        if not self._stream:
            self._pluto.open_receiver(len(transmit))
        return actual

    def receive(self, buffer: Frame) -> Capture:
        if self._connector:
            self._take_over(self._connector, buffer.shape[-2])
        if not (self._stream and self._schedule):
            return self._pluto.receive(buffer)
        stream, counted = self._stream, self._stream.overflows
        try:
            capture = stream.receive(self._schedule)
        except TapError:
            self._failed_schedules += stream.changing
            raise
        self._count_overflows(stream.overflows - counted)
        return capture

    def follow(self, schedule: Schedule | None) -> None:
        self._schedule = schedule

    def link(self) -> LinkStatus:
        error = self._tap_error
        return LinkStatus(
            "libiio" if error else "tap", error, self._overflows, self._failed_schedules
        )

    def poll(self) -> float | None:
        return self._pluto.poll()

    def interrupt(self) -> None:
        self._interrupted = True
        self._pluto.interrupt()
        if connector := self._connector:
            connector.cancel()
        if session := self._session:
            session.interrupt()

    def stop(self) -> bool:
        try:
            return self._pluto.stop(release_receiver=self._end_tap)  # silence never waits for ssh
        finally:
            self._end_tap()

    def silence(self) -> None:
        until = time.monotonic() + _LINGER_S
        self._pluto.silence()
        # `stop` may be about to kill a hung tap, which would keep the receiver if we exited first.
        if self._ending.acquire(timeout=max(0.0, until - time.monotonic())):
            self._ending.release()

    def _count_overflows(self, more: int) -> None:
        """Warn each time that the total doubles."""
        before, self._overflows = self._overflows, self._overflows + more
        if self._overflows.bit_length() > before.bit_length():
            log.warning(
                "the tap fell behind the receiver, and began afresh",
                overflows=self._overflows,
                remedy="if this goes on, lower detect.samples or radio.sample_rate_hz",
            )

    def _connect_tap(self) -> None:
        """Wait a while for the tap. If it is not ready, the connector goes on trying."""
        connector = self._connector = Connector(self._login)
        self._heed_interruption()
        connector.tried.wait(_PATIENCE_S)
        self._heed_interruption()
        if session := connector.take():
            self._start_tap(session)
        else:
            self._go_without(connector.failure or _SLOW)

    def _take_over(self, connector: Connector, frame_samples: int) -> None:
        """Change to a tap that has become ready, as when ssh comes up after iiod."""
        if not (session := connector.take()):
            if connector.failure and not self._interrupted:
                self._go_without(connector.failure)
            return
        self._pluto.close_receiver()
        time.sleep(_CLOSING_S)
        self._start_tap(session)
        if not self._stream:
            self._pluto.open_receiver(frame_samples)

    def _start_tap(self, session: TapSession) -> None:
        """A tap that the kernel refuses is not tried again on this connection."""
        assert self._schedule, "a plan with no schedule is an obstacle"
        self._session, self._connector = session, None
        self._heed_interruption()
        try:
            self._stream = TapStream(session, self._schedule, self._frame_s, self._receivers)
        except BusyError:  # a libiio buffer would stop whoever has the receiver
            raise
        except RadioError as error:
            self._end_tap()
            self._heed_interruption()
            self._go_without(str(error))
        else:
            if self._tap_error:
                log.info("the tap is in use now")
            self._tap_error = None

    def _heed_interruption(self) -> None:
        """Fail if `interrupt` came before there was a connector or a session to pass it to."""
        if self._interrupted:
            raise RadioError("told to stop")

    def _go_without(self, reason: str) -> None:
        self._tap_error = reason
        if reason not in self._said and len(self._said) < _MOST_REASONS:
            self._said.add(reason)
            log.warning("the tap is not in use; going on through libiio", reason=reason)

    def _end_tap(self) -> None:
        connector, session = self._connector, self._session
        self._connector = self._session = self._stream = None
        if connector:
            connector.cancel()
            session = connector.take()
        if session:
            with self._ending:
                session.close()
