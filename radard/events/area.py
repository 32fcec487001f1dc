"""Where a zone lies: a ring of ranges or a polygon, less the zones that exclude.

A track with no bearing has only a range. For it, a polygon is the ring that the polygon spans, and
a polygon that excludes does not exist. So a failed second receiver adds events, and loses none.
"""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from radard.config import polygons
from radard.config.tables import ZoneTable
from radard.events.course import margin_m
from radard.stream.messages import Track

_NEAR_M, _SIGMAS = 2.0, 3.0  # a track enters once it is surely no further outside than this
_PLAN_MARGIN_M = 1.0


class Place(NamedTuple):
    """A range, and the point on the plan if the bearing is known."""

    range_m: float
    point: polygons.Point | None


class _Shape:
    """One zone's own outline."""

    def __init__(self, zone: ZoneTable) -> None:
        self._span_m = zone.span_m
        self.sides = polygons.edges(zone.corners) if zone.polygon_m else None

    def depth_m(self, place: Place) -> float:
        if self.sides and place.point:
            return polygons.depth_m(self.sides, place.point)
        return min(place.range_m - self._span_m[0], self._span_m[1] - place.range_m)

    def cuts(self, start: Place, end: Place) -> Iterator[float]:
        if self.sides and start.point and end.point:
            yield from polygons.cuts(self.sides, start.point, end.point)
        elif moved_m := end.range_m - start.range_m:
            shares = ((edge_m - start.range_m) / moved_m for edge_m in self._span_m)
            yield from (share for share in shares if 0 <= share <= 1)


class Area:
    """The ground on which a track counts as in one zone."""

    def __init__(self, zone: ZoneTable, excluded: Iterable[ZoneTable]) -> None:
        self._shape, self._holes = _Shape(zone), [_Shape(one) for one in excluded]
        self._is_on_a_plan = any(shape.sides for shape in (self._shape, *self._holes))

    def depth_m(self, track: Track) -> float:
        """How far inside a track is. It is negative outside."""
        return self._depth_m(_place(track))

    def passage(self, before: Track, after: Track) -> tuple[float, float] | None:
        """The first and last shares of a steady move between two detections that lie inside."""
        start, end = _place(before), _place(after)
        cuts = {cut for shape in (self._shape, *self._holes) for cut in shape.cuts(start, end)}
        if not cuts:
            return (0.0, 1.0) if self._depth_m(end) >= 0 else None
        inside = [
            (first, last)
            for first, last in itertools.pairwise([0.0, *sorted(cuts), 1.0])
            if self._depth_m(_between(start, end, (first + last) / 2)) >= 0
        ]
        return (inside[0][0], inside[-1][1]) if inside else None

    def is_sure_of(self, track: Track) -> bool:
        """Whether a track that seems to have come in cannot be passing by well outside."""
        return _SIGMAS * self._sideways_sigma_m(track) <= max(self.depth_m(track), 0) + _NEAR_M

    def margin_m(self, track: Track) -> float:
        """How far outside a track must be to have left."""
        if not (sigma_m := self._sideways_sigma_m(track)):
            return margin_m(track)
        return min(_PLAN_MARGIN_M + 2 * sigma_m + track.extent_m / 2, margin_m(track))

    def _sideways_sigma_m(self, track: Track) -> float:
        return self._is_on_a_plan * track.range_m * math.radians(track.bearing_sigma_deg or 0)

    def _depth_m(self, place: Place) -> float:
        depth_m = self._shape.depth_m(place)
        for hole in self._holes:
            if place.point or not hole.sides:
                depth_m = min(depth_m, -hole.depth_m(place))
        return depth_m


def _place(track: Track) -> Place:
    point = None if track.x_m is None or track.y_m is None else (track.x_m, track.y_m)
    return Place(track.range_m, point)


def _between(start: Place, end: Place, share: float) -> Place:
    range_m = start.range_m + share * (end.range_m - start.range_m)
    if not (start.point and end.point):
        return Place(range_m, end.point)
    (x0, y0), (x1, y1) = start.point, end.point
    return Place(range_m, (x0 + share * (x1 - x0), y0 + share * (y1 - y0)))
