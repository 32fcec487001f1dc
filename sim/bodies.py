"""People, vehicles, drones and fans, each as a few scatterers that move about its centre.

The radar is at the origin. The axes are along the line of travel, sideways, and up.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from sim.motion import shuttle
from sim.scene import Body

Floats: TypeAlias = NDArray[np.float64]
Vector: TypeAlias = tuple[float, float, float]
Motion: TypeAlias = Callable[[Floats, Floats, Floats], Floats]
"""From time (s), distance gone (m) and velocity (m/s) to a displacement (m), shape (3, times)."""

_ALONG, _SIDEWAYS, _UP = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)


@dataclass(frozen=True)
class _Part:
    share: float
    """Of the body's cross-section, relative to the other parts'."""
    place_m: Vector
    motions: list[Motion] = field(default_factory=list)


class Figure:
    """A body other than a tree. See `sim.channel.Reflector`."""

    def __init__(self, body: Body, rng: np.random.Generator) -> None:
        self._body = body
        self._parts, self.fastest_mps = _BUILDERS[body.kind](body, rng)
        shares = np.array([[part.share] for part in self._parts])
        phases = np.exp(2j * np.pi * rng.random(shares.shape))
        self._strengths_m = np.sqrt(body.cross_section_m2 * shares / shares.sum()) * phases

    def at(self, times_s: Floats) -> tuple[Floats, NDArray[np.complex128]]:
        body = self._body
        gone, heading = shuttle(times_s, body.turn_after_s)
        gone_m, velocity_mps = body.velocity_mps * gone, body.velocity_mps * heading
        centre_m = np.outer(_ALONG, body.range_m + gone_m)
        centre_m[1] = body.offset_m
        ranges_m = np.empty((len(self._parts), len(times_s)))
        for range_m, part in zip(ranges_m, self._parts, strict=True):
            place_m = centre_m + np.array(part.place_m)[:, None]
            for motion in part.motions:
                place_m += motion(times_s, gone_m, velocity_mps)
            range_m[:] = np.linalg.norm(place_m, axis=0)
        return ranges_m, self._strengths_m


def _sway(size_m: float, rate_hz: float, rng: np.random.Generator) -> Motion:
    """A slow rocking. Each part has its own, which is what makes them fade against each other."""
    rate_hz *= rng.uniform(0.6, 1.4)
    phase, direction = rng.uniform(0, 2 * np.pi), size_m * np.array([1, 0.5, 0.5])
    return lambda times_s, *_: np.outer(direction, np.sin(2 * np.pi * rate_hz * times_s + phase))


def _swing(stride_hz: float, phase: float, harmonics: tuple[float, ...]) -> Motion:
    """A speed of ``v·(1 + Σ harmonics[k]·cos((k + 1)·φ))``, where φ turns once in a stride."""

    def motion(times_s: Floats, _: Floats, velocity_mps: Floats) -> Floats:
        angle = 2 * np.pi * stride_hz * times_s + phase
        lead = sum(size / k * np.sin(k * angle) for k, size in enumerate(harmonics, 1) if size)
        return np.outer(_ALONG, velocity_mps * lead / (2 * np.pi * stride_hz))

    return motion


def _spin(radius_m: float, rate_hz: float, phase: float, first: Vector, second: Vector) -> Motion:
    """A circle in the plane of two unit vectors."""

    def motion(times_s: Floats, *_: Floats) -> Floats:
        angle = 2 * np.pi * rate_hz * times_s + phase
        return radius_m * (np.outer(first, np.cos(angle)) + np.outer(second, np.sin(angle)))

    return motion


def _roll(wheel_m: float, radius_m: float, phase: float) -> Motion:
    """A point at `radius_m` from the hub of a wheel whose own radius is `wheel_m`."""

    def motion(_: Floats, gone_m: Floats, __: Floats) -> Floats:
        angle = gone_m / wheel_m + phase
        return radius_m * (np.outer(_ALONG, np.sin(angle)) + np.outer(_UP, np.cos(angle)))

    return motion


# Share, height over the antennas (m), and `_swing`'s harmonics. A foot's are those of cos⁶(φ/2):
# it rests for half the stride and peaks at 3.2 times the walking speed. An arm opposes its leg.
_TRUNK = (
    (0.32, 0.15, (0, 0.15)),  # chest
    (0.24, -0.15, (0, 0.2)),  # hips: nearly as strong, for fades as deep as a real walker's
    (0.1, 0.55, (0, 0.1)),  # head
)
_LIMBS = (
    (0.07, -0.4, (0.45, 0.1)),  # thigh
    (0.03, -0.7, (1.0, 0.3)),  # shin
    (0.01, -0.95, (1.5, 0.6, 0.1)),  # foot
    (0.04, 0.15, (-0.3,)),  # upper arm
    (0.02, -0.15, (-0.8,)),  # forearm
)


def _person(body: Body, rng: np.random.Generator) -> tuple[list[_Part], float]:
    speed_mps = abs(body.velocity_mps)
    stride_hz = 0.9 * math.sqrt(max(speed_mps, 0.1) / 1.4)  # stride and pace grow alike
    sway_m = 0.005 + 0.015 * min(speed_mps, 1)  # even one who stands is not quite still
    phase = rng.uniform(0, 2 * np.pi)
    parts = [
        _Part(
            share,
            (0, 0.18 * side, height_m),
            [_swing(stride_hz, phase + np.pi * (side < 0), harmonics), _sway(sway_m, 0.5, rng)],
        )
        for side, table in ((0, _TRUNK), (-1, _LIMBS), (1, _LIMBS))
        for share, height_m, harmonics in table
    ]
    return parts, 3.3 * speed_mps + 0.15


_WHEELS_SHARE = 0.04


def _vehicle(body: Body, rng: np.random.Generator) -> tuple[list[_Part], float]:
    points, half_width_m, top_m, wheel_m = (
        (6, 0.9, 0.4, 0.32) if body.kind == "car" else (9, 1.25, 2.0, 0.5)
    )
    shares = (1 - _WHEELS_SHARE) * rng.dirichlet(np.full(points, 2))
    parts = [
        _Part(
            share,
            (along * body.size_m, rng.uniform(-1, 1) * half_width_m, rng.uniform(-0.6, top_m)),
            [_sway(0.02 * min(abs(body.velocity_mps) / 5, 1), 1.0, rng)],  # on its springs
        )
        for share, along in zip(shares, np.linspace(-0.5, 0.5, points), strict=True)
    ]
    near_side_m = -math.copysign(half_width_m, body.offset_m)
    radii = (0.35, 0.55, 0.75, 0.9)
    parts += [
        _Part(
            _WHEELS_SHARE / (2 * len(radii)),
            (axle * body.size_m, near_side_m, wheel_m - 1),
            [_roll(wheel_m, radius * wheel_m, rng.uniform(0, 2 * np.pi))],
        )
        for axle in (-0.3, 0.3)
        for radius in radii
    ]
    return parts, 2 * abs(body.velocity_mps) + 0.3


def _drone(body: Body, rng: np.random.Generator) -> tuple[list[_Part], float]:
    arm_m, blade_m = 0.3 * body.size_m, 0.2 * body.size_m
    drift = _sway(0.05, 0.3, rng)
    parts = [_Part(1, (0, 0, 0.05), [drift])]
    for along, side in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
        rate_hz, phase = along * side * rng.uniform(95, 105), rng.uniform(0, np.pi)
        parts += [
            _Part(
                0.01 / 8,  # the eight blades together are 20 dB down
                (along * arm_m, side * arm_m, 0.1),
                [drift, _spin(blade_m, rate_hz, phase + blade * np.pi, _ALONG, _SIDEWAYS)],
            )
            for blade in range(2)
        ]
    return parts, abs(body.velocity_mps) + 2 * np.pi * 105 * blade_m + 0.2


def _fan(body: Body, rng: np.random.Generator) -> tuple[list[_Part], float]:
    rate_hz, phase = 19.0, rng.uniform(0, 2 * np.pi)
    # It faces 45° away from the radar: head on, its blades would hardly change their range.
    bearing = math.atan2(body.offset_m, body.range_m) + np.pi / 4
    across = (math.cos(bearing), math.sin(bearing), 0.0)
    parts = [
        _Part(
            share * rng.uniform(0.8, 1.2),  # no two blades are quite alike
            (0, 0, 0),
            [_spin(radius * body.size_m, rate_hz, phase + blade * 2 * np.pi / 3, across, _UP)],
        )
        for blade in range(3)
        for share, radius in ((0.85, 0.3), (0.15, 0.48))  # the face of a blade, and its tip
    ]
    return parts, np.pi * rate_hz * body.size_m


_BUILDERS = {"person": _person, "car": _vehicle, "bus": _vehicle, "drone": _drone, "fan": _fan}
