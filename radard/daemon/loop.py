"""The frame loop, in real time."""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing

import structlog
from msgspec import structs

from hardware.radio import Capture, NoMoreFrames, SettingError
from radard.config.tables import Config
from radard.daemon.assembly import Radar, assemble, refit
from radard.daemon.clock import SYSTEM_CLOCK, Clock
from radard.daemon.gain_advice import Adviser
from radard.daemon.health import STATUS_S
from radard.daemon.keeper import HistoryKeeper
from radard.daemon.lifecycle import Lifecycle
from radard.daemon.signals import Signals, refuse_suspension
from radard.daemon.stall import StallTimer
from radard.daemon.step import FrameStep, Observer
from radard.errors import ConfigError, UserError
from radard.events.zones import OUTAGE_S
from radard.recording.sigmf.reader import RecordingError
from radard.stream.messages import Message, State, Targets
from radard.stream.publisher import Publisher
from sim.radio import SimulatedRadio

log = structlog.get_logger()

_WAKE_S = 0.1
_LATE_S, _TUNING_S = 2.0, 2.0
_STUCK_S = 20.0  # several of libiio's timeouts, one after another
_OUTAGE_S = OUTAGE_S + 2  # so that the next frame, which is all a replay sees, would say the same
_SLOWEST_LINK_SAMPLES_PER_S = 2e6


class Daemon:
    """Runs a radar on the main thread until it is told to stop, or cannot go on.

    Every message goes to the history, to the publisher, and then to each of the `listeners`.
    """

    def __init__(
        self,
        radar: Radar,
        publisher: Publisher | None,
        reread: Callable[[], Config],
        listeners: Sequence[Callable[[Message], None]] = (),
        clock: Clock = SYSTEM_CLOCK,
        observer: Observer | None = None,
    ) -> None:
        self._radar, self._publisher, self._reread = radar, publisher, reread
        self._listeners, self._now_s = listeners, clock.steady_s
        self._step = FrameStep(
            radar.config,
            radar.pipeline,
            clock,
            radar.pipeline_at,
            simulated=radar.replays_a_simulation,
            observer=observer,
        )
        self._history = HistoryKeeper(self._step.run_name)
        self._lifecycle = Lifecycle(self._prepare, self._adopt, self._step.health.reloaded)
        self._adviser, self._stall = Adviser(), StallTimer()
        self._frame_at_s, self._status_at_s = self._now_s(), 0.0
        self._state: State | None = None
        self._recording_failed = False
        self._fallback: Config | None = None
        """The config to go back to, until the radio has accepted a new one."""

    def run(
        self, frames: int | None, seconds: float = math.inf, signals: Signals | None = None
    ) -> None:
        """Run for at most `frames` and `seconds`. However it ends, the transmitter is silenced."""
        signals, end_at_s, done = signals or Signals(), self._now_s() + seconds, 0
        try:
            self._keep_history()
            _start(self._radar)  # an absent radio is a state, not a failure to start
            for _ in self._lifecycle.turns(signals):
                if done == frames or self._now_s() >= end_at_s or self._played_out():
                    break
                stalled_s = self._supervise()
                self._report(self._state_now(stalled_s))
                self._choose_samples()
                done += self._next_frame()
        finally:
            with closing(self._history):
                self._stop()

    def _keep_history(self) -> None:
        """Follow `[history]`, except in a replay. A file is left with no visit open."""
        if not self._radar.is_replay:
            if self._history.would_close(self._radar.config):
                self._emit(self._step.vacate("reload"))
            self._history.configure(self._radar.config)

    def _played_out(self) -> bool:
        return isinstance(self._radar.capture.fatal, NoMoreFrames) and self._radar.ring.empty

    def _choose_samples(self) -> None:
        """Tell the radio its schedule, even between frames: one that overwhelms it yields none."""
        step, radio = self._step, self._radar.radio
        if budget := self._radar.budget:
            step.pipeline = budget.spare_the_link(step.pipeline, radio.link(), self._now_s())
        radio.follow(step.pipeline.plan.schedule)

    def _next_frame(self) -> bool:
        """Wait briefly for a frame, and process it. Returns whether there was one."""
        ring = self._radar.ring
        with ring.reading(min(_WAKE_S, self._status_at_s - self._now_s())) as capture:
            if capture is None:
                if not self._radar.is_replay and self._now_s() - self._frame_at_s > _OUTAGE_S:
                    self._emit(self._step.vacate("lost"))
                return False
            if not self._step.pipeline.can_read(capture.frame):
                ring.count_dropped()
                return False
            self._fallback, self._frame_at_s = None, self._now_s()
            self._process(capture)
        return True

    def _process(self, capture: Capture) -> None:
        radar, step = self._radar, self._step
        truth = radar.radio.truth(capture.time) if isinstance(radar.radio, SimulatedRadio) else None
        if radar.recorder:
            radar.recorder.record(capture)
        for message in step.messages(capture, truth):
            began_s = self._now_s()
            self._emit([message])
            step.charge("publisher", began_s)
            if isinstance(message, Targets):
                targets = message
        if radar.budget:  # it must leave time for the tracker and the publisher too
            now_s = self._now_s()
            whole = structs.replace(targets, processing_ms=1000 * (now_s - self._frame_at_s))
            step.pipeline = radar.budget.adjust(step.pipeline, whole, now_s)

    def _supervise(self) -> float:
        """Feed the watchdog, or give up on a dead or stuck capture thread.

        Returns how long that thread has gone without progress.
        """
        capture, now_s = self._radar.capture, self._now_s()
        stalled_s = self._stall.stalled_s(capture.progress, now_s)
        if not capture.alive:
            self._survive(capture.fatal)
        elif stalled_s > _STUCK_S + 4 * self._slowest_frame_s():
            raise UserError(
                "a call to the radio never returned: restart radard, or replug the radio"
            )
        elif not stalled_s:
            self._lifecycle.notifier.feed(now_s)
        return stalled_s

    def _survive(self, fatal: BaseException | None) -> None:
        """Raise what ended the capture thread, unless there is a way to go on."""
        if isinstance(fatal, NoMoreFrames):
            return
        if isinstance(fatal, RecordingError):
            raise fatal
        if not isinstance(fatal, SettingError):
            raise RuntimeError("the capture thread died") from fatal
        if not (fallback := self._fallback):
            raise ConfigError(str(fatal))
        self._lifecycle.refuse(fatal)
        self._adopt(assemble(fallback))
        self._reopen(fallback)
        self._fallback = None

    def _slowest_frame_s(self) -> float:
        """The longest that a healthy radio takes to capture and deliver a frame."""
        sample_s = 1 / self._radar.config.radio.sample_rate_hz + 1 / _SLOWEST_LINK_SAMPLES_PER_S
        return self._step.pipeline.plan.runs.n * sample_s

    def _state_now(self, stalled_s: float) -> State:
        """Running means that frames are arriving now, not only that nothing has failed yet."""
        if self._radar.capture.failing:
            return "recovering"
        late_s = _LATE_S + self._slowest_frame_s()
        if (latest_s := self._step.health.timer.latest_s) is None:
            return "recovering" if stalled_s > late_s + _TUNING_S else "starting"
        return "recovering" if self._now_s() - latest_s > late_s else "running"

    def _report(self, state: State) -> None:
        """Publish a status if one is due, or the state has changed."""
        now_s = self._now_s()
        if state == self._state and now_s < self._status_at_s:
            return
        radio = self._radar.capture.status()
        if self._state == "starting" and state == "running":
            endpoint = self._publisher.endpoint if self._publisher else None
            log.info("running", endpoint=endpoint, **vars(radio.settings))
        self._state, self._status_at_s = state, now_s + STATUS_S
        self._watch_the_recorder()
        self._step.health.history(self._history.error)
        status = self._step.status(state, radio)
        self._emit([status])
        line = f"{state}, {status.timings.frames_per_s:.1f} frames/s"
        if state == "recovering" and status.last_error:
            line += f": {status.last_error}"
        self._lifecycle.notifier.show(line)
        self._adviser.consider(status)

    def _watch_the_recorder(self) -> None:
        recorder = self._radar.recorder
        if recorder and recorder.failure and not self._recording_failed:
            self._recording_failed = True
            self._step.health.last_error = f"recording stopped: {recorder.failure}"

    def _prepare(self) -> Radar:
        """Build everything for a reload before touching anything old."""
        radar = refit(self._radar, self._reread())
        self._reopen(radar.config)
        return radar

    def _adopt(self, radar: Radar) -> None:
        old, self._radar = self._radar, radar
        if radar.capture is not old.capture:
            self._fallback = self._fallback or old.config
            _silence(old)
            self._step.health.retire(old.capture.status())
            radar.ring.next_number = old.ring.next_number
            self._stall = StallTimer()
            _start(radar)
        self._emit(self._step.configure(radar.config, radar.pipeline))
        self._keep_history()

    def _reopen(self, config: Config) -> None:
        if self._publisher:
            self._publisher.reopen(config.publish)

    def _emit(self, messages: Iterable[Message]) -> None:
        for message in messages:
            self._history.send(message)
            if self._publisher:
                self._publisher.send(message)
            for listener in self._listeners:
                listener(message)

    def _stop(self) -> None:
        self._lifecycle.stopping()
        capture = self._radar.capture
        if _silence(self._radar) and self._state != "starting":
            # A radio that was failing may be another program's, and still transmit.
            on_air = self._radar.config.radio.backend == "pluto" and not capture.failing
            log.info("stopped; the transmitter is off" if on_air else "stopped")
        self._watch_the_recorder()
        self._emit(
            [*self._step.vacate("shutdown"), self._step.status("stopping", capture.status())]
        )


def _start(radar: Radar) -> None:
    if isinstance(radar.radio, SimulatedRadio):
        log.warning("simulated: no radio is in use, and no target or event is real", backend="sim")
    elif not radar.is_replay:
        refuse_suspension()
    radar.capture.start()


def _silence(radar: Radar) -> bool:
    if not (silent := radar.capture.stop()):
        log.warning("could not reach the radio to silence it: run 'radard silence' once it is back")
    return silent
