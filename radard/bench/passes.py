"""Scenes of people and vehicles that pass the radar."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from msgspec import structs

from sim.scene import STOCK_SCENE, Scene
from sim.script import Body

_GALE_MPS = 11.2  # 25 mph


@dataclass(frozen=True)
class Pass:
    """Bodies that should each be one track, and others that should be none."""

    travellers: tuple[Body, ...]
    seconds: float
    scenery: tuple[Body, ...] = ()

    def scene(self, seed: int) -> Scene:
        """These bodies before the stock rig."""
        return structs.replace(STOCK_SCENE, seed=seed, bodies=self.travellers + self.scenery)


def _along(kind: str, start_m: float, velocity_mps: float, offset_m: float) -> Body:
    return Body(kind=kind, range_m=start_m, velocity_mps=velocity_mps, offset_m=offset_m)  # type: ignore[arg-type]


def _person(rng: np.random.Generator) -> Pass:
    return Pass((_along("person", 3, rng.uniform(1.2, 1.6), rng.uniform(0, 1.5)),), 20)


def _jogger(rng: np.random.Generator) -> Pass:
    return Pass((_along("person", 38, -rng.uniform(2.7, 3.5), rng.uniform(2, 4)),), 16)


def _vehicle(kind: str, start_m: float, rng: np.random.Generator) -> Pass:
    speed_mps = rng.uniform(8, 14)
    return Pass((_along(kind, start_m, -speed_mps, rng.uniform(8, 12)),), 1.7 * start_m / speed_mps)


def _meeting(rng: np.random.Generator) -> Pass:
    runner = _along("person", 36, -rng.uniform(2.7, 3.5), 2)
    return Pass((runner, _along("person", rng.uniform(6, 10), rng.uniform(1.2, 1.6), 1)), 10)


def _two_cars(rng: np.random.Generator) -> Pass:
    coming, going = rng.uniform(8, 12, 2)
    return Pass((_along("car", 70, -coming, 8), _along("car", 12, going, 5)), 5)


def _garden(rng: np.random.Generator) -> Pass:
    trees = (
        Body(kind="tree", range_m=range_m, rcs_m2=rng.uniform(10, 60), wind_mps=_GALE_MPS)
        for range_m in rng.uniform((12, 22, 35, 50), (18, 30, 45, 70))
    )
    return Pass((), 60, (*trees, Body(kind="fan", range_m=4)))


def _drone(rng: np.random.Generator) -> Pass:
    drone = _along("drone", *((10, 5) if rng.random() < 0.5 else (65, -5)), rng.uniform(2, 4))
    return Pass((drone,), 11, _garden(rng).scenery)


PASSES: dict[str, Callable[[np.random.Generator], Pass]] = {
    "person": _person,
    "jogger": _jogger,
    "car": lambda rng: _vehicle("car", 70, rng),
    "bus": lambda rng: _vehicle("bus", 100, rng),
    "meeting": _meeting,
    "two-cars": _two_cars,
    "garden": _garden,
    "drone": _drone,
}
