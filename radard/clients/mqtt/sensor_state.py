"""What is known of one radar, as the retained messages that the broker should hold."""

from dataclasses import dataclass, field

import msgspec

from radard.clients.mqtt import discovery
from radard.clients.mqtt.topics import OFFLINE, ONLINE, Topics
from radard.stream.messages import Event, Status

SILENCE_S = 5.0
_NOT_LIVE = {"sim": "simulated", "replay": "replayed"}


@dataclass
class _Zone:
    ids: set[int] = field(default_factory=set)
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
        self.take_status(status, now)

    def take_status(self, status: Status, now: float) -> None:
        """Replace the state with the status's, which corrects whatever a lost event left wrong."""
        self._status, self._heard_at = status, now
        names, not_live = list(self._zones), _NOT_LIVE.get(status.settings.backend)
        if status.zones or status.state == "running":
            self.knows_zones, names = True, [zone.name for zone in status.zones]
        if not self._configs or (names, not_live) != (list(self._zones), self.not_live):
            self._zones = {name: self._zones.get(name, _Zone()) for name in names}
            self._configs = discovery.configs(self.topics, names, not_live)
        self.not_live = not_live
        for known in self._zones.values():
            known.ids.clear()
        for zone in status.zones:
            known = self._zones[zone.name]
            known.ids = set(zone.ids)
            known.entries = status.counters.events.get(zone.name, {}).get("enter", 0)

    def take_event(self, event: Event) -> None:
        """Update the occupancy at once, without waiting for the next status."""
        if event.sensor != self.topics.sensor or not (zone := self._zones.get(event.zone)):
            return
        if event.event == "enter":
            zone.ids.add(event.id)
        else:
            zone.ids.discard(event.id)
            zone.speed_mps = event.speed_mps

    def is_simulated(self, event: Event, now: float) -> bool | None:
        """Whether it is simulated. None if it may be from a new daemon that has sent no status."""
        state = self.state(now)
        restarted = state == "silent" or (state == "stopping" and event.event == "enter")
        return None if restarted or event.sensor != self.topics.sensor else bool(self.not_live)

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
        for name, zone in self._zones.items():
            messages[self.topics.zone(name, "state")] = msgspec.json.encode(
                {
                    "occupancy": "ON" if zone.ids else "OFF",
                    "count": len(zone.ids),
                    "ids": sorted(zone.ids),
                    "entries": zone.entries,
                }
            )
            speed = None if zone.speed_mps is None else msgspec.json.encode(zone.speed_mps)
            messages[self.topics.zone(name, "speed")] = speed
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
        messages[self.topics.availability] = ONLINE if state == "running" else OFFLINE
        return messages
