"""Who is in which zone, and the `enter` and `leave` events that say so.

Only detections move a track in or out: where it coasts to is a guess. Every event bears the time
of the latest frame, never the computer's, so that a replay gives the same ones.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from radard.config.tables import Zone
from radard.stream import messages
from radard.stream.messages import Event, Track, Tracks

HOLD_S = 9.0
"""How long a track keeps its place unseen: longer than the tracker may give its id back."""
_MARGIN_M, _DWELL_S = 3.0, 1.0  # wider and longer than a lingerer's shuffling, or a range's error
_FAST_MPS = 5.0  # too fast to stop or turn back unseen


@dataclass(frozen=True)
class _Sighting:
    """A track as it was last detected."""

    track: Track
    at_s: float


@dataclass
class _Visit:
    """One track's stay in one zone."""

    since_s: float
    until_s: float
    speeds: Counter[float] = field(default_factory=Counter)
    """Rounded and counted, so that a stay of days takes no more memory than one of minutes."""
    clear_since_s: float | None = None
    """Since when it has been beyond the margin."""


class Zones:
    """Give it every frame's tracks, in order."""

    def __init__(self, zones: Sequence[Zone] = ()) -> None:
        self._zones: dict[str, Zone] = {}
        self._visits: dict[tuple[str, int], _Visit] = {}
        self._seen: dict[int, _Sighting] = {}
        self._counts: dict[str, dict[str, int]] = {}
        self._sensor, self._time, self._now_s = "", 0.0, 0.0
        self.configure(zones)

    @property
    def occupancy(self) -> list[messages.Zone]:
        """In the config's order."""
        return [
            messages.Zone(
                name,
                zone.min_range_m,
                zone.max_range_m,
                sorted(id_ for visited, id_ in self._visits if visited == name),
            )
            for name, zone in self._zones.items()
        ]

    @property
    def counts(self) -> dict[str, dict[str, int]]:
        """Of every event so far, by zone and kind."""
        return {name: dict(kinds) for name, kinds in self._counts.items()}

    def configure(self, zones: Sequence[Zone]) -> list[Event]:
        """Change the zones. A track leaves one that is gone, or has moved away from it."""
        old, self._zones = self._zones, {zone.name: zone for zone in zones}
        for name in self._zones:
            self._counts.setdefault(name, {"enter": 0, "leave": 0})
        return [
            self._leave(name, id_)
            for name, id_ in list(self._visits)
            if (zone := self._zones.get(name)) != old[name]
            and (zone is None or _beyond_m(zone, self._seen[id_].track.range_m))
        ]

    def step(self, frame: Tracks, elapsed_s: float) -> list[Event]:
        """The events of a frame that came `elapsed_s` after the last."""
        events = self.vacate() if elapsed_s > HOLD_S else []
        self._sensor, self._time = frame.sensor, frame.time
        self._now_s += elapsed_s
        for track in frame.tracks:
            if track.coasting_s == 0:
                now = _Sighting(track, self._now_s)
                before, self._seen[track.id] = self._seen.get(track.id, now), now
                for zone in self._zones.values():
                    events += self._move(zone, before, now)
        for id_ in sorted(self._seen.keys() - {track.id for track in frame.tracks}):
            events += self._miss(id_)
        return events

    def vacate(self) -> list[Event]:
        """Everyone leaves, because the radar has stopped looking."""
        events = [self._leave(name, id_) for name, id_ in list(self._visits)]
        self._seen.clear()
        return events

    def _move(self, zone: Zone, before: _Sighting, now: _Sighting) -> list[Event]:
        track, events = now.track, []
        visit = self._visits.get((zone.name, track.id))
        if span := _time_inside(zone, before, now):
            outside_m = _beyond_m(zone, track.range_m)
            crossed = outside_m * _beyond_m(zone, before.track.range_m) < 0
            if not visit and (crossed or not outside_m):
                visit = self._visits[zone.name, track.id] = _Visit(*span)
                events.append(self._event("enter", zone.name, track))
            if visit:
                visit.until_s = span[1]
                visit.speeds[round(abs(track.velocity_mps), 2)] += 1
        if visit and self._is_clear(zone, visit, track):
            events.append(self._leave(zone.name, track.id))
        return events

    def _is_clear(self, zone: Zone, visit: _Visit, track: Track) -> bool:
        beyond_m = _beyond_m(zone, track.range_m)
        if abs(beyond_m) <= _margin_m(track):
            visit.clear_since_s = None
            return False
        if visit.clear_since_s is None:
            visit.clear_since_s = self._now_s
        fleeing = abs(track.velocity_mps) >= _FAST_MPS and beyond_m * track.velocity_mps > 0
        return fleeing or self._now_s - visit.clear_since_s >= _DWELL_S

    def _miss(self, id_: int) -> list[Event]:
        """A track that is no longer shown may be standing still, unless it was going fast."""
        track, unseen_s = self._seen[id_].track, self._now_s - self._seen[id_].at_s
        ended, fast = unseen_s > HOLD_S, abs(track.velocity_mps) >= _FAST_MPS
        reached_m = track.range_m + track.velocity_mps * unseen_s
        events = [
            self._leave(name, id_)
            for name, zone in self._zones.items()
            if (name, id_) in self._visits
            and (ended or (fast and abs(_beyond_m(zone, reached_m)) > _margin_m(track)))
        ]
        if ended:
            del self._seen[id_]
        return events

    def _leave(self, name: str, id_: int) -> Event:
        visit = self._visits.pop((name, id_))
        event = self._event("leave", name, self._seen[id_].track)
        event.speed_mps = _median(visit.speeds)
        event.duration_s = round(visit.until_s - visit.since_s, 3)
        return event

    def _event(self, kind: Literal["enter", "leave"], name: str, track: Track) -> Event:
        self._counts[name][kind] += 1
        return Event(
            sensor=self._sensor,
            time=self._time,
            event=kind,
            zone=name,
            id=track.id,
            direction="approaching" if track.velocity_mps < 0 else "receding",
            range_m=track.range_m,
            velocity_mps=track.velocity_mps,
        )


def _beyond_m(zone: Zone, range_m: float) -> float:
    """Zero inside, negative on the near side and positive on the far."""
    return range_m - min(max(range_m, zone.min_range_m), zone.max_range_m)


def _margin_m(track: Track) -> float:
    """A long body's range wanders along it, as its echoes fade against each other."""
    return _MARGIN_M + track.extent_m / 2


def _time_inside(zone: Zone, before: _Sighting, now: _Sighting) -> tuple[float, float] | None:
    """From when to when a steady move between two sightings was in the zone, if it was."""
    start_m, end_m = before.track.range_m, now.track.range_m
    start_beyond_m, end_beyond_m = _beyond_m(zone, start_m), _beyond_m(zone, end_m)
    if start_beyond_m * end_beyond_m > 0:
        return None
    s_per_m = (now.at_s - before.at_s) / (end_m - start_m) if end_m != start_m else 0.0
    return before.at_s - start_beyond_m * s_per_m, now.at_s - end_beyond_m * s_per_m


def _median(counted: Counter[float]) -> float:
    passed = 0
    for value, count in sorted(counted.items()):
        passed += count
        if 2 * passed >= counted.total():
            return value
    return 0.0
