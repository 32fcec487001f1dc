"""What a scene file holds. Levels are per-sample power over thermal noise, in dB.

Levels and noise are as stated at the reference gains, and follow the radio's gains from there.
"""

import math
from typing import Annotated, Literal

from msgspec import Meta, Struct

REFERENCE_TX_GAIN_DB = -20.0
REFERENCE_RX_GAIN_DB = 30.0
REFERENCE_BUFFER_DBFS = -8.0
SPEED_OF_LIGHT_MPS = 299_792_458.0

Level = Annotated[float, Meta(ge=-200, le=100)]
Range = Annotated[float, Meta(gt=0, le=100_000)]


class _Table(Struct, frozen=True, kw_only=True):
    pass


class Target(_Table, frozen=True):
    """A point scatterer. One that does not move is a wall."""

    range_m: Range
    velocity_mps: Annotated[float, Meta(ge=-3000, le=3000)] = 0.0
    level_db: Level | None = None
    rcs_m2: Annotated[float, Meta(gt=0, le=1e9)] | None = None
    turn_after_s: Annotated[float, Meta(gt=0, le=1e9)] | None = None

    def __post_init__(self) -> None:
        if (self.level_db is None) == (self.rcs_m2 is None):
            raise ValueError("give exactly one of level_db and rcs_m2")

    def at(self, time_s: float) -> tuple[float, float]:
        """Range and velocity at a time. A target that reaches the radar passes it and recedes."""
        velocity = self.velocity_mps
        if self.turn_after_s:
            time_s %= 2 * self.turn_after_s
            if time_s > self.turn_after_s:
                time_s, velocity = 2 * self.turn_after_s - time_s, -velocity
        position = self.range_m + self.velocity_mps * time_s
        return abs(position), velocity if position >= 0 else -velocity


class Leakage(_Table, frozen=True):
    """The direct path from transmitter to receiver, which arrives after the radio's own delay."""

    level_db: Level = 35.0
    delay_samples: Annotated[float, Meta(ge=0, le=10_000)] | None = None


class Clutter(_Table, frozen=True):
    """Static scatterers at random ranges. The level is that of all of them together."""

    count: Annotated[int, Meta(ge=0, le=500)] = 24
    level_db: Level = 20.0
    max_range_m: Range = 600.0


class Impairments(_Table, frozen=True):
    """The radio's own faults."""

    noise_lsb: Annotated[float, Meta(ge=0, le=2000)] = 3.0
    phase_noise_deg: Annotated[float, Meta(ge=0, le=10)] = 0.37
    phase_noise_bandwidth_hz: Annotated[float, Meta(ge=10, le=1e6)] = 100e3
    image_db: Annotated[float, Meta(ge=-200, le=-10)] = -50.0
    dc_lsb: Annotated[float, Meta(ge=0, le=2000)] = 10.0
    ripple_db: Annotated[float, Meta(ge=0, le=10)] = 0.0


class Interference(_Table, frozen=True):
    """Other transmitters. Each is absent unless it has a level."""

    burst_db: Level | None = None
    burst_share: Annotated[float, Meta(ge=0, le=1)] = 0.1
    burst_s: Annotated[float, Meta(ge=1e-6, le=1)] = 200e-6
    carrier_db: Level | None = None
    carrier_offset_hz: Annotated[float, Meta(ge=-30e6, le=30e6)] = 1.7e6
    radar_db: Level | None = None


class Link(_Table, frozen=True):
    """What the radar equation needs, for targets given by cross-section."""

    antenna_gain_dbi: Annotated[float, Meta(ge=-30, le=60)] = 15.0
    noise_figure_db: Annotated[float, Meta(ge=0, le=60)] = 5.0
    full_power_dbm: Annotated[float, Meta(ge=-60, le=60)] = 7.0

    def level_db(self, rcs_m2: float, range_m: float, carrier_hz: float, rate_hz: float) -> float:
        """``P·G²·λ²·σ / ((4π)³·R⁴)`` over ``k·T·F·rate``, at the reference gains."""
        wavelength_m = SPEED_OF_LIGHT_MPS / carrier_hz
        spreading = wavelength_m**2 * rcs_m2 / ((4 * math.pi) ** 3 * max(range_m, 1.0) ** 4)
        sent_dbm = self.full_power_dbm + REFERENCE_TX_GAIN_DB + REFERENCE_BUFFER_DBFS
        noise_dbm = -174 + 10 * math.log10(rate_hz) + self.noise_figure_db
        return sent_dbm + 2 * self.antenna_gain_dbi + 10 * math.log10(spreading) - noise_dbm


class Scene(_Table, frozen=True):
    """The defaults are the standard scene, with no targets."""

    version: Literal[1] = 1
    seed: Annotated[int, Meta(ge=0, le=2**63 - 1)] = 0
    leakage: Leakage = Leakage()
    clutter: Clutter = Clutter()
    impairments: Impairments = Impairments()
    interference: Interference = Interference()
    link: Link = Link()
    targets: Annotated[tuple[Target, ...], Meta(max_length=64)] = ()


DEFAULT_SCENE = Scene(
    targets=(
        Target(range_m=120, velocity_mps=12, level_db=-8, turn_after_s=40),
        Target(range_m=760, velocity_mps=-25, level_db=-15, turn_after_s=25),
        Target(range_m=420, velocity_mps=6, level_db=-18, turn_after_s=70),
    )
)
