"""Where each track has been, in bounded memory, so that a visit can be given its path."""

import math
from collections.abc import Sequence

from radard.history.schema import Point
from radard.stream.messages import Tracks

MOST_POINTS = 128
_STEP_S, _STEP_M, _REST_S = 0.5, 1.0, 10.0
_JUMP_S = 60.0  # no track outlives such a gap, so the clock was set


class Trails:
    """Each track's detections, thinned. The latest is always kept."""

    def __init__(self) -> None:
        self._trails: dict[int, list[Point]] = {}
        self._ended: dict[int, list[Point]] = {}  # a lost track's `leave` follows this frame
        self._time = 0.0

    def add(self, frame: Tracks) -> None:
        """Take in a frame's tracks."""
        self._ended = self._trails
        kept = self._trails if 0 <= frame.time - self._time < _JUMP_S else {}
        self._trails = {track.id: kept.get(track.id, []) for track in frame.tracks}
        self._time = frame.time
        for track in frame.tracks:
            if track.coasting_s > 0:
                continue
            trail = self._trails[track.id]
            if len(trail) > 1 and not _is_a_step(trail[-2], trail[-1]):
                trail.pop()
            time = round(frame.time, 3)
            trail.append(Point(time, track.range_m, track.velocity_mps, track.x_m, track.y_m))
            if len(trail) > 4 * MOST_POINTS:
                trail[:] = _thinned(trail, 3 * MOST_POINTS)

    def path(self, track: int, entered: float, duration_s: float = 0.0) -> list[Point]:
        """A visit's path. A zone's filters may delay its `enter`, so its duration counts too."""
        if not (trail := self._trails.get(track) or self._ended.get(track)):
            return []
        start = min(round(entered, 3), trail[-1].time - duration_s)
        return _thinned([point for point in trail if point.time >= start], MOST_POINTS)


def _is_a_step(first: Point, second: Point) -> bool:
    moved = _distance_m(first, second) >= _STEP_M
    return second.time - first.time >= (_STEP_S if moved else _REST_S)


def _distance_m(first: Point, second: Point) -> float:
    """The distance over the ground, or along the beam if either point has no bearing."""
    if first.x_m is None or first.y_m is None or second.x_m is None or second.y_m is None:
        return abs(second.range_m - first.range_m)
    return math.hypot(second.x_m - first.x_m, second.y_m - first.y_m)


def _thinned(points: Sequence[Point], most: int) -> list[Point]:
    """At most that many, evenly chosen, with the first and the last."""
    if len(points) <= most:
        return list(points)
    return [points[index * (len(points) - 1) // (most - 1)] for index in range(most)]
