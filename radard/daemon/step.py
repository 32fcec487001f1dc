"""One frame, from its samples to its messages, for a live radar, a replay and a virtual clock."""

import math
import secrets
from collections.abc import Callable, Hashable, Iterable, Iterator

from hardware.capture import RadioStatus
from hardware.radio import Capture
from radard.config.tables import Config
from radard.daemon import wire
from radard.daemon.clock import SYSTEM_CLOCK, Clock, FrameTime
from radard.daemon.health import Health
from radard.daemon.timings import Stage
from radard.detection import range_velocity_map
from radard.detection.detections import Detection, Sensitivity
from radard.detection.detector import Detector
from radard.detection.direction_finder import DirectionFinder
from radard.detection.pipeline import Pipeline
from radard.detection.plan import plan_for
from radard.events.zones import OUTAGE_S, Zones
from radard.stream.messages import Event, LeaveReason, Message, State, Status, Tracks
from radard.tracking.tracker import Tracker
from sim.world import BodyState

_MAP_S = 0.25

Observer = Callable[[float, list[Detection], Sensitivity, str | None], None]
"""Is told each frame's time in seconds, what it showed, and any fault of the second receiver."""


class FrameStep:
    """Holds the tracks, the zones and the counts, which outlive a reload. It does no I/O.

    Tracks and events follow the frames' own times. Only `status` reads `clock`.
    A replay gives `pipeline_at`, which returns the pipeline for a frame's carrier in Hz.
    `run` and `simulated` go in each event. By default the run is a new one, and the config says
    whether it is simulated.
    """

    def __init__(
        self,
        config: Config,
        pipeline: Pipeline | None = None,
        clock: Clock = SYSTEM_CLOCK,
        pipeline_at: Callable[[float], Pipeline] | None = None,
        *,
        run: str | None = None,
        simulated: bool | None = None,
        observer: Observer | None = None,
    ) -> None:
        self._finder, self._observer = DirectionFinder(config), observer
        self._config, self._pipeline_at = config, pipeline_at
        self.pipeline = pipeline or pipeline_for(config)
        """The pipeline in use. It may be replaced between two frames."""
        self.health = Health(clock, is_replay=pipeline_at is not None)
        self._detector, self._tracker = Detector(), Tracker()
        simulated = config.radio.backend == "sim" if simulated is None else simulated
        self.run_name = run or new_run()
        self._zones = Zones(config.zones, self.run_name, simulated=simulated)
        self._time, self._steady_s = FrameTime(), clock.steady_s
        self._tuning: Hashable = None
        self._map_at_s = -math.inf

    def messages(
        self, capture: Capture, truth: Iterable[BodyState] | None = None
    ) -> Iterator[Message]:
        """A frame's messages. `targets` comes first, and does not wait for the tracker."""
        elapsed_s = self._move_to(capture)
        sensor, now_s = self._config.sensor, self._time.now_s

        measurement = self.pipeline.process(capture)
        began_s = self._steady_s()
        measurement = self._finder.follow(measurement, now_s)
        detections, sensitivity = self._detector.detect(measurement, now_s)
        if self._observer:
            self._observer(now_s, detections, sensitivity, self._finder.fault)
        self.health.frame(measurement, sensitivity)
        self.charge("slow_channel", began_s)
        targets = wire.targets(sensor, capture, measurement, detections)
        yield targets
        if truth is not None:
            yield wire.truth(sensor, capture, truth)

        began_s = self._steady_s()
        tracks = self._tracker.update(detections, sensitivity, now_s)
        self._detector.occupy(tracks, now_s)
        message = Tracks(sensor=sensor, time=capture.time, frame=capture.number, tracks=tracks)
        events = self._zones.step(message, elapsed_s)
        self.charge("tracker", began_s)
        yield message
        yield from events

        if (surface := measurement.estimate.surface) and now_s >= self._map_at_s:
            self._map_at_s, began_s = now_s + _MAP_S, self._steady_s()
            picture = range_velocity_map.draw(targets, surface, measurement.plan)
            self.charge("publisher", began_s)
            yield picture

    def charge(self, stage: Stage, began_s: float) -> None:
        """Count the time since `began_s`, on the steady clock, as a stage's work on this frame."""
        self.health.timer.charge(stage, self._steady_s() - began_s)

    def run(self, captures: Iterable[Capture]) -> Iterator[Message]:
        """The messages of every frame, and then a `leave` for each track still in a zone."""
        for capture in captures:
            yield from self.messages(capture)
        yield from self.vacate("shutdown")

    def configure(self, config: Config, pipeline: Pipeline | None = None) -> list[Event]:
        """Change to a new config. Returns a `leave` for each track whose zone has gone."""
        self._config, self.pipeline = config, pipeline or pipeline_for(config)
        self._finder.configure(config)
        return self._zones.configure(config.zones, simulated=config.radio.backend == "sim")

    def vacate(self, reason: LeaveReason) -> list[Event]:
        """A `leave` for each track in a zone, for when the frames have stopped."""
        return self._zones.vacate(reason)

    def status(self, state: State, radio: RadioStatus | None = None) -> Status:
        """The radar's health. With no `radio`, it shows a faultless one, tuned as configured."""
        radio = radio or RadioStatus(self._config.radio.settings)
        plan, error = self.pipeline.plan, self._finder.error
        return self.health.status(state, self._config, plan, radio, self._zones, error)

    def _move_to(self, capture: Capture) -> float:
        """Follow the frame's carrier, tuning and time. Returns the time since the last frame."""
        if self._pipeline_at and capture.carrier_hz:
            self.pipeline = self._pipeline_at(capture.carrier_hz)
        elapsed_s = self._time.advance(capture)
        if capture.tuning != self._tuning or elapsed_s > OUTAGE_S:
            self._tuning = capture.tuning
            self._detector.restart()
            self._finder.restart()
        return elapsed_s


def new_run() -> str:
    """A name for a run, which no other run has."""
    return secrets.token_hex(8)


def pipeline_for(config: Config, samples: int | None = None) -> Pipeline:
    """Build a config's pipeline. `samples` overrides `detect.samples`."""
    return Pipeline(plan_for(config, samples), radio=config.radio)
