"""Stretches of a day's traffic on a two-way street, beside a radar on a mast."""

from typing import NamedTuple

import numpy as np

from radard.bench.yards import QUIET_S, Place, garden, route
from sim.scene import Scene
from sim.script import Body, Kind

_MEAN_MPS, _SPREAD_MPS = 12.5, 2.2
_FOLLOWS, _FOLLOWING_S = 0.25, 3.0
_LEAST_GAP_S, _MEAN_GAP_S = 5.0, 15.0
_BUSES = 0.04
_AFTER_S = 6.0

_LANES: dict[str, tuple[tuple[Place, Place], ...]] = {
    "along": (((4.0, 90.0), (4.0, -5.0)), ((7.5, -5.0), (7.5, 90.0))),
    "across": (((-45.0, 16.0), (45.0, 16.0)), ((45.0, 19.5), (-45.0, 19.5))),
}
AIMS = tuple(_LANES)
"""The radar looks along the street from its verge, or across it from a front garden."""


class Stretch(NamedTuple):
    """A scene, how long it lasts, and the true speed of each of its vehicles."""

    scene: Scene
    seconds: float
    speeds_mps: list[float]


def stretch(rng: np.random.Generator, aim: str, count: int) -> Stretch:
    """`count` vehicles in two lanes. A quarter follow another by 3 s, and the lanes meet freely."""
    vehicles: list[Body] = []
    speeds_mps: list[float] = []
    for lane, ends in enumerate(_LANES[aim]):
        start_s, speed_mps = QUIET_S, 0.0
        for _ in range((count + lane) // 2):
            if speed_mps and rng.random() < _FOLLOWS:
                start_s += _FOLLOWING_S
            else:
                start_s += _LEAST_GAP_S + rng.exponential(_MEAN_GAP_S - _LEAST_GAP_S)
                speed_mps = max(rng.normal(_MEAN_MPS, _SPREAD_MPS), _MEAN_MPS / 2)
            kind: Kind = "bus" if rng.random() < _BUSES else "car"
            vehicles.append(route(kind, start_s, speed_mps, *ends))
            speeds_mps.append(speed_mps)
    seconds = max(one.path[-1].t_s for one in vehicles if one.path) + _AFTER_S
    return Stretch(garden(rng, *vehicles), seconds, speeds_mps)
