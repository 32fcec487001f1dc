"""The bodies of a scene file: what each one is, and where it goes."""

import math
from itertools import pairwise
from typing import Annotated, Literal, NamedTuple

import numpy as np
from msgspec import Meta, Struct

from sim.motion import CENTRE_HEIGHT_M, TURN_S, Course, Floats, Path, StraightLine, radial

FASTEST_MPS = 100.0
MOST_POINTS = 1000
MOST_AT_ONCE = 16
"""The most repeats of one body that may be in the scene at once."""
SPREAD_SIGMAS = 2.5
"""No repeat's speed differs from the scripted speed by more than this many standard deviations."""

Coordinate = Annotated[float, Meta(ge=-1e7, le=1e7)]  # a map grid's coordinates fit
Position = Annotated[float, Meta(ge=-100_000, le=100_000)]
Seconds = Annotated[float, Meta(ge=0, le=1e9)]
Seed = Annotated[int, Meta(ge=0, le=2**63 - 1)]
Speed = Annotated[float, Meta(ge=-FASTEST_MPS, le=FASTEST_MPS)]
Wind = Annotated[float, Meta(ge=0, le=40)]
Kind = Literal[
    "person",
    "dog",
    "cat",
    "cyclist",
    "car",
    "bus",
    "drone",
    "fan",
    "flag",
    "parcel",
    "tree",
    "point",
]


class _Usual(NamedTuple):
    rcs_m2: float
    length_m: float
    travels: bool = True


_USUAL = {
    "person": _Usual(1.0, 0.0),
    "dog": _Usual(0.1, 0.7),
    "cat": _Usual(0.02, 0.4),
    "cyclist": _Usual(2.0, 1.8),
    "car": _Usual(10.0, 4.5),
    "bus": _Usual(100.0, 12.0),
    "drone": _Usual(0.05, 0.5),
    "fan": _Usual(0.05, 0.3, travels=False),
    "flag": _Usual(0.05, 1.2, travels=False),
    "parcel": _Usual(0.2, 0.0),
    "tree": _Usual(20.0, 5.0, travels=False),
    "point": _Usual(0.0, 0.0),
}
_INSTANT_S = 1e-9


class Waypoint(Struct, frozen=True):
    """Where a body's centre is at a time."""

    t_s: Annotated[float, Meta(ge=-1e9, le=1e9)]
    x_m: Coordinate
    y_m: Coordinate
    z_m: Coordinate = CENTRE_HEIGHT_M

    @property
    def place_m(self) -> tuple[float, float, float]:
        """x, y and z."""
        return self.x_m, self.y_m, self.z_m


class BodySpec(Struct, frozen=True, kw_only=True):
    """The keys that `Body` and `Object` share. Each adds its own keys for a straight line."""

    kind: Kind = "point"
    name: Annotated[str, Meta(min_length=1, max_length=64)] | None = None
    rcs_m2: Annotated[float, Meta(gt=0, le=1e6)] | None = None
    length_m: Annotated[float, Meta(gt=0, le=50)] | None = None
    wind_mps: Wind | None = None
    turn_after_s: Annotated[float, Meta(ge=0.1, le=1e9)] | None = None
    path: tuple[Waypoint, ...] | None = None
    repeat_s: Annotated[float, Meta(ge=0.1, le=1e9)] | None = None
    jitter_s: Seconds = 0.0
    speed_spread: Annotated[float, Meta(ge=0, le=0.3)] = 0.0
    until_s: Seconds | None = None
    seed: Seed | None = None
    """The seed of its parts and its repeats. The default is derived from the scene's seed."""

    @property
    def cross_section_m2(self) -> float:
        """The radar cross-section as given, or the usual one for its kind."""
        return self.rcs_m2 or _USUAL[self.kind].rcs_m2

    @property
    def size_m(self) -> float:
        """The length as given, or the usual one for its kind."""
        return self.length_m or _USUAL[self.kind].length_m

    @property
    def travels(self) -> bool:
        """Whether its kind can go anywhere."""
        return _USUAL[self.kind].travels

    @property
    def longest_s(self) -> float:
        """The longest time from a repeat's due start to its end. The body must have a path."""
        assert self.path
        slowest = 1 - SPREAD_SIGMAS * self.speed_spread
        return self.jitter_s + (self.path[-1].t_s - self.path[0].t_s) / slowest

    def course(self, times_s: Floats | None = None) -> Course:
        """Its line or its path. A repeat passes the path's points at `times_s` of its own."""
        if not self.path:
            return self._line()
        if times_s is None:
            times_s = np.array([point.t_s for point in self.path], float)
        points_m = np.array([point.place_m for point in self.path], float).T
        return Path(times_s, points_m, reverses=self.kind in ("car", "bus"))

    def _line(self) -> StraightLine:
        raise NotImplementedError

    def _check(self, start: str, line: dict[str, bool]) -> None:
        """`line` says which keys of a straight line were given. Only `start` is needed."""
        self._check_kind(moving=line["velocity_mps"])
        if self.path is None:
            if not line[start]:
                raise ValueError(f"{start} is missing: add it, or a path")
        elif keys := [key for key, given in line.items() if given] + self._given("turn_after_s"):
            raise ValueError(f"{keys[0]} does not go with a path: remove one of them")
        else:
            self._check_path(self.path)
        self._check_repeats()

    def _given(self, *keys: str) -> list[str]:
        return [key for key in keys if getattr(self, key)]

    def _check_kind(self, *, moving: bool) -> None:
        kind = self.kind
        if kind not in _USUAL:
            raise ValueError(f"kind = {kind!r} is not one of {', '.join(_USUAL)}")
        if not self.cross_section_m2:
            raise ValueError('rcs_m2 is missing: add it, or a kind such as "person"')
        if moving and not self.travels:
            raise ValueError(f"velocity_mps is given, but a {kind} goes nowhere: remove it")
        if self.wind_mps is not None and kind not in ("tree", "flag"):
            raise ValueError(f"wind_mps moves only a tree or a flag, not a {kind}: remove it")
        if self.length_m is not None and not _USUAL[kind].length_m:
            raise ValueError(f"length_m does not apply to a {kind}: remove it, or set rcs_m2")
        if kind in ("fan", "drone") and self.size_m > 2:
            raise ValueError(f"length_m = {self.size_m:g} is too much for a {kind}: 2 at most")

    def _check_path(self, path: tuple[Waypoint, ...]) -> None:
        who = repr(self.name) if self.name else f"the {self.kind}"
        if len(path) < 2:
            raise ValueError(
                f"path[{len(path) + 1}] of {who} is missing: a body exists from its first point "
                "to its last, so give two. They may be at one place"
            )
        if len(path) > MOST_POINTS:
            raise ValueError(
                f"path[{MOST_POINTS + 1}] of {who} is past the limit of {MOST_POINTS} points: "
                "split the path among several bodies, or use repeat_s"
            )
        for number, (before, point) in enumerate(pairwise(path), 2):
            where = f"path[{number}] of {who}"
            if point.t_s <= before.t_s:
                raise ValueError(
                    f"{where} has t_s = {point.t_s:g}, which is not after the {before.t_s:g} "
                    "of the point before: put the points in order of time"
                )
            speed_mps = math.dist(before.place_m, point.place_m) / (point.t_s - before.t_s)
            if speed_mps and not self.travels:
                raise ValueError(f"{where} has moved, but a {self.kind} goes nowhere")
            if speed_mps > FASTEST_MPS:
                raise ValueError(
                    f"{where} is reached at {speed_mps:.4g} m/s, and the limit is "
                    f"{FASTEST_MPS:g}: give it a later t_s, or bring it nearer"
                )

    def _check_repeats(self) -> None:
        if not self.repeat_s:
            if keys := self._given("jitter_s", "speed_spread", "until_s"):
                raise ValueError(f"{keys[0]} varies the repeats of a path: add repeat_s")
        elif not self.path:
            raise ValueError("repeat_s repeats a path: add one, or use turn_after_s on a line")
        elif self.longest_s > MOST_AT_ONCE * self.repeat_s:
            raise ValueError(
                f"repeat_s = {self.repeat_s:g} could put over {MOST_AT_ONCE} of this body in the "
                f"scene at once: make it {self.longest_s / MOST_AT_ONCE:.3g} or more"
            )


class Body(BodySpec, frozen=True, kw_only=True):
    """Something with a size and moving parts. Its line runs along y, `offset_m` to the right."""

    kind: Kind
    range_m: Position | None = None
    """Its position along the line at time zero, measured from the point nearest the radar."""
    offset_m: Position = 0.0
    velocity_mps: Speed = 0.0

    def __post_init__(self) -> None:
        line = {"offset_m": bool(self.offset_m), "velocity_mps": bool(self.velocity_mps)}
        self._check("range_m", {"range_m": self.range_m is not None, **line})

    def at(self, time_s: float) -> tuple[float, float]:
        """The range and the radial velocity of its centre, in the plane, from the origin."""
        pose = self.course().at(np.array([time_s], float))
        (x_m, y_m), (x_mps, y_mps) = pose.position_m[:2, 0], pose.velocity_mps[:2, 0]
        range_m, velocity_mps = radial(float(y_m), float(x_m), float(y_mps))
        return range_m, velocity_mps + float(x_m * x_mps) / (range_m or 1)

    def _line(self) -> StraightLine:
        start_m = self.offset_m, self.range_m or 0.0, CENTRE_HEIGHT_M
        return StraightLine(start_m, (0, 1, 0), self.velocity_mps, self.turn_after_s)


class Object(BodySpec, frozen=True, kw_only=True):
    """A body in a site's scene. Its line may run in any direction: east, north and up."""

    position_m: tuple[Coordinate, ...] | None = None
    """Its position at time zero."""
    velocity_mps: tuple[Speed, ...] = (0.0, 0.0, 0.0)

    def __post_init__(self) -> None:
        if self.position_m is not None:
            check_three("position_m", self.position_m)
        check_three("velocity_mps", self.velocity_mps)
        if (speed_mps := math.hypot(*self.velocity_mps)) > FASTEST_MPS:
            raise ValueError(
                f"velocity_mps makes a speed of {speed_mps:.4g} m/s: {FASTEST_MPS:g} at most"
            )
        line = {"position_m": self.position_m is not None, "velocity_mps": speed_mps > 0}
        self._check("position_m", line)

    def at(self, time_s: float) -> Floats:
        """Its centre's position and then its velocity: shape (6,)."""
        pose = self.course().at(np.array([time_s], float))
        return np.concatenate([pose.position_m[:, 0], pose.velocity_mps[:, 0]])

    def _line(self) -> StraightLine:
        assert self.position_m
        speed_mps = math.hypot(*self.velocity_mps)
        direction = [part / speed_mps for part in self.velocity_mps] if speed_mps else (0, 1, 0)
        turn_s = _INSTANT_S if self.kind == "point" else TURN_S  # only a body slows before it turns
        return StraightLine(self.position_m, direction, speed_mps, self.turn_after_s, turn_s)


def check_three(key: str, numbers: tuple[float, ...]) -> None:
    """Raise `ValueError` unless there are exactly three numbers."""
    if len(numbers) != 3:
        raise ValueError(
            f"{key} has {len(numbers)} numbers: "
            "write three, as [east, north, up], with a point before any decimals"
        )
