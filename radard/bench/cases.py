"""The hard cases of `radard bench days`. Each is a scene that is drawn from a seed."""

import math

import numpy as np
from msgspec import structs

from radard.bench.yards import (
    QUIET_S,
    USUAL_DRIFT,
    Place,
    Rng,
    door,
    garden,
    gate,
    route,
    walking_mps,
)
from sim.scene import Leakage, Scene, Weather
from sim.scenes import builtin
from sim.script import Body, Waypoint

STANDS_S, PARKS_S = 300.0, 120.0
_AFTER_S = 16.0


def path_of(scene: Scene) -> tuple[Waypoint, ...]:
    """The path of the first body, who is the visitor that the case is about."""
    path = scene.bodies[0].path
    assert path
    return path


def seconds(scene: Scene) -> float:
    """How long to watch a case: until its visitor has been gone for 16 s."""
    return path_of(scene)[-1].t_s + _AFTER_S


def _at(rng: Rng, range_m: float) -> Place:
    """A place at that range, within 10° of the antennas' axis."""
    bearing = math.radians(rng.uniform(-10, 10))
    return range_m * math.sin(bearing), range_m * math.cos(bearing)


def standing(seed: int, range_m: float) -> Scene:
    """A person walks 20 m to that range, stands for five minutes, and walks back."""
    rng = np.random.default_rng(seed)
    stops = _at(rng, range_m + 20), _at(rng, range_m), STANDS_S, _at(rng, range_m + 20)
    return garden(rng, route("person", QUIET_S, walking_mps(rng), *stops))


def indoors(seed: int) -> Scene:
    """A person walks to the door, waits for 2 to 20 s, and vanishes."""
    rng = np.random.default_rng(seed)
    stops = gate(rng), door(rng), rng.uniform(2, 20)
    return garden(rng, route("person", QUIET_S, walking_mps(rng), *stops))


def parcel(seed: int) -> Scene:
    """A person walks to the door, puts a parcel down, and walks off. The parcel stays."""
    rng = np.random.default_rng(seed)
    stops = gate(rng), (step := door(rng)), rng.uniform(3, 10), gate(rng)
    person = route("person", QUIET_S, walking_mps(rng), *stops)
    assert person.path
    times_s = person.path[2].t_s - 1, person.path[-1].t_s + 3600
    box = Body(kind="parcel", path=tuple(Waypoint(t_s, *step, z_m=0.2) for t_s in times_s))
    return garden(rng, person, box)


def parked(seed: int, *, driver: bool = False) -> Scene:
    """A car drives up to 12 m, parks for two minutes, and backs out.

    With a `driver`, a person gets out after 5 s, walks to the door, waits, and goes indoors.
    """
    rng = np.random.default_rng(seed)
    x_m = float(rng.choice([-1, 1])) * rng.uniform(2, 5)
    street, bay = (x_m, rng.uniform(50, 60)), (x_m, math.sqrt(12**2 - x_m**2))
    car = route("car", QUIET_S, rng.uniform(3, 5), street, bay, PARKS_S, street)
    assert car.path
    stops = (x_m - math.copysign(1.2, x_m), bay[1]), (0.0, 5.0), rng.uniform(5, 10)
    person = route("person", car.path[1].t_s + 5, walking_mps(rng), *stops)
    return garden(rng, car, person) if driver else garden(rng, car)


def creeper(seed: int) -> Scene:
    """A person appears at 40 m, and creeps towards the radar at 0.15 m/s for 20 s."""
    rng = np.random.default_rng(seed)
    x_m, y_m = _at(rng, 40)
    stops = (x_m, y_m), (x_m * 37 / 40, y_m * 37 / 40)
    return garden(rng, route("person", QUIET_S + rng.uniform(0, 3), 0.15, *stops))


def vehicle(seed: int, *, across: bool) -> Scene:
    """A car passes at a steady 7 to 14 m/s, along the beam or across it."""
    rng = np.random.default_rng(seed)
    if across:
        y_m = rng.uniform(25, 55)
        ends = [(-1.2 * y_m, y_m), (1.2 * y_m, y_m)]
    else:
        x_m = rng.uniform(-6, 6)
        ends = [(x_m, 100.0), (x_m, 8.0)]
    ends = ends[:: int(rng.choice([-1, 1]))]
    return garden(rng, route("car", QUIET_S, rng.uniform(7, 14), *ends))


def empty_garden(seed: int) -> Scene:
    """Two bushes, a flag, rain, a shaking mast and ten times the usual drift, with no visitor.

    The wind is gusty, and rises from a breeze to between 6 and 11 m/s within 1 to 10 minutes.
    """
    rng = np.random.default_rng(seed)
    scene = garden(rng)
    bushes = [
        Body(
            kind="tree",
            range_m=rng.uniform(10, 50),
            offset_m=side * rng.uniform(4, 12),
            rcs_m2=rng.uniform(0.5, 4),
            length_m=rng.uniform(1, 2.5),
        )
        for side in (-1, 1)
    ]
    flag = Body(kind="flag", range_m=rng.uniform(12, 40), offset_m=rng.uniform(-8, 8))
    winds = rng.uniform(1, 2), rng.uniform(6, 11), rng.uniform(60, 600)
    return structs.replace(
        scene,
        bodies=(*bushes, flag),
        weather=Weather(*winds, gusts=0.3, rain_mm_per_h=5.0),
        mast=structs.replace(scene.mast, shake_m=3e-4),
        leakage=Leakage(
            drift_deg=10 * USUAL_DRIFT.drift_deg,
            drift_db=10 * USUAL_DRIFT.drift_db,
            drift_samples=10 * USUAL_DRIFT.drift_samples,
        ),
    )


def street(seed: int) -> Scene:
    """The built-in street, where five objects keep meeting and turning back."""
    return structs.replace(builtin("street"), seed=seed)


def five_movers(seed: int) -> Scene:
    """Two people and three cars who go to and fro, each at ranges of their own."""
    people = [Body(kind="person", range_m=r, velocity_mps=1.4, turn_after_s=6) for r in (10, 35)]
    cars = [Body(kind="car", range_m=r, velocity_mps=3, turn_after_s=5) for r in (60, 90, 120)]
    return garden(np.random.default_rng(seed), *people, *cars)
