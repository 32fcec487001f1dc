"""Who is in which zone, and the `enter` and `leave` events that say so.

Only detections move a track across an edge: where it coasts to is a guess. Every event bears the
time of the latest frame, never the computer's, so that a replay gives the same ones.
"""

import itertools
from collections.abc import Iterable, Sequence
from typing import Literal

from radard.config.tables import ZoneTable
from radard.events.area import Area
from radard.events.course import DWELL_S, Course
from radard.events.visit import Visit
from radard.stream import messages
from radard.stream.messages import Event, LeaveReason, Track, Tracks

OUTAGE_S = 9.0  # after a longer gap between two frames, everyone has left
_FAST_MPS = 5.0  # too fast to turn back within the dwell
_HIDDEN_S = 120.0  # longer than clutter hides a standing person


class Zones:
    """Turns tracks into events. Call `step` for every frame, in order."""

    def __init__(
        self, zones: Sequence[ZoneTable] = (), run: str = "", *, simulated: bool = False
    ) -> None:
        self._visits: dict[tuple[str, int], Visit] = {}
        self._courses: dict[int, Course] = {}
        self._counts: dict[str, dict[str, int]] = {}
        self._zones: dict[str, ZoneTable] = {}
        self._areas: dict[str, Area] = {}  # of the zones that do not exclude
        self._run, self._seqs, self._simulated = run, itertools.count(1), simulated
        self._sensor, self._time, self._now_s = "", 0.0, 0.0
        self.configure(zones, simulated=simulated)

    @property
    def occupancy(self) -> list[messages.Zone]:
        """Each zone with the tracks that have entered it, in the config's order."""
        zones = {
            name: messages.Zone(
                name, *zone.span_m, ids=[], polygon_m=zone.corners or None, exclude=zone.exclude
            )
            for name, zone in self._zones.items()
        }
        for (name, id_), visit in sorted(self._visits.items()):
            if visit.is_announced:
                zones[name].ids.append(id_)
                zones[name].kinds.append(visit.kind(self._courses[id_].track))
        return list(zones.values())

    @property
    def counts(self) -> dict[str, dict[str, int]]:
        """The number of events so far, by zone and then by `enter` and `leave`."""
        return {name: dict(kinds) for name, kinds in self._counts.items()}

    def configure(self, zones: Sequence[ZoneTable], *, simulated: bool = False) -> list[Event]:
        """Change the zones. A track leaves one that is gone, or has moved away from it."""
        excluded = [zone for zone in zones if zone.exclude]
        areas = {zone.name: Area(zone, excluded) for zone in zones if not zone.exclude}

        def is_evicted(name: str, id_: int) -> bool:
            track = self._courses[id_].track
            if name not in areas or simulated != self._simulated:
                return True
            return 0 > areas[name].depth_m(track) != self._areas[name].depth_m(track)

        events = self._leave([key for key in self._visits if is_evicted(*key)], "reload")
        self._zones, self._areas = {zone.name: zone for zone in zones}, areas
        self._counts = {name: {"enter": 0, "leave": 0} for name in areas} | self._counts
        self._simulated = simulated
        return events

    def step(self, frame: Tracks, elapsed_s: float) -> list[Event]:
        """The events of a frame that came `elapsed_s` after the last."""
        events = self.vacate("lost") if elapsed_s > OUTAGE_S else []
        self._sensor, self._time, self._now_s = frame.sensor, frame.time, self._now_s + elapsed_s
        ids = {track.id for track in frame.tracks}
        for key in [key for key in self._visits if key[1] not in ids]:
            was_outside = self._areas[key[0]].depth_m(self._courses[key[1]].track) < 0
            events += self._leave([key], "exited" if was_outside else "lost")
        self._courses = {id_: course for id_, course in self._courses.items() if id_ in ids}
        for track in frame.tracks:
            if track.id not in self._courses and track.coasting_s == 0:
                self._courses[track.id] = Course(track, self._now_s, track.range_m)
            if course := self._courses.get(track.id):
                before = course.track, course.at_s
                course.follow(track, self._now_s, elapsed_s)
                for name in self._areas:
                    events += self._move(self._zones[name], track, *before)
        return events

    def vacate(self, reason: LeaveReason) -> list[Event]:
        """Everyone leaves, because the radar has stopped looking."""
        events = self._leave(list(self._visits), reason)
        self._courses.clear()
        return events

    def _move(self, zone: ZoneTable, track: Track, before: Track, before_s: float) -> list[Event]:
        """Follow one track in one zone, from its last detection to this frame."""
        key, now_s, course = (zone.name, track.id), self._now_s, self._courses[track.id]
        is_parked, visit = course.parked_s >= zone.parked_after_s, self._visits.get(key)
        area = self._areas[zone.name]
        depth_m = area.depth_m(track)
        if track.coasting_s == 0 and (passage := area.passage(before, track)):
            # A steady move between the two detections gives the times at which it passed the edges.
            since_s, until_s = (before_s + share * (now_s - before_s) for share in passage)
            has_come = not is_parked if depth_m >= 0 else passage[0] > 0 and not track.still
            if not visit and has_come and area.is_sure_of(track):
                visit = self._visits[key] = Visit(since_s, now_s, now_s)
            if visit:
                visit.until_s = until_s
                visit.add(course)
        if not visit:
            return []
        events = self._announce(key, is_over=False)
        if -depth_m <= area.margin_m(track):
            visit.near_s = now_s
        elif track.coasting_s == 0:
            is_fleeing = abs(track.velocity_mps) >= _FAST_MPS and depth_m < area.depth_m(before)
            if is_fleeing or now_s - visit.near_s > DWELL_S:
                return events + self._leave([key], "exited")
        if is_parked or track.coasting_s > max(_HIDDEN_S, zone.parked_after_s):
            return events + self._leave([key], "parked" if is_parked else "lost")
        return events

    def _announce(self, key: tuple[str, int], *, is_over: bool) -> list[Event]:
        """The visit's `enter`, if it has only now passed the zone's filters."""
        visit, track = self._visits[key], self._courses[key[1]].track
        if visit.is_announced or not visit.passes(self._zones[key[0]], track, is_over=is_over):
            return []
        visit.is_announced = True
        return [self._event("enter", key)]

    def _leave(self, keys: Iterable[tuple[str, int]], reason: LeaveReason) -> list[Event]:
        """End these visits. One that never passed its zone's filters ends without an event."""
        events = []
        for key in keys:
            events += self._announce(key, is_over=True)
            if (visit := self._visits[key]).is_announced:
                events.append(event := self._event("leave", key))
                event.reason, event.closest_m = reason, visit.closest_m
                event.entered_direction = visit.entered_direction or "approaching"
                event.speed_mps = visit.speed_mps
                event.duration_s = round(visit.until_s - visit.since_s, 3)
            del self._visits[key]
        return events

    def _event(self, event: Literal["enter", "leave"], key: tuple[str, int]) -> Event:
        (name, id_), visit, course = key, self._visits[key], self._courses[key[1]]
        self._counts[name][event] += 1
        if event == "enter":
            direction = visit.entered_direction or "approaching"
        else:
            direction = course.direction or "receding"
        return Event(
            sensor=self._sensor,
            time=self._time,
            event=event,
            zone=name,
            id=id_,
            direction=direction,
            range_m=course.track.range_m,
            velocity_mps=course.track.velocity_mps,
            kind=visit.kind(course.track),
            run=self._run,
            seq=next(self._seqs),
            simulated=self._simulated,
        )
