"""What the estimator says of one frame."""

from dataclasses import dataclass, field
from typing import NamedTuple

from radard.estimator.echoes import EchoEstimate
from radard.estimator.kernels.residual import Real, Residual
from radard.estimator.leakage import LeakageReference
from radard.estimator.response import Response
from radard.estimator.search import Scan


class Surface(NamedTuple):
    """The last scan, good until the next frame. Echoes of earlier rounds are missing from it."""

    scores: Real
    """Shape (Dopplers, delays), float32. The Dopplers are in an FFT's order."""
    noise: float
    leakage_column: float
    static: Real
    """The static scene's power by delay. Shape (FINE · delays,), float32, in LSB²."""
    static_gain: float
    """The factor that converts `static` to the units of the scores."""


class FrameLevels(NamedTuple):
    """Powers per sample, in LSB²."""

    leakage: float
    noise: float
    """The noise, without the phase noise that was weighed away."""
    weakest_echo: float
    """The power of an echo that is found half of the time, with this floor and threshold."""
    is_own_noise: bool = True
    """False if clipping or another radar hides what the receiver's noise is."""
    has_a_ridge: bool = False
    """Whether the floor at some speed in the search region is far above the rest."""


class SecondEstimate(NamedTuple):
    """The second receiver's static scene. Its leakage is taken to be at the first's delay."""

    peak_lsb: int
    response: Response
    noise: float
    """The power that all that is not static gives one delay of the response, in LSB²."""


@dataclass
class Estimate:
    """One frame's result. Without a leakage reference it has only its peak and its flags."""

    peak_lsb: int
    flags: list[str]
    echoes: list[EchoEstimate] = field(default_factory=list)
    levels: FrameLevels | None = None
    surface: Surface | None = field(default=None, compare=False)
    response: Response | None = field(default=None, compare=False)
    second: SecondEstimate | None = field(default=None, compare=False)


def levels_of(
    residual: Residual,
    scan: Scan,
    leakage: LeakageReference,
    *,
    is_own_noise: bool,
    has_a_ridge: bool,
) -> FrameLevels:
    """Convert the last scan's floors to powers per sample."""
    grid, gain, floors = residual.grid, residual.gain, scan.floors
    kept = 1 - scan.static_freedom / grid.cells  # of the noise, and of each echo's amplitude
    ridges = max(floors.over_dopplers, floors.noise) * max(floors.over_delays / floors.noise, 1)
    weakest = scan.threshold * ridges / (gain * kept) ** 2
    noise = floors.noise / gain * grid.presummed / kept
    return FrameLevels(leakage.power, noise, weakest, is_own_noise, has_a_ridge)


def surface_of(scan: Scan, leakage: LeakageReference, gain: float) -> Surface:
    """Return a view of the last scan, which shares its buffers. `gain` is the residual's."""
    column = leakage.delay - scan.first_delay
    return Surface(scan.scores.power, scan.floors.noise, column, leakage.profile.power, gain**2)
