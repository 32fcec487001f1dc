"""One track's stay in one zone, and whether it passes the zone's filters."""

import math
from collections import Counter
from dataclasses import dataclass, field
from itertools import accumulate

from radard.config.tables import ZoneTable
from radard.events.course import Course
from radard.stream.messages import Direction, Track, TrackKind

_MAY_BE = 0.1  # missing a visitor is taken to be nine times as bad as reporting a fox
_SETTLES_S = 4.0  # a younger track's kind is a first guess
_SURE = 0.95


@dataclass
class Visit:
    """It begins when the track comes inside. Its `enter` is sent once it passes the filters."""

    since_s: float
    until_s: float
    near_s: float  # when it was last within the margin
    is_announced: bool = False
    entered_direction: Direction | None = None
    closest_m: float = math.inf
    speeds: Counter[float] = field(default_factory=Counter)  # counted, to bound the memory
    kinds: Counter[TrackKind] = field(default_factory=Counter)

    def add(self, course: Course) -> None:
        """Take in a detection of the track, made inside the zone or on the way through it."""
        track = course.track
        self.entered_direction = self.entered_direction or course.direction
        self.closest_m = min(self.closest_m, track.range_m)
        if not track.still:
            self.speeds[round(max(track.speed_mps, abs(track.velocity_mps)), 2)] += 1
            self.kinds[track.kind] += track.kind != "unknown"

    @property
    def speed_mps(self) -> float:
        """The median speed while it moved, or zero if it never did."""
        values, half = sorted(self.speeds), self.speeds.total() / 2
        totals = accumulate(self.speeds[value] for value in values)
        return next((v for v, total in zip(values, totals, strict=True) if total >= half), 0.0)

    def kind(self, track: Track) -> TrackKind:
        """The track's kind, or while that is unknown, the one that it has had most often."""
        if track.kind == "unknown" and +self.kinds:
            return self.kinds.most_common(1)[0][0]
        return track.kind

    def passes(self, zone: ZoneTable, track: Track, *, is_over: bool) -> bool:
        """Whether the visit should be reported. One that is over cannot wait for its kind."""
        return (
            self.until_s - self.since_s >= zone.min_stay_s
            and self.speed_mps >= zone.min_speed_mps
            and zone.direction in (None, self.entered_direction)
            and (zone.kinds is None or _is_one_of(zone.kinds, track, is_over=is_over))
        )


def _is_one_of(kinds: tuple[TrackKind, ...], track: Track, *, is_over: bool) -> bool:
    """An unknown that may be a person counts as one."""
    is_sure = track.kind != "unknown" and track.kind_probability >= _SURE
    if not (is_sure or is_over or track.age_s >= _SETTLES_S):
        return False
    may_be_a_person = track.kind == "unknown" and track.person_probability >= _MAY_BE
    return track.kind in kinds or (may_be_a_person and "person" in kinds)
