"""Which bodies exist at a time, and where they truly are."""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from sim.antennas import Antennas
from sim.articulated import ArticulatedBody
from sim.bodies import parts_of
from sim.motion import Course, Floats
from sim.scene import Scene
from sim.script import MOST_AT_ONCE, SPREAD_SIGMAS, BodySpec
from sim.weather import Rain, Tree, Wind


class Reflector(Protocol):
    """A body as scatterers."""

    fastest_mps: float
    """A bound on its scatterers' speeds."""

    def at(self, times_s: Floats) -> tuple[Floats, NDArray[np.complex128]]:
        """Places (m), shape (3, scatterers, times), and complex roots of cross-sections (m).

        Either has 1 in place of the times if it does not change. A scatterer that stands for a
        wide cloud has a root for each receiver, along a first axis.
        """


class BodyState(NamedTuple):
    """The true state of a body's centre. Range, velocity and bearing are from the antennas."""

    name: str
    kind: str
    x_m: float
    y_m: float
    range_m: float
    velocity_mps: float
    bearing_deg: float


class Actor(NamedTuple):
    """One body, or one repeat of it."""

    name: str
    thing: BodySpec
    course: Course
    reflector: Reflector
    from_s: float
    until_s: float


class World:
    """The bodies of a scene. Times may be asked for in any order, and give the same answers."""

    def __init__(self, scene: Scene, carrier_hz: float, receivers: int = 1) -> None:
        self._scene, self._carrier_hz = scene, carrier_hz
        self._things: tuple[BodySpec, ...] = (*scene.bodies, *scene.objects)
        self._names = _names(self._things)
        self.antennas = antennas = Antennas(scene, carrier_hz)
        self._actor = functools.lru_cache((MOST_AT_ONCE + 1) * len(self._things))(self._build)
        self._rain: list[Reflector] = []
        if scene.weather.rain_mm_per_h:
            rng = np.random.default_rng([scene.seed, 7])
            self._rain = [Rain(scene.weather, antennas, carrier_hz, rng, receivers)]

    def actors(self, time_s: float) -> Iterator[Actor]:
        """The bodies that exist at a time, in the scene's order."""
        for index, thing in enumerate(self._things):
            for repeat in _repeats_due(thing, time_s):
                actor = self._actor(index, repeat)
                if actor.from_s <= time_s <= actor.until_s:
                    yield actor

    def reflectors(self, time_s: float) -> list[Reflector]:
        """All that gives an echo at a time, but for the scene's points and clutter."""
        return [actor.reflector for actor in self.actors(time_s)] + self._rain

    def truth(self, time_s: float) -> list[BodyState]:
        """Where each body is at a time."""
        objects = []
        for actor in self.actors(time_s):
            pose = actor.course.at(np.array([time_s]))
            place_m, velocity_mps = pose.position_m[:, 0], pose.velocity_mps[:, 0]
            apart_m = place_m - self.antennas.position_m
            range_m = math.hypot(*apart_m)
            bearing = math.atan2(*apart_m[:2]) - self.antennas.heading_rad
            objects.append(
                BodyState(
                    actor.name,
                    actor.thing.kind,
                    float(place_m[0]),
                    float(place_m[1]),
                    range_m,
                    float(apart_m @ velocity_mps) / (range_m or 1),
                    math.degrees(math.remainder(bearing, 2 * np.pi)),
                )
            )
        return objects

    def _build(self, index: int, repeat: int) -> Actor:
        scene, thing = self._scene, self._things[index]
        seed = [scene.seed, 4, index] if thing.seed is None else [thing.seed, 4, 0]
        rng, times_s = np.random.default_rng([*seed, repeat]), None
        if thing.path:
            times_s = np.array([point.t_s for point in thing.path], float)
            if thing.repeat_s:
                pace = 1 + thing.speed_spread * np.clip(rng.normal(), -SPREAD_SIGMAS, SPREAD_SIGMAS)
                start_s = times_s[0] + repeat * thing.repeat_s + thing.jitter_s * rng.random()
                times_s = start_s + (times_s - times_s[0]) / pace
        course, wind = thing.course(times_s), Wind(scene.weather, scene.seed, thing.wind_mps)
        reflector: Reflector = (
            Tree(thing, wind, self._carrier_hz, rng)
            if thing.kind == "tree"
            else ArticulatedBody(parts_of(thing, rng), thing.cross_section_m2, course, wind, rng)
        )
        span_s = (-math.inf, math.inf) if times_s is None else (times_s[0], times_s[-1])
        name = self._names[index] + (f" #{repeat + 1}" if repeat else "")
        return Actor(name, thing, course, reflector, *span_s)


def _names(things: tuple[BodySpec, ...]) -> list[str]:
    """A unique name for each body: its own, or its kind, with a number if several share it."""
    names = [thing.name or thing.kind for thing in things]
    while len(set(names)) < len(names):  # "car 2" may be another's own name
        names = [
            f"{name} {n}" if names.count(name) > 1 else name for n, name in enumerate(names, 1)
        ]
    return names


def _repeats_due(thing: BodySpec, time_s: float) -> range:
    """The repeats that could exist at a time, counted from 0."""
    if not (thing.path and thing.repeat_s):
        return range(1)
    start_s = thing.path[0].t_s
    latest_s = time_s if thing.until_s is None else min(time_s, thing.until_s)
    first = max(0, math.ceil((time_s - start_s - thing.longest_s) / thing.repeat_s))
    return range(first, math.floor((latest_s - start_s) / thing.repeat_s) + 1)
