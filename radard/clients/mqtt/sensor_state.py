"""What is known of one radar, as the retained messages that the broker should hold."""

from dataclasses import dataclass, field

import msgspec

from radard.clients.mqtt import discovery
from radard.clients.mqtt.topics import OFFLINE, ONLINE, Topics
from radard.stream.messages import Event, Status, TrackKind

SILENCE_S = 5.0
_NOT_LIVE = {"sim": "simulated", "replay": "replayed"}


@dataclass
class _Zone:
    kinds: dict[int, TrackKind] = field(default_factory=dict)  # by track id
    entries: int = 0
    speed_mps: float | None = None


class SensorState:
    """One radar's zones and health. Times are by this machine's steady clock, not the radar's."""

    def __init__(self, status: Status, now: float) -> None:
        self.topics = Topics(status.sensor)
        self.knows_zones = False
        """Whether a status has listed the zones. Until then, no zone's entities may be removed."""
        self._zones: dict[str, _Zone] = {}
        self.not_live: str | None = None
        """`simulated` or `replayed`, or None for a real radio."""
        self._configs: dict[str, bytes] = {}
        self.owes_offline = False
        """Whether a visit was interrupted, and `offline` has not been sent since."""
        self._awaits_status = False
        self._status = status
        self.take_status(status, now)

    def take_status(self, status: Status, now: float) -> None:
        """Replace the state with the status's, which corrects whatever a lost event left wrong."""
        has_restarted = status.timings.uptime_s < self._status.timings.uptime_s
        if has_restarted and any(zone.kinds for zone in self._zones.values()):
            self.owes_offline = True
        self._status, self._heard_at, self._awaits_status = status, now, False
        names, not_live = list(self._zones), _NOT_LIVE.get(status.settings.backend)
        counting = [zone for zone in status.zones if not zone.exclude]
        if status.zones or status.state == "running":
            self.knows_zones, names = True, [zone.name for zone in counting]
        if not self._configs or (names, not_live) != (list(self._zones), self.not_live):
            self._zones = {name: self._zones.get(name, _Zone()) for name in names}
            self._configs = discovery.configs(self.topics, names, not_live)
        self.not_live = not_live
        for known in self._zones.values():
            known.kinds.clear()
        for zone in counting:
            known = self._zones[zone.name]
            known.kinds = dict.fromkeys(zone.ids, "unknown")  # an older daemon sends no kinds
            known.kinds.update(zip(zone.ids, zone.kinds, strict=False))
            known.entries = status.counters.events.get(zone.name, {}).get("enter", 0)

    def take_event(self, event: Event) -> None:
        """Update the occupancy at once, without waiting for the next status."""
        if event.sensor != self.topics.sensor or not (zone := self._zones.get(event.zone)):
            return
        if event.event == "enter":
            zone.kinds[event.id] = event.kind
        elif discovery.event_type(event) != discovery.INTERRUPTED:
            zone.kinds.pop(event.id, None)
            zone.speed_mps = event.speed_mps
        elif event.id in zone.kinds:  # nobody was seen to go, so the occupancy is not known
            self.owes_offline = self._awaits_status = True

    def knows_source(self, event: Event, now: float) -> bool:
        """False if the event may be from a new daemon, whose status may yet say it is not live."""
        state = self.state(now)
        restarted = state == "silent" or (state == "stopping" and event.event == "enter")
        return event.simulated or not (restarted or event.sensor != self.topics.sensor)

    def is_not_live(self, event: Event) -> bool:
        """Whether it is simulated or replayed.

        Only the status tells of a replay, or of the simulator in a daemon too old to send `run`.
        """
        if event.simulated or self.not_live == "replayed":
            return True
        return not event.run and bool(self.not_live)

    def state(self, now: float) -> str:
        """The daemon's state, or `silent`, or `blind`."""
        if now - self._heard_at > SILENCE_S:
            return "silent"
        if self._status.state == "running" and self._status.reach.person_m == 0:
            return "blind"
        return self._status.state

    def retained(self, now: float, events_dropped: int) -> dict[str, bytes | None]:
        """Payloads by topic, in the order to send them. None keeps what the broker already has."""
        state, status = self.state(now), self._status
        messages: dict[str, bytes | None] = dict(self._configs)
        heard = state != "silent"
        messages[self.topics.health] = msgspec.json.encode(
            {
                "state": state,
                "reach_person_m": status.reach.person_m if heard else None,
                "reach_car_m": status.reach.car_m if heard else None,
                "frames_per_s": round(status.timings.frames_per_s, 1) if heard else None,
                "temperature_c": status.levels.temperature_c if heard else None,
                "last_error": status.last_error,
                "events_dropped": events_dropped,
                "simulated": bool(self.not_live),
            }
        )
        if state == "running" and not (self.owes_offline or self._awaits_status):
            return messages | self._of_zones() | {self.topics.availability: ONLINE}
        # The entities must be unavailable before a zone empties, or it looks as if someone left.
        return messages | {self.topics.availability: OFFLINE} | self._of_zones()

    def _of_zones(self) -> dict[str, bytes | None]:
        messages: dict[str, bytes | None] = {}
        for name, zone in self._zones.items():
            messages[self.topics.zone(name, "state")] = msgspec.json.encode(
                {
                    "occupancy": "ON" if zone.kinds else "OFF",
                    "count": len(zone.kinds),
                    "ids": sorted(zone.kinds),
                    "entries": zone.entries,
                }
            )
            # An unknown may be a person, and missing a visitor is worse than reporting a fox.
            present = {"person" if kind == "unknown" else kind for kind in zone.kinds.values()}
            messages[self.topics.zone(name, "kinds")] = msgspec.json.encode(
                {kind: "ON" if kind in present else "OFF" for kind in discovery.KINDS}
            )
            speed = None if zone.speed_mps is None else msgspec.json.encode(zone.speed_mps)
            messages[self.topics.zone(name, "speed")] = speed
        return messages
