"""One frame, from its samples to its messages, for a live radar, a replay and a virtual clock."""

from collections.abc import Iterator

from hardware.ring import Capture
from radard.daemon.across_frames import Follower
from radard.daemon.assembly import Radar
from radard.daemon.health import Health
from radard.stream.messages import Message, State, Status, TrueObject, Truth


class FrameStep:
    """Holds the tracks, the zones and the counts, which outlive a reload. It does no I/O."""

    def __init__(self, radar: Radar, health: Health) -> None:
        self._health, self._follower = health, Follower(radar.config.zones)
        self.zones = self._follower.zones

    def messages(self, radar: Radar, capture: Capture) -> Iterator[Message]:
        """A frame's messages. `targets` comes first, and does not wait for the tracker."""
        truth = _truth(radar, capture)  # now, since a live simulator soon forgets the frame
        targets, estimate = radar.pipeline.process(capture)
        if radar.on_frame:
            radar.on_frame(capture)
        self._health.frame(targets, estimate, radar.pipeline)
        yield targets
        if truth:
            yield truth
        yield from self._follower.follow(
            targets, estimate, radar.pipeline.plan, radar.config.radio, radar.steady_s(targets.time)
        )

    def status(self, radar: Radar, state: State) -> Status:
        """The radar's health, with the occupancy of its zones."""
        status = self._health.status(radar, state)
        status.zones, status.counters.events = self.zones.occupancy, self.zones.counts
        return status

    def last_messages(self, radar: Radar) -> list[Message]:
        """A `leave` for each track that is still in a zone, and then the `stopping` status."""
        return [*self.zones.vacate(), self.status(radar, "stopping")]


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
