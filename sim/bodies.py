"""The parts of each kind of body, and how they move. Heights are from its centre, 1 m up."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from sim.articulated import Displacement, Oscillation, Part, Vector
from sim.script import BodySpec

_ALONG, _RIGHT, _UP = np.eye(3)
_ROCKING = np.array([1, 0.5, 0.5])


def parts_of(spec: BodySpec, rng: np.random.Generator) -> list[Part]:
    """The scatterers of any body but a tree. `rng` draws what a scene leaves open, as phases."""
    return _BUILDERS[spec.kind](spec, rng)


def _phase(rng: np.random.Generator) -> complex:
    return complex(np.exp(2j * np.pi * rng.random()))


def _rock(size_m: float, rate_hz: float, rng: np.random.Generator) -> Displacement:
    """A slow rocking while it travels. Each part has its own, so they fade against each other."""
    oscillation = Oscillation(rate_hz * rng.uniform(0.6, 1.4), envelope="moving")
    return Displacement(oscillation, size_m * _ROCKING * _phase(rng))


def _gait(harmonics: Sequence[float], phase: complex, cadence: float = 1.0) -> list[Displacement]:
    """A speed of ``v·(1 + Σ harmonics[k]·cos((k + 1)·φ))``, where φ turns once in a stride.

    `cadence` is the strides that it takes for each of a person's.
    """
    return [
        Displacement(
            Oscillation(k * cadence, "strides", "stride"),
            -1j * size * phase**k / (2 * np.pi * k * cadence) * _ALONG,
        )
        for k, size in enumerate(harmonics, 1)
        if size
    ]


def _spin(
    radius_m: float, rate_hz: float, phase: complex, first: Vector, second: Vector
) -> Displacement:
    """A circle in the plane of two unit vectors."""
    return Displacement(
        Oscillation(rate_hz), radius_m * phase * (np.array(first) - 1j * np.array(second))
    )


def _roll(wheel_m: float, radius_m: float, phase: complex) -> Displacement:
    """A point at `radius_m` from the hub of a wheel whose own radius is `wheel_m`."""
    return Displacement(
        Oscillation(1 / (2 * np.pi * wheel_m), "metres"), radius_m * phase * (_UP - 1j * _ALONG)
    )


def _sway(size_m: float, rng: np.random.Generator) -> list[Displacement]:
    """Postural sway: a few slow tones in the plane, together as strong as one of `size_m`."""
    rates_hz = 0.1 * 5 ** ((np.arange(3) + rng.random(3)) / 3)
    return [
        Displacement(
            Oscillation(rate_hz), size_m / 3**0.5 * (_ALONG * _phase(rng) + _RIGHT * _phase(rng))
        )
        for rate_hz in rates_hz
    ]


def _breath(size_m: float, rate_hz: float, rng: np.random.Generator) -> Displacement:
    """The chest swells on every side, so each direction sees some of it."""
    oscillation = Oscillation(rate_hz * rng.uniform(0.8, 1.3))
    return Displacement(oscillation, size_m * _phase(rng) * (_ALONG + 1j * _RIGHT))


# Share, height (m), and `_gait`'s harmonics. A foot's are those of cos⁶(φ/2): it rests for half
# the stride and peaks at 3.2 times the walking speed. An arm opposes its leg.
_TRUNK = (
    (0.32, 0.15, (0, 0.15)),  # chest
    (0.24, -0.15, (0, 0.2)),  # hips: nearly as strong, for fades as deep as a real walker's
    (0.1, 0.55, (0, 0.1)),  # head
)
_FOOT = (1.5, 0.6, 0.1)
_LIMBS = (
    (0.07, -0.4, (0.45, 0.1)),  # thigh
    (0.03, -0.7, (1.0, 0.3)),  # shin
    (0.01, -0.95, _FOOT),
    (0.04, 0.15, (-0.3,)),  # upper arm
    (0.02, -0.15, (-0.8,)),  # forearm
)


def _person(_: BodySpec, rng: np.random.Generator) -> list[Part]:
    """At rest a person sways about the ankles, by 3 mm at the centre, and breathes by 2 mm."""
    phase, sway = _phase(rng), _sway(0.003, rng)
    parts = [
        Part(
            share,
            (0, 0.18 * side, height_m),
            [
                *_gait(harmonics, -phase if side < 0 else phase),
                _rock(0.02, 0.5, rng),
                *(
                    Displacement(oscillation, size_m * (1 + height_m))
                    for oscillation, size_m in sway
                ),
            ],
        )
        for side, table in ((0, _TRUNK), (-1, _LIMBS), (1, _LIMBS))
        for share, height_m, harmonics in table
    ]
    parts[0].displacements.append(_breath(0.002, 0.25, rng))
    return parts


def _animal(animal: BodySpec, rng: np.random.Generator) -> list[Part]:
    """A trotting dog or cat: diagonal legs swing together, and short legs stride quickly."""
    length_m, phase, sway = animal.size_m, _phase(rng), _sway(0.003, rng)
    cadence, back_m = 1.8 / math.sqrt(length_m), 0.7 * length_m - 1
    parts = [
        Part(
            share,
            (along * length_m, 0, back_m),
            [*_gait((0, 0.12), phase, cadence), _rock(0.015, 1.0, rng), *sway],
        )
        for share, along in ((0.4, 0.15), (0.28, -0.25), (0.12, 0.5))  # chest, hips and head
    ]
    parts[0].displacements.append(_breath(0.002, 0.5, rng))
    return parts + [
        Part(
            share,
            (0.3 * end * length_m, 0.12 * side * length_m, height * length_m - 1),
            _gait(harmonics, end * side * phase, cadence),
        )
        for end in (-1, 1)
        for side in (-1, 1)
        for share, height, harmonics in ((0.04, 0.35, (0.7, 0.2)), (0.01, 0.08, _FOOT))
    ]


def _wheels(
    share: float, hubs_m: Sequence[Vector], wheel_m: float, rng: np.random.Generator
) -> list[Part]:
    radii = (0.35, 0.55, 0.75, 0.9)
    return [
        Part(
            share / (len(hubs_m) * len(radii)),
            hub_m,
            [_roll(wheel_m, radius * wheel_m, _phase(rng))],
        )
        for hub_m in hubs_m
        for radius in radii
    ]


def _cyclist(cyclist: BodySpec, rng: np.random.Generator) -> list[Part]:
    length_m, wheel_m, pedal, sway = cyclist.size_m, 0.34, _phase(rng), _sway(0.003, rng)
    rider = [
        Part(share, (along_m, 0, height_m), [_rock(0.02, 0.8, rng), *sway])
        for share, along_m, height_m in ((0.25, 0, 0.3), (0.15, -0.25, 0), (0.06, 0.15, 0.65))
    ]
    rider[0].displacements.append(_breath(0.002, 0.3, rng))
    frame = [
        Part(0.12, (along * length_m, 0, -0.3), [_rock(0.01, 1.0, rng)]) for along in (-0.2, 0.25)
    ]
    # The cranks turn once in 5 m, as a wheel of 0.8 m would.
    legs = [
        Part(0.07, (0, 0.15 * side, -0.6), [_roll(0.8, 0.15, side * pedal)]) for side in (-1, 1)
    ]
    hubs_m = [(axle * length_m, 0.0, wheel_m - 1) for axle in (-0.3, 0.3)]
    return rider + frame + legs + _wheels(0.16, hubs_m, wheel_m, rng)


_WHEELS_SHARE = 0.04


def _vehicle(vehicle: BodySpec, rng: np.random.Generator) -> list[Part]:
    points, half_width_m, top_m, wheel_m = (
        (6, 0.9, 0.4, 0.32) if vehicle.kind == "car" else (9, 1.25, 2.0, 0.5)
    )
    shares = (1 - _WHEELS_SHARE) * rng.dirichlet(np.full(points, 2))
    springs_m = 0.02 * min(vehicle.course().fastest_mps / 5, 1)
    parts = [
        Part(
            share,
            (along * vehicle.size_m, rng.uniform(-1, 1) * half_width_m, rng.uniform(-0.6, top_m)),
            [_rock(springs_m, 1.0, rng)],
        )
        for share, along in zip(shares, np.linspace(-0.5, 0.5, points), strict=True)
    ]
    near_side_m = -math.copysign(half_width_m, _start_m(vehicle)[0])
    hubs_m = [(axle * vehicle.size_m, near_side_m, wheel_m - 1) for axle in (-0.3, 0.3)]
    return parts + _wheels(_WHEELS_SHARE, hubs_m, wheel_m, rng)


def _drone(drone: BodySpec, rng: np.random.Generator) -> list[Part]:
    arm_m, blade_m = 0.3 * drone.size_m, 0.2 * drone.size_m
    drift = Displacement(Oscillation(0.3 * rng.uniform(0.6, 1.4)), 0.05 * _ROCKING * _phase(rng))
    parts = [Part(1, (0, 0, 0.05), [drift])]
    for along, side in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
        rate_hz, phase = along * side * rng.uniform(95, 105), _phase(rng)
        parts += [
            Part(
                0.01 / 8,  # the eight blades together are 20 dB down
                (along * arm_m, side * arm_m, 0.1),
                [drift, _spin(blade_m, rate_hz, blade * phase, (1, 0, 0), (0, 1, 0))],
            )
            for blade in (1, -1)
        ]
    return parts


def _fan(fan: BodySpec, rng: np.random.Generator) -> list[Part]:
    rate_hz, phase = 19.0, _phase(rng)
    # It faces 45° away from the radar: head on, its blades would hardly change their range.
    bearing = math.atan2(*_start_m(fan)) + np.pi / 4
    across = (math.cos(bearing), math.sin(bearing), 0.0)
    return [
        Part(
            share * rng.uniform(0.8, 1.2),  # no two blades are quite alike
            (0, 0, 0),
            [_spin(radius * fan.size_m, rate_hz, phase * 1j ** (4 * blade / 3), across, (0, 0, 1))],
        )
        for blade in range(3)
        for share, radius in ((0.85, 0.3), (0.15, 0.48))  # the face of a blade, and its tip
    ]


def _flag(flag: BodySpec, rng: np.random.Generator) -> list[Part]:
    """A still pole, and cloth along which waves run. They grow towards its free end."""
    rates_hz, phases = rng.uniform(0.7, 2.2, 4), [_phase(rng) for _ in range(4)]
    flap = 0.04 * flag.size_m * np.array([1, 0.5, 0.3])
    cloth = [
        Part(
            0.125,
            (0.3 * out * flag.size_m, out * flag.size_m, 2.0),
            [
                Displacement(
                    Oscillation(rate_hz, envelope="wind"), out * flap * phase * 1j ** (-4 * out)
                )
                for rate_hz, phase in zip(rates_hz, phases, strict=True)
            ],
        )
        for out in (0.25, 0.5, 0.75, 1.0)
    ]
    return [Part(0.5, (0, 0, 1.0), []), *cloth]


def _start_m(spec: BodySpec) -> tuple[float, float]:
    times_s = np.array([spec.path[0].t_s if spec.path else 0.0])
    x_m, y_m, _ = spec.course().at(times_s).position_m[:, 0]
    return x_m, y_m


_BUILDERS: dict[str, Callable[[BodySpec, np.random.Generator], list[Part]]] = {
    "person": _person,
    "dog": _animal,
    "cat": _animal,
    "cyclist": _cyclist,
    "car": _vehicle,
    "bus": _vehicle,
    "drone": _drone,
    "fan": _fan,
    "flag": _flag,
    "parcel": lambda *_: [Part(1, (0, 0, -0.8), [])],
    "point": lambda *_: [Part(1, (0, 0, 0), [])],
}
