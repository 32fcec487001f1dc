"""The frame loop."""

import signal
import time
from collections.abc import Callable, Sequence

import structlog

from hardware.radio import SettingError
from radard.assembly import Radar
from radard.errors import ConfigError
from radard.health import Health
from radard.messages import Message, State
from radard.publisher import Publisher

log = structlog.get_logger()

_STATUS_S = 1.0
_WAKE_S = 0.1


class Daemon:
    """Runs a radar on the main thread until it is told to stop, or cannot go on."""

    def __init__(
        self,
        radar: Radar,
        publisher: Publisher,
        listeners: Sequence[Callable[[Message], None]] = (),
    ) -> None:
        self._radar, self._publisher, self._listeners = radar, publisher, listeners
        self._health = Health()
        self._state: State | None = None
        self._status_at = 0.0
        self._stop_asked = False

    def run(self, frames: int | None) -> None:
        """However this ends, the transmitter is silenced first."""
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGQUIT):
            signal.signal(number, self._ask_to_stop)
        try:
            self._radar.capture.start()
            done = 0
            while not self._stop_asked and done != frames:
                self._supervise()
                done += self._next_frame()
        finally:
            self._stop()

    def _ask_to_stop(self, *_: object) -> None:
        self._stop_asked = True

    def _next_frame(self) -> bool:
        wait_s = min(_WAKE_S, self._status_at - time.monotonic())
        with self._radar.ring.reading(wait_s) as capture:
            if capture is None:
                return False
            targets, estimate = self._radar.pipeline.process(capture)
        self._health.frame(targets, estimate)
        self._emit(targets)
        if dial := self._radar.dial:
            self._radar.pipeline = dial.turn(self._radar.pipeline, targets, time.monotonic())
        return True

    def _supervise(self) -> None:
        fatal = self._radar.capture.fatal
        if fatal:
            raise ConfigError(str(fatal)) if isinstance(fatal, SettingError) else fatal
        state, now = self._health.state(self._radar), time.monotonic()
        if state != self._state or now >= self._status_at:
            if self._state == "starting" and state == "running":
                log.info(
                    "running",
                    endpoint=self._publisher.endpoint,
                    **vars(self._radar.capture.settings),
                )
            self._state, self._status_at = state, now + _STATUS_S
            self._emit(self._health.status(self._radar, state))

    def _emit(self, message: Message) -> None:
        self._publisher.send(message)
        for listener in self._listeners:
            listener(message)

    def _stop(self) -> None:
        silent = self._radar.capture.stop()
        self._publisher.send(self._health.status(self._radar, "stopping"))
        if not silent:
            log.warning(
                "could not reach the radio to silence it: run 'radard silence' once it is back"
            )
        elif self._state != "starting":
            log.info("stopped; the transmitter is off")
