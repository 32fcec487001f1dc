"""A Pluto whose samples come through the tap where they can, and through libiio where not."""

import threading
import time

import structlog

from hardware.excerpt import Excerpt
from hardware.pluto.radio import Pluto
from hardware.pluto.tap.connector import Connector
from hardware.pluto.tap.login import Login
from hardware.pluto.tap.protocol import Schedule, TapError
from hardware.pluto.tap.session import TapSession
from hardware.pluto.tap.stream import TapStream
from hardware.radio import BusyError, Frame, RadioError, Stamp

log = structlog.get_logger()

_PATIENCE_S = 8.0  # well short of what the daemon takes for a stuck radio
_CLOSING_S = 0.2  # iiod closes the device a moment after it has answered
_SLOW = "it is still being built, or its ssh server is slow; it takes over once it is ready"
_LINGER_S = 0.7  # of the second that the last resort has
_MOST_REASONS = 16


class TappedPluto(Pluto):
    """See `hardware.radio.Radio`. Tuning, transmitting and silencing are the plain Pluto's.

    The tap opens the receiver itself, and a libiio buffer would stop it: there is only ever one.
    """

    def __init__(
        self, uri: str, login: Login, schedule: Schedule | None, obstacle: str | None = None
    ) -> None:
        """With an `obstacle`, which says why, the tap is never tried."""
        super().__init__(uri)
        self._login, self._obstacle = login, obstacle
        self.schedule = schedule
        """Any thread may change it, and the tap follows."""
        self.why_not = obstacle
        """Why the tap is not in use, if it is not."""
        self.overflows = 0
        self.overwhelmed = False
        """Set if the tap fails after a change of schedule, before a frame on the new one."""
        self._dialler: Connector | None = None
        self._session: TapSession | None = None
        self._stream: TapStream | None = None
        self._ending = threading.Lock()
        self._said: set[str] = set()

    def receive(self, frame: Frame) -> Stamp | Excerpt:
        if self._dialler:
            self._guarded(lambda: self._take_over(len(frame)))
        if not (self._stream and self.schedule):
            return super().receive(frame)
        stream, counted = self._stream, self._stream.overflows
        try:
            excerpt = stream.receive(frame, self.schedule)
        except TapError:
            self.overwhelmed = stream.changing
            raise
        if stream.overflows > counted:
            before, self.overflows = self.overflows, self.overflows + stream.overflows - counted
            if self.overflows.bit_length() > before.bit_length():
                log.warning(
                    "the tap fell behind the receiver, and began afresh",
                    overflows=self.overflows,
                    remedy="if this goes on, lower detect.samples or radio.sample_rate_hz",
                )
        return excerpt

    def interrupt(self) -> None:
        super().interrupt()
        if dialler := self._dialler:
            dialler.cancel()
        if session := self._session:
            session.interrupt()

    def stop(self) -> bool:
        try:
            return super().stop()
        finally:
            self._end_tap()

    def silence(self) -> None:
        until = time.monotonic() + _LINGER_S
        super().silence()
        # `stop` may be about to kill a hung tap, which would keep the receiver if we exited first.
        if self._ending.acquire(timeout=max(0.0, until - time.monotonic())):
            self._ending.release()

    def _restore(self) -> None:
        self._end_tap()  # only now, so that silence never waits for ssh
        super()._restore()

    def _open_receiver(self, frame_samples: int) -> None:
        if self._obstacle:
            self._go_without(self._obstacle)
        else:
            dialler = self._dialler = Connector(self._login)
            self._heed_interruption()
            dialler.tried.wait(_PATIENCE_S)
            self._heed_interruption()
            if session := dialler.take():
                self._start_tap(session, frame_samples)
            else:
                self._go_without(dialler.failure or _SLOW)
        if not self._stream:
            super()._open_receiver(frame_samples)

    def _take_over(self, frame_samples: int) -> None:
        """Change to a tap that has become ready, as when ssh comes up after iiod."""
        assert self._dialler
        if not (session := self._dialler.take()):
            if self._dialler.failure and not self._interrupted:
                self._go_without(self._dialler.failure)
            return
        with self._rx_lock:
            self._rx_buffer = None
        time.sleep(_CLOSING_S)
        self._start_tap(session, frame_samples)
        if not self._stream:
            super()._open_receiver(frame_samples)

    def _start_tap(self, session: TapSession, frame_samples: int) -> None:
        """A tap that the kernel refuses is not tried again on this connection."""
        assert self.schedule and self._wanted
        self._session, self._dialler = session, None
        self._heed_interruption()
        try:
            frame_s = frame_samples / self._wanted.sample_rate_hz
            self._stream = TapStream(session, self.schedule, frame_s)
        except BusyError:  # a libiio buffer would stop whoever has the receiver
            raise
        except RadioError as error:
            self._end_tap()
            self._heed_interruption()
            self._go_without(str(error))
        else:
            if self.why_not:
                log.info("the tap is in use now")
            self.why_not = None

    def _heed_interruption(self) -> None:
        """For one that came before there was a dialler or a session to pass it to."""
        if self._interrupted:
            raise RadioError("told to stop")

    def _go_without(self, reason: str) -> None:
        self.why_not = reason
        if reason not in self._said and len(self._said) < _MOST_REASONS:
            self._said.add(reason)
            log.warning("the tap is not in use; going on through libiio", reason=reason)

    def _end_tap(self) -> None:
        dialler, session = self._dialler, self._session
        self._dialler = self._session = self._stream = None
        if dialler:
            dialler.cancel()
            session = dialler.take()
        if session:
            with self._ending:
                session.close()
