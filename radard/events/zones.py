"""Who is in which zone, and the `enter` and `leave` events that say so.

Only detections move a track across an edge: where it coasts to is a guess. Every event bears the
time of the latest frame, never the computer's, so that a replay gives the same ones.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Literal

from radard.config.tables import ZoneTable
from radard.stream import messages
from radard.stream.messages import Event, Track, Tracks

OUTAGE_S = 9.0  # after a longer gap between two frames, everyone has left
_MARGIN_M, _DWELL_S = 3.0, 1.0  # wider and longer than a range's error, or a flicker of `still`
_FAST_MPS = 5.0  # too fast to turn back within the dwell
_TURN_MPS = 0.3  # more than a velocity overshoots at a stop
_HIDDEN_S = 120.0  # longer than clutter hides a standing person


@dataclass
class _Course:
    """One track as it was last detected, and what it has done lately."""

    track: Track
    at_s: float  # when it was last known to be at that range
    heading_m: float  # its range when `heading` was last set
    heading: float = 0.0  # negative if it last approached, and zero until it has clearly moved
    still_s: float = 0.0  # when it was last still
    parked_s: float = 0.0  # how long it has been a vehicle at rest

    def follow(self, track: Track, now_s: float, elapsed_s: float) -> None:
        if track.still:
            self.at_s = self.still_s = now_s
            self.parked_s += min(elapsed_s, _DWELL_S) * (track.kind == "vehicle")
        if track.coasting_s > 0:
            return
        self.track, self.at_s = track, now_s
        if track.kind == "person" or now_s - self.still_s > _DWELL_S + elapsed_s / 2:
            self.parked_s = 0.0
        doubt_mps = 2 * track.velocity_sigma_mps + _TURN_MPS * bool(self.heading)
        if not track.still and abs(track.velocity_mps) > doubt_mps:
            self.heading, self.heading_m = track.velocity_mps, track.range_m
        elif abs(track.range_m - self.heading_m) > _margin_m(track):
            self.heading, self.heading_m = track.range_m - self.heading_m, track.range_m


@dataclass
class _Visit:
    """One track's stay in one zone."""

    since_s: float
    until_s: float
    near_s: float  # when it was last within the margin
    speeds: Counter[float] = field(default_factory=Counter)  # counted, to bound the memory


class Zones:
    """Turns tracks into zone events. Give it every frame's tracks, in order."""

    def __init__(self, zones: Sequence[ZoneTable] = ()) -> None:
        self._visits: dict[tuple[str, int], _Visit] = {}
        self._courses: dict[int, _Course] = {}
        self._counts: dict[str, dict[str, int]] = {}
        self._zones: dict[str, ZoneTable] = {}
        self._sensor, self._time, self._now_s = "", 0.0, 0.0
        self.configure(zones)

    @property
    def occupancy(self) -> list[messages.Zone]:
        """Each zone with the tracks that are in it, in the config's order."""
        visits = sorted(self._visits)
        return [
            messages.Zone(name, z.min_range_m, z.max_range_m, [i for n, i in visits if n == name])
            for name, z in self._zones.items()
        ]

    @property
    def counts(self) -> dict[str, dict[str, int]]:
        """The number of events so far, by zone and kind."""
        return {name: dict(kinds) for name, kinds in self._counts.items()}

    def configure(self, zones: Sequence[ZoneTable]) -> list[Event]:
        """Change the zones. A track leaves one that is gone, or has moved away from it."""
        old, self._zones = self._zones, {zone.name: zone for zone in zones}
        self._counts = {name: {"enter": 0, "leave": 0} for name in self._zones} | self._counts
        events = []
        for name, id_ in list(self._visits):
            zone, track = self._zones.get(name), self._courses[id_].track
            if not zone or _beyond_m(zone, track) not in (0, _beyond_m(old[name], track)):
                events.append(self._leave(name, id_))
        return events

    def step(self, frame: Tracks, elapsed_s: float) -> list[Event]:
        """The events of a frame that came `elapsed_s` after the last."""
        events = self.vacate() if elapsed_s > OUTAGE_S else []
        self._sensor, self._time, self._now_s = frame.sensor, frame.time, self._now_s + elapsed_s
        ids = {track.id for track in frame.tracks}
        events += [self._leave(name, id_) for name, id_ in list(self._visits) if id_ not in ids]
        self._courses = {id_: course for id_, course in self._courses.items() if id_ in ids}
        for track in frame.tracks:
            if track.id not in self._courses and track.coasting_s == 0:
                self._courses[track.id] = _Course(track, self._now_s, track.range_m)
            if course := self._courses.get(track.id):
                before = course.track, course.at_s
                course.follow(track, self._now_s, elapsed_s)
                for zone in self._zones.values():
                    events += self._move(zone, track, *before)
        return events

    def vacate(self) -> list[Event]:
        """Everyone leaves, because the radar has stopped looking."""
        events = [self._leave(name, id_) for name, id_ in list(self._visits)]
        self._courses.clear()
        return events

    def _move(self, zone: ZoneTable, track: Track, before: Track, before_s: float) -> list[Event]:
        key, now_s, events = (zone.name, track.id), self._now_s, []
        parked = self._courses[track.id].parked_s >= zone.parked_after_s
        leaves = parked or track.coasting_s > max(_HIDDEN_S, zone.parked_after_s)
        visit = self._visits.get(key)
        start_m, end_m = _beyond_m(zone, before), _beyond_m(zone, track)
        if track.coasting_s == 0 and start_m * end_m <= 0:
            # A steady move between the two detections gives the times at which it passed the edges.
            s_per_m = (now_s - before_s) / (track.range_m - before.range_m or float("inf"))
            crossed = start_m * end_m < 0 and not track.still
            if not visit and (crossed or not (end_m or parked)):
                visit = self._visits[key] = _Visit(before_s - start_m * s_per_m, now_s, now_s)
                events.append(self._event("enter", *key))
            if visit:
                visit.until_s = now_s - end_m * s_per_m
                if not track.still:
                    visit.speeds[round(max(track.speed_mps, abs(track.velocity_mps)), 2)] += 1
        if visit and abs(end_m) <= _margin_m(track):
            visit.near_s = now_s
        elif visit and track.coasting_s == 0:
            fleeing = abs(track.velocity_mps) >= _FAST_MPS and end_m * track.velocity_mps > 0
            leaves |= fleeing or now_s - visit.near_s > _DWELL_S
        return [*events, self._leave(*key)] if visit and leaves else events

    def _leave(self, name: str, id_: int) -> Event:
        visit, event = self._visits.pop((name, id_)), self._event("leave", name, id_)
        event.speed_mps = _median(visit.speeds)
        event.duration_s = round(visit.until_s - visit.since_s, 3)
        return event

    def _event(self, kind: Literal["enter", "leave"], name: str, id_: int) -> Event:
        self._counts[name][kind] += 1
        course = self._courses[id_]
        approaching = course.heading < 0 if course.heading else kind == "enter"
        return Event(
            sensor=self._sensor,
            time=self._time,
            event=kind,
            zone=name,
            id=id_,
            direction="approaching" if approaching else "receding",
            range_m=course.track.range_m,
            velocity_mps=course.track.velocity_mps,
        )


def _beyond_m(zone: ZoneTable, track: Track) -> float:
    """Zero inside, negative on the near side and positive on the far."""
    return track.range_m - min(max(track.range_m, zone.min_range_m), zone.max_range_m)


def _margin_m(track: Track) -> float:
    """A long body's range wanders along it, as its echoes fade against each other."""
    return _MARGIN_M + track.extent_m / 2


def _median(counted: Counter[float]) -> float:
    values, half = sorted(counted), counted.total() / 2
    totals = accumulate(counted[value] for value in values)
    return next((value for value, total in zip(values, totals, strict=True) if total >= half), 0.0)
