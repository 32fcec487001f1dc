"""Random days in a yard: a garden, and the visitors who come to it."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from msgspec import structs

from sim.scene import STOCK_SCENE, Ground, Leakage, Mast, Scene, SceneClock, Weather
from sim.script import Body, Kind, Waypoint

DAY_S, QUIET_S = 64.0, 12.0
USUAL_DRIFT = Leakage(drift_deg=1, drift_db=0.05, drift_samples=0.001)

Place: TypeAlias = tuple[float, float]
Rng: TypeAlias = np.random.Generator


def route(kind: Kind, start_s: float, speed_mps: float, *stops: Place | float) -> Body:
    """A body that visits places in turn. A number between them is a pause, in seconds."""
    first = stops[0]
    assert isinstance(first, tuple)
    path = [Waypoint(start_s, *first)]
    for stop in stops[1:]:
        last = path[-1]
        if isinstance(stop, tuple):
            path.append(Waypoint(last.t_s + math.dist(last.place_m[:2], stop) / speed_mps, *stop))
        else:
            path.append(structs.replace(last, t_s=last.t_s + stop))
    return Body(kind=kind, path=tuple(path))


def gate(rng: Rng) -> Place:
    """Where someone comes into the yard."""
    return rng.uniform(-6, 6), rng.uniform(26, 38)


def door(rng: Rng) -> Place:
    """Where someone stops."""
    return rng.uniform(-2, 2), rng.uniform(6, 10)


def walking_mps(rng: Rng) -> float:
    """An ordinary pace."""
    return rng.uniform(1.1, 1.6)


def _courier(rng: Rng, start_s: float) -> Body:
    stops = gate(rng), door(rng), rng.uniform(10, 20), gate(rng)
    return route("person", start_s, walking_mps(rng), *stops)


def _resident(rng: Rng, start_s: float) -> Body:
    return route("person", start_s, walking_mps(rng), gate(rng), door(rng), rng.uniform(2, 5))


def _across(kind: Kind, rng: Rng, start_s: float, speed_mps: float, range_m: float) -> Body:
    x_m = float(rng.choice([-1, 1])) * (0.7 if kind == "person" else 1.2) * range_m
    return route(kind, start_s, speed_mps, (x_m, range_m), (-x_m, range_m + rng.uniform(-2, 2)))


def _creeper(rng: Rng, start_s: float) -> Body:
    return route("person", start_s, rng.uniform(0.15, 0.35), gate(rng), door(rng))


def _parking(rng: Rng, start_s: float) -> Body:
    x_m = rng.uniform(-5, 5)
    stops = (x_m + rng.uniform(-3, 3), rng.uniform(45, 60)), (x_m, rng.uniform(10, 18)), DAY_S
    return route("car", start_s, rng.uniform(3, 5), *stops)


def _dog(rng: Rng, start_s: float) -> Body:
    stops: list[Place | float] = [gate(rng)]
    for _ in range(5):
        stops += [(rng.uniform(-8, 8), rng.uniform(8, 30))]
        stops += [rng.uniform(1, 4)] if rng.random() < 0.6 else []
    return route("dog", start_s, rng.uniform(2, 4), *stops, gate(rng))


VISITORS: dict[str, Callable[[Rng, float], Body]] = {
    "courier": _courier,
    "resident": _resident,
    "passer-by": lambda rng, s: _across("person", rng, s, walking_mps(rng), rng.uniform(20, 45)),
    "creeper": _creeper,
    "car that parks": _parking,
    "car in the street": lambda rng, s: _across(
        "car", rng, s, rng.uniform(7, 14), rng.uniform(35, 55)
    ),
    "cyclist": lambda rng, s: _across("cyclist", rng, s, rng.uniform(4, 7), rng.uniform(25, 45)),
    "dog": _dog,
}


def garden(rng: Rng, *visitors: Body, frames_per_s: float = 5.0) -> Scene:
    """The stock rig on a mast. It has up to two bushes, and may have a flag, rain or a shake."""
    scenery = [
        Body(
            kind="tree",
            range_m=rng.uniform(10, 50),
            offset_m=float(rng.choice([-1, 1])) * rng.uniform(4, 12),
            rcs_m2=rng.uniform(0.5, 4),
            length_m=rng.uniform(1, 2.5),
        )
        for _ in range(rng.integers(3))
    ]
    if rng.random() < 0.25:
        scenery.append(Body(kind="flag", range_m=rng.uniform(12, 40), offset_m=rng.uniform(-8, 8)))
    return structs.replace(
        STOCK_SCENE,
        seed=int(rng.integers(2**31)),
        link=structs.replace(STOCK_SCENE.link, beamwidth_deg=65),
        leakage=USUAL_DRIFT,
        mast=Mast(height_m=2.5, shake_m=3e-4 * (rng.random() < 0.25)),
        ground=Ground(rng.uniform(0, 0.4)),
        weather=Weather(rng.uniform(1, 4), gusts=0.3, rain_mm_per_h=5.0 * (rng.random() < 0.2)),
        clock=SceneClock(frames_per_s=frames_per_s),
        bodies=(*visitors, *scenery),
    )


def day(rng: Rng, number: int, count: int, frames_per_s: float = 5.0) -> Scene:
    """A garden with `count` visitors. The first one's kind goes round in turn, by `number`."""
    names = list(VISITORS)
    chosen = [names[number % len(names)], *map(str, rng.choice(names, count - 1))]
    starts_s = QUIET_S + np.append(rng.uniform(0, 3), rng.uniform(0, 25, count - 1))
    visitors = [
        structs.replace(VISITORS[name](rng, float(start_s)), name=f"{name}/{index}")
        for index, (name, start_s) in enumerate(zip(chosen, starts_s, strict=True))
    ]
    return garden(rng, *visitors, frames_per_s=frames_per_s)
