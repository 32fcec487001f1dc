"""The frame loop."""

import math
import time
from collections.abc import Callable, Sequence

import structlog
from msgspec import structs

from hardware.radio import DriverError, NoMoreFrames, SettingError
from radard.config.tables import Config
from radard.daemon.assembly import Radar, assemble, refit
from radard.daemon.gain_advice import Adviser
from radard.daemon.health import STATUS_S, Health, slowest_frame_s
from radard.daemon.signals import Signals, refuse_suspension
from radard.daemon.stall import StallTimer
from radard.daemon.step import FrameStep
from radard.daemon.systemd import Notifier
from radard.errors import ConfigError, UserError
from radard.events.zones import OUTAGE_S
from radard.recording.sigmf.reader import RecordingError
from radard.stream.messages import Message, State, Targets
from radard.stream.publisher import Publisher

log = structlog.get_logger()

_WAKE_S = 0.1
_STUCK_S = 20.0  # several of libiio's timeouts, one after another
_OUTAGE_S = OUTAGE_S + 2  # so that the next frame, which is all a replay sees, would say the same


class Daemon:
    """Runs a radar on the main thread until it is told to stop, or cannot go on."""

    def __init__(
        self,
        radar: Radar,
        publisher: Publisher | None,
        reread: Callable[[], Config],
        listeners: Sequence[Callable[[Message], None]] = (),
    ) -> None:
        self._radar, self._publisher, self._reread = radar, publisher, reread
        self._listeners = listeners
        self._health, self._notifier, self._adviser = Health(), Notifier(), Adviser()
        self._step = FrameStep(radar, self._health)
        self._frame_at, self._stall = time.monotonic(), StallTimer()
        self._state: State | None = None
        self._status_at = 0.0
        self._fallback: Config | None = None
        """The config to go back to, until the radio has accepted a new one."""

    def run(
        self, frames: int | None, seconds: float = math.inf, signals: Signals | None = None
    ) -> None:
        """However this ends, the transmitter is silenced first."""
        signals, end_at = signals or Signals(), time.monotonic() + seconds
        try:
            _start(self._radar)
            self._notifier.send("READY=1")  # an absent radio is a state, not a failure to start
            done = 0
            while not signals.stop and done != frames and not self._played_out():
                if time.monotonic() >= end_at:
                    break
                if signals.reload:
                    signals.reload = False
                    self._reload()
                self._supervise()
                self._report()
                done += self._next_frame()
        finally:
            self._stop()

    def _played_out(self) -> bool:
        return isinstance(self._radar.capture.fatal, NoMoreFrames) and self._radar.ring.empty

    def _next_frame(self) -> bool:
        radar = self._radar
        self._steer_the_tap()
        with radar.ring.reading(min(_WAKE_S, self._status_at - time.monotonic())) as capture:
            if capture is None:
                self._vacate_in_an_outage()
                return False
            if not radar.pipeline.can_read(capture):
                radar.ring.count_dropped()
                return False
            self._fallback, self._frame_at = None, time.monotonic()
            for message in self._step.messages(radar, capture):
                self._emit(message)
                if isinstance(message, Targets):
                    targets = message
        if radar.budget:  # it must leave time for the tracker and the publisher too
            now = time.monotonic()
            whole = structs.replace(targets, processing_ms=1000 * (now - self._frame_at))
            radar.pipeline = radar.budget.adjust(radar.pipeline, whole, now)
        return True

    def _steer_the_tap(self) -> None:
        """Even while no frame comes: a schedule that overwhelms the tap yields none."""
        radar = self._radar
        if not radar.tapped:
            return
        if radar.budget:
            overwhelmed = radar.tapped.overwhelmed
            if overwhelmed:
                radar.tapped.overwhelmed = False
            radar.pipeline = radar.budget.spare_the_tap(
                radar.pipeline, radar.tapped.overflows, time.monotonic(), overwhelmed=overwhelmed
            )
        radar.tapped.schedule = radar.pipeline.plan.schedule

    def _vacate_in_an_outage(self) -> None:
        if not self._radar.clock and time.monotonic() - self._frame_at > _OUTAGE_S:
            for event in self._step.zones.vacate():
                self._emit(event)

    def _supervise(self) -> None:
        """Feed the watchdog, or give up if the capture thread is dead or stuck."""
        capture = self._radar.capture
        stalled_s = self._stall.stalled_s(capture.progress_at, time.monotonic())
        if not capture.alive:
            if isinstance(capture.fatal, NoMoreFrames):
                return
            if isinstance(capture.fatal, RecordingError):
                raise capture.fatal
            if not isinstance(capture.fatal, SettingError):
                raise RuntimeError("the capture thread died") from capture.fatal
            if not self._fallback:
                raise ConfigError(str(capture.fatal))
            self._refuse(capture.fatal)
            self._adopt(assemble(self._fallback))
            self._reopen(self._fallback)
            self._fallback = None
        elif stalled_s > _STUCK_S + 4 * slowest_frame_s(self._radar):
            raise UserError(
                "a call to the radio never returned: restart radard, or replug the radio"
            )
        else:
            self._notifier.feed(capture.progress_at)

    def _report(self) -> None:
        state, now = self._health.state(self._radar), time.monotonic()
        if state == self._state and now < self._status_at:
            return
        if self._state == "starting" and state == "running":
            endpoint = self._publisher.endpoint if self._publisher else None
            log.info("running", endpoint=endpoint, **vars(self._radar.capture.settings))
        self._state, self._status_at = state, now + STATUS_S
        status = self._step.status(self._radar, state)
        self._emit(status)
        self._notifier.show(status)
        self._adviser.consider(status)

    def _reload(self) -> None:
        """Build everything new before touching anything old."""
        self._notifier.send("RELOADING=1")
        try:
            old, radar = self._radar, refit(self._radar, self._reread())
            self._reopen(radar.config)
        except (UserError, DriverError, MemoryError) as error:
            self._refuse(error)
        else:
            if radar.capture is not old.capture:
                self._fallback = self._fallback or old.config
            self._adopt(radar)
            self._health.reloaded(None)
            log.info("config reloaded")
        self._notifier.send("READY=1")

    def _adopt(self, radar: Radar) -> None:
        old, self._radar = self._radar, radar
        if radar.capture is not old.capture:
            _silence(old)
            self._health.retire(old)
            radar.ring.next_number = old.ring.next_number
            _start(radar)
        for event in self._step.zones.configure(radar.config.zones):
            self._emit(event)

    def _refuse(self, error: Exception) -> None:
        self._health.reloaded(str(error))
        log.error("config refused; the old one stays in force", error=str(error))

    def _reopen(self, config: Config) -> None:
        if self._publisher:
            self._publisher.reopen(config.publish)

    def _emit(self, message: Message) -> None:
        if self._publisher:
            self._publisher.send(message)
        for listener in self._listeners:
            listener(message)

    def _stop(self) -> None:
        self._notifier.send("STOPPING=1")
        if _silence(self._radar) and self._state != "starting":
            # A radio that was failing may be another program's, and still transmit.
            on_air = self._radar.config.radio.backend == "pluto" and not self._radar.capture.failing
            log.info("stopped; the transmitter is off" if on_air else "stopped")
        for message in self._step.last_messages(self._radar):
            self._emit(message)


def _start(radar: Radar) -> None:
    if radar.simulator:
        log.warning("simulated: no radio is in use, and no target or event is real", backend="sim")
    elif not radar.backend:
        refuse_suspension()
    radar.capture.start()


def _silence(radar: Radar) -> bool:
    if not (silent := radar.capture.stop()):
        log.warning("could not reach the radio to silence it: run 'radard silence' once it is back")
    return silent
