"""What the estimator says of one frame."""

from dataclasses import dataclass, field
from typing import NamedTuple

from radard.estimator.echoes import Echo
from radard.estimator.kernels.residual import Real
from radard.estimator.kernels.scores import Floors
from radard.estimator.reader import Reader
from radard.estimator.response import Response
from radard.estimator.zero import Zero


class Surface(NamedTuple):
    """The last scan, good until the next frame. Echoes of earlier rounds are missing from it."""

    scores: Real
    """A row for each Doppler, in an FFT's order, and a column for each delay."""
    noise: float
    zero_column: float
    static: Real
    """The profile, whose points are several to a column."""
    static_gain: float
    """What brings that to the units of the scores."""


class FrameLevels(NamedTuple):
    """Powers per sample, in LSB²."""

    leakage: float
    noise: float
    """Without the phase noise that was weighed away."""
    weakest_echo: float
    """What is found half of the time, with this frame's floor and threshold."""
    is_own_noise: bool = True
    """False if clipping or another radar hides what the receiver's noise is."""
    has_a_ridge: bool = False
    """Whether the floor at some speed in the window is far above the rest."""


@dataclass
class Estimate:
    """With no range zero there are no echoes, no levels, no surface and no response."""

    peak_lsb: int
    flags: list[str]
    echoes: list[Echo] = field(default_factory=list)
    levels: FrameLevels | None = None
    surface: Surface | None = field(default=None, compare=False)
    response: Response | None = field(default=None, compare=False)


def levels_of(reader: Reader, zero: Zero, floors: Floors, threshold: float) -> FrameLevels:
    """From the last scan."""
    grid, gain = reader.residual.grid, reader.residual.gain
    kept = 1 - reader.static_freedom / grid.cells  # of the noise, and of each echo's amplitude
    ridges = max(floors.over_dopplers, floors.noise) * max(floors.over_delays / floors.noise, 1)
    weakest = threshold * ridges / (gain * kept) ** 2
    return FrameLevels(zero.power, floors.noise / gain * grid.folds / kept, weakest)


def surface_of(reader: Reader, zero: Zero, floors: Floors) -> Surface:
    """From the last scan."""
    column, gain = zero.delay - reader.first_delay, reader.residual.gain
    return Surface(reader.scores.power, floors.noise, column, zero.profile.power, gain**2)
