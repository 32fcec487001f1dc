"""A body as a few scatterers that oscillate about its centre. `bodies.py` has each kind's parts.

A part's own axes are along the body's heading, to its right, and up.
"""

from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sim.motion import Course, Floats
from sim.weather import Wind

Vector: TypeAlias = tuple[float, float, float]

_FULL_FLAP_MPS = 4.0  # a wind that extends a flag


class Oscillation(NamedTuple):
    """An oscillation, ``envelope(t)·exp(2πi·rate·clock(t))``."""

    rate: float
    clock: Literal["seconds", "strides", "metres"] = "seconds"
    envelope: Literal["steady", "stride", "moving", "wind"] = "steady"
    """`stride` is a stride's length in metres. The last two rise from 0 to 1."""


class Displacement(NamedTuple):
    """A displacement: the real part of `amplitude_m` times an oscillation."""

    oscillation: Oscillation
    amplitude_m: NDArray[np.inexact]
    """The complex amplitude along each of the body's axes, shape (3,)."""


class Part(NamedTuple):
    """One scatterer."""

    share: float
    """Its weight in the body's cross-section, relative to the other parts' weights."""
    place_m: Vector
    displacements: list[Displacement]


class ArticulatedBody:
    """A body made of oscillating scatterers. It is a `sim.world.Reflector`."""

    def __init__(
        self, parts: list[Part], rcs_m2: float, course: Course, wind: Wind, rng: np.random.Generator
    ) -> None:
        self._course, self._wind = course, wind
        shares = np.array([[part.share] for part in parts])
        phases = np.exp(2j * np.pi * rng.random(shares.shape))
        self._strengths_m = np.sqrt(rcs_m2 * shares / shares.sum()) * phases
        self._places_m = np.array([part.place_m for part in parts], float).T[..., None]
        self._oscillations = sorted(
            {swing.oscillation for part in parts for swing in part.displacements}
        )
        amplitudes_m = np.zeros((3, len(parts), len(self._oscillations)), complex)
        for index, part in enumerate(parts):
            for oscillation, amplitude_m in part.displacements:
                amplitudes_m[:, index, self._oscillations.index(oscillation)] += amplitude_m
        self._sizes_m = np.concatenate([amplitudes_m.real, -amplitudes_m.imag], axis=2)
        self._rates = np.array([oscillation.rate for oscillation in self._oscillations]).reshape(
            -1, 1
        )

        paces = [1.0 if r.clock == "seconds" else course.fastest_mps for r in self._oscillations]
        swings_mps = np.abs(amplitudes_m).max(axis=0, initial=0) @ (
            2 * np.pi * abs(self._rates[:, 0]) * paces
        )
        turning_mps = course.fastest_turn_rad_per_s * np.hypot(*self._places_m[:2]).max()
        self.fastest_mps = course.fastest_mps + float(1.5 * swings_mps.max() + turning_mps)

    def at(self, times_s: Floats) -> tuple[Floats, NDArray[np.complex128]]:
        pose = self._course.at(times_s)
        along_m, right_m, up_m = self._places_m
        if self._oscillations:
            clocks = {"seconds": times_s, "strides": pose.strides, "metres": pose.gone_m}
            envelopes = {
                "steady": np.ones_like(times_s),
                "stride": pose.stride_m,
                "moving": np.tanh(pose.speed_mps**2),
                "wind": np.tanh(self._wind.at(times_s) / _FULL_FLAP_MPS),
            }
            angles = (
                2
                * np.pi
                * self._rates
                * [clocks[oscillation.clock] for oscillation in self._oscillations]
            )
            sizes = np.array(
                [envelopes[oscillation.envelope] for oscillation in self._oscillations]
            )
            waves = np.vstack([sizes * np.cos(angles), sizes * np.sin(angles)])
            along_m, right_m, up_m = self._places_m + self._sizes_m @ waves
        sine, cosine = np.sin(pose.heading_rad), np.cos(pose.heading_rad)
        x_m, y_m, z_m = pose.position_m
        places_m = np.array(
            [
                x_m + along_m * sine + right_m * cosine,
                y_m + along_m * cosine - right_m * sine,
                z_m + up_m,
            ]
        )
        return places_m, self._strengths_m
