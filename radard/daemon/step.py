"""One frame, from its samples to its messages, for a live radar, a replay and a virtual clock."""

import math
from collections.abc import Iterator

from hardware.ring import Capture
from radard.daemon.assembly import Radar
from radard.daemon.health import Health
from radard.detection import range_velocity_map
from radard.detection.detections import Detection
from radard.detection.detector import Detector
from radard.events.zones import OUTAGE_S, Zones
from radard.stream.messages import (
    Message,
    State,
    Status,
    Target,
    Tracks,
    TrueObject,
    Truth,
)
from radard.tracking.tracker import Tracker

_MAP_S = 0.25
_CLOCK_STEP_S = 2.0


class FrameStep:
    """Holds the tracks, the zones and the counts, which outlive a reload. It does no I/O."""

    def __init__(self, radar: Radar, health: Health) -> None:
        self._health, self._detector, self._tracker = health, Detector(), Tracker()
        self.zones = Zones(radar.config.zones)
        self._tuning: object = None
        self._previous: tuple[float, float] | None = None
        self._now_s, self._map_at_s = 0.0, -math.inf

    def messages(self, radar: Radar, capture: Capture) -> Iterator[Message]:
        """A frame's messages. `targets` comes first, and does not wait for the tracker."""
        truth = _truth(radar, capture)  # now, since a live simulator soon forgets the frame
        pipeline, elapsed_s = radar.pipeline, self._elapsed_s(radar, capture)
        self._now_s = now_s = self._now_s + elapsed_s
        targets, estimate = pipeline.process(capture)
        if radar.on_frame:
            radar.on_frame(capture)
        if capture.tuning != self._tuning or elapsed_s > OUTAGE_S:
            self._tuning = capture.tuning
            self._detector.restart()
        detections, sensitivity = self._detector.detect(
            estimate, pipeline, radar.config.radio, now_s
        )
        targets.slow_targets = [_target(one) for one in sorted(detections) if one.is_slow]
        self._health.frame(targets, estimate, pipeline, sensitivity)
        yield targets
        if truth:
            yield truth
        tracks = self._tracker.update(detections, sensitivity, now_s)
        self._detector.occupy(tracks, now_s)
        frame = Tracks(sensor=targets.sensor, time=targets.time, frame=targets.frame, tracks=tracks)
        yield frame
        yield from self.zones.step(frame, elapsed_s)
        if estimate.surface and now_s >= self._map_at_s:
            self._map_at_s = now_s + _MAP_S
            yield range_velocity_map.draw(targets, estimate.surface, pipeline.plan)

    def status(self, radar: Radar, state: State) -> Status:
        """The radar's health, with the occupancy of its zones."""
        status = self._health.status(radar, state)
        status.zones, status.counters.events = self.zones.occupancy, self.zones.counts
        return status

    def last_messages(self, radar: Radar) -> list[Message]:
        """A `leave` for each track that is still in a zone, and then the `stopping` status."""
        return [*self.zones.vacate(), self.status(radar, "stopping")]

    def _elapsed_s(self, radar: Radar, capture: Capture) -> float:
        """Since the last frame. The steady clock stands in if the frames' own has been stepped."""
        clocks = capture.time, radar.steady_s(capture.time)
        before, self._previous = self._previous or clocks, clocks
        elapsed_s, steady_s = clocks[0] - before[0], clocks[1] - before[1]
        is_stepped = elapsed_s <= 0 or abs(elapsed_s - steady_s) > _CLOCK_STEP_S
        return steady_s if is_stepped else elapsed_s


def _target(detection: Detection) -> Target:
    return Target(
        range_m=round(detection.range_m, 3),
        velocity_mps=_rounded(detection.velocity_mps, 4),
        snr_db=round(detection.snr_db, 2),
        range_sigma_m=round(detection.range_sigma_m, 4),
        velocity_sigma_mps=round(detection.velocity_sigma_mps, 6),
    )


def _truth(radar: Radar, capture: Capture) -> Truth | None:
    if not radar.simulator:
        return None
    objects = [
        TrueObject(
            name=body.name,
            kind=body.kind,
            x_m=_rounded(body.x_m, 3),
            y_m=_rounded(body.y_m, 3),
            range_m=_rounded(body.range_m, 3),
            velocity_mps=_rounded(body.velocity_mps, 4),
            bearing_deg=_rounded(body.bearing_deg, 3),
        )
        for body in radar.simulator.truth(capture.time)
    ]
    return Truth(
        sensor=radar.config.sensor, time=capture.time, frame=capture.number, objects=objects
    )


def _rounded(value: float, digits: int) -> float:
    return round(float(value), digits) + 0.0  # no negative zero
