"""Plane geometry for polygon zones. A point is x and y in metres, with the radar at the origin."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import TypeAlias

Point: TypeAlias = tuple[float, float]
Edge: TypeAlias = tuple[Point, Point]

_LEAST_AREA_M2 = 0.01
_TOUCHING_M = 1e-6


def edges(corners: Sequence[Point]) -> list[Edge]:
    """The sides in order. A corner that is written twice in a row, or first and last, is one."""
    return [(a, b) for a, b in zip(corners, [*corners[1:], corners[0]], strict=True) if a != b]


def fault(corners: Sequence[Point]) -> str | None:
    """Why these corners enclose no simple area, if they do not."""
    sides = edges(corners)
    for (i, one), (j, other) in itertools.combinations(enumerate(sides), 2):
        if 1 < j - i < len(sides) - 1 and _meet(one, other):
            return (
                f"crosses itself, where the side from {_show(one)} meets that from {_show(other)}: "
                "list the corners in order round the edge"
            )
    if abs(sum(a[0] * b[1] - a[1] * b[0] for a, b in sides)) < 2 * _LEAST_AREA_M2:
        return "encloses no area: give three or more corners that are not in a line"
    return None


def depth_m(sides: Sequence[Edge], point: Point) -> float:
    """The distance to the nearest side: positive inside, and negative outside."""
    x, y = point
    crossings = sum(
        (a[1] > y) != (b[1] > y) and x < a[0] + (y - a[1]) * (b[0] - a[0]) / (b[1] - a[1])
        for a, b in sides
    )
    distance_m = min(_distance_m(side, point) for side in sides)
    return distance_m if crossings % 2 else -distance_m


def span_m(corners: Sequence[Point]) -> tuple[float, float]:
    """The least and the greatest range within the polygon."""
    return max(0.0, -depth_m(edges(corners), (0, 0))), max(math.hypot(*one) for one in corners)


def cuts(sides: Sequence[Edge], start: Point, end: Point) -> Iterator[float]:
    """The shares of the way from `start` to `end` at which a side is crossed."""
    dx, dy = end[0] - start[0], end[1] - start[1]
    for a, b in sides:
        ex, ey, ax, ay = b[0] - a[0], b[1] - a[1], a[0] - start[0], a[1] - start[1]
        if cross := dx * ey - dy * ex:
            share, along = (ax * ey - ay * ex) / cross, (ax * dy - ay * dx) / cross
            if 0 <= share <= 1 and 0 <= along <= 1:
                yield share


def _meet(one: Edge, other: Edge) -> bool:
    gaps_m = (_distance_m(side, end) for side, ends in ((one, other), (other, one)) for end in ends)
    return min(gaps_m) < _TOUCHING_M or bool(list(cuts([one], *other)))


def _distance_m(side: Edge, point: Point) -> float:
    (ax, ay), (bx, by) = side
    dx, dy, px, py = bx - ax, by - ay, point[0] - ax, point[1] - ay
    share = min(max((px * dx + py * dy) / (dx * dx + dy * dy or 1), 0), 1)
    return math.hypot(px - share * dx, py - share * dy)


def _show(side: Edge) -> str:
    return " to ".join(f"[{x:g}, {y:g}]" for x, y in side)
