"""What a scene file holds. Levels are per-sample power over thermal noise, in dB.

Levels and noise are as stated at the reference gains, and follow the radio's gains from there.
"""

import math
import re
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta, Struct, structs
from numpy.typing import NDArray

from sim.motion import CENTRE_HEIGHT_M, radial
from sim.script import Body, Coordinate, Object, Position, Seed, Wind

REFERENCE_TX_GAIN_DB = -20.0
REFERENCE_RX_GAIN_DB = 30.0
REFERENCE_BUFFER_DBFS = -8.0
SPEED_OF_LIGHT_MPS = 299_792_458.0
USUAL_SPACING_M = 0.061
LONGEST_PERIOD = 4096
"""The longest period of another rig, in samples. Each sample costs a tone in every frame."""

Level = Annotated[float, Meta(ge=-200, le=100)]
Range = Annotated[float, Meta(gt=0, le=100_000)]


class _Table(Struct, frozen=True, kw_only=True):
    pass


class PointTarget(_Table, frozen=True):
    """A point scatterer. One that does not move is a wall."""

    range_m: Range
    velocity_mps: Annotated[float, Meta(ge=-3000, le=3000)] = 0.0
    level_db: Level | None = None
    rcs_m2: Annotated[float, Meta(gt=0, le=1e9)] | None = None
    turn_after_s: Annotated[float, Meta(gt=0, le=1e9)] | None = None
    offset_m: Position = 0.0

    def __post_init__(self) -> None:
        if (self.level_db is None) == (self.rcs_m2 is None):
            raise ValueError("give exactly one of level_db and rcs_m2")

    def at(self, time_s: float) -> tuple[float, float]:
        """Range and velocity at a time. A target that reaches the radar passes it and recedes."""
        along_m, velocity_mps = self.course(time_s)
        return radial(along_m, self.offset_m, velocity_mps)

    def course(self, time_s: float) -> tuple[float, float]:
        """Position and velocity along the line of travel."""
        velocity = self.velocity_mps
        if self.turn_after_s:
            time_s %= 2 * self.turn_after_s
            if time_s > self.turn_after_s:
                time_s, velocity = 2 * self.turn_after_s - time_s, -velocity
        return self.range_m + self.velocity_mps * time_s, velocity


class Leakage(_Table, frozen=True):
    """The direct path from transmitter to receiver, which arrives after the radio's own delay."""

    level_db: Level = 35.0
    delay_samples: Annotated[float, Meta(ge=0, le=10_000)] | None = None
    drift_deg: Annotated[float, Meta(ge=0, le=180)] = 0.0
    """How far its phase wanders against every echo's, rms. Its level and its delay do likewise."""
    drift_db: Annotated[float, Meta(ge=0, le=6)] = 0.0
    drift_samples: Annotated[float, Meta(ge=0, le=0.5)] = 0.0
    drift_s: Annotated[float, Meta(ge=1, le=1e6)] = 120.0
    """A typical period of the drift."""


class SecondReceiver(_Table, frozen=True):
    """The second receiver, if the radio uses one. Its antenna is to the right of the first's."""

    spacing_m: Annotated[float, Meta(ge=0.005, le=5)] | None = None
    """The default is the config's, or `USUAL_SPACING_M` where there is no config."""
    phase_offset_deg: Annotated[float, Meta(ge=-360, le=360)] = 0.0
    """How far an echo on the axis leads the first's, when each is measured against its leakage."""
    gain_db: Annotated[float, Meta(ge=-40, le=40)] = -1.5
    """Its gain over the first's, for signal and noise alike."""
    leakage_db: Annotated[float, Meta(ge=-200, le=40)] = -3.0
    """Its leakage's level over the first's."""
    leakage_delay_samples: Annotated[float, Meta(ge=-2, le=2)] = 0.02
    """How much later its leakage arrives than the first's."""
    fails_at_s: Annotated[float, Meta(ge=0, le=1e10)] | None = None
    """From this time on its cable is dead, and it gives only noise."""


class Mast(_Table, frozen=True):
    """Where the antennas are, and how they shake."""

    height_m: Coordinate = CENTRE_HEIGHT_M
    x_m: Coordinate = 0.0
    y_m: Coordinate = 0.0
    heading_deg: Annotated[float, Meta(ge=-360, le=360)] = 0.0
    """The direction of their boresight, clockwise from y."""
    shake_m: Annotated[float, Meta(ge=0, le=0.05)] = 0.0
    """The rms displacement, in x and in y."""
    shake_hz: Annotated[float, Meta(ge=0.1, le=30)] = 3.0


class Ground(_Table, frozen=True):
    """A flat mirror at height zero."""

    reflection: Annotated[float, Meta(ge=0, le=1)] = 0.0
    """The amplitude coefficient: about 0.3 for a lawn, and 0.7 for asphalt at a low angle."""


class Weather(_Table, frozen=True):
    """The wind moves trees and flags."""

    wind_mps: Wind = 3.0
    later_wind_mps: Wind | None = None
    """The mean wind changes steadily to this, and reaches it at `later_s`."""
    later_s: Annotated[float, Meta(gt=0, le=1e9)] = 60.0
    gusts: Annotated[float, Meta(ge=0, le=1)] = 0.0
    """The wind's rms variation, as a share of its mean."""
    rain_mm_per_h: Annotated[float, Meta(ge=0, le=200)] = 0.0
    seed: Seed | None = None
    """The seed of the gusts. The default is the scene's seed."""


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
    distortion_db: Annotated[float, Meta(ge=-200, le=-15)] = -40.0
    """The transmit amplifier's third-order products, in dBc at TX gain 0."""
    noise: Literal["white", "filtered"] = "white"


class Interference(_Table, frozen=True):
    """Other transmitters. Each is absent unless it has a level."""

    burst_db: Level | None = None
    burst_share: Annotated[float, Meta(ge=0, le=1)] = 0.1
    burst_s: Annotated[float, Meta(ge=1e-6, le=1)] = 200e-6
    carrier_db: Level | None = None
    carrier_offset_hz: Annotated[float, Meta(ge=-30e6, le=30e6)] = 1.7e6
    radar_db: Level | None = None
    radar_period_samples: Annotated[int, Meta(ge=16, le=2**22)] | None = None


class Transmitter(_Table, frozen=True):
    """Another rig at the same sample rate, heard by the direct path."""

    carrier_hz: Annotated[float, Meta(ge=70e6, le=6e9)]
    level_db: Level
    """Its level before the receiver's filters. It does not follow this radio's TX gain."""
    period: Annotated[str, Meta(max_length=8 * LONGEST_PERIOD)]
    """One period of its transmit buffer, in hexadecimal: I then Q, as big-endian 16-bit words."""
    crystal_ppm: Annotated[float, Meta(ge=-200, le=200)] = 0.0
    """How much faster its crystal runs than this radio's."""
    distortion_db: Annotated[float, Meta(ge=-400, le=-15)] = -200.0
    bearing_deg: Annotated[float, Meta(ge=-360, le=360)] | None = None
    """Its bearing from the antennas' boresight. The default is drawn from the seed."""

    def __post_init__(self) -> None:
        if not re.fullmatch(r"([0-9a-fA-F]{8})+", self.period):
            raise ValueError("period is not samples: write eight hexadecimal digits for each")

    @property
    def samples(self) -> NDArray[np.complex128]:
        """The period, as I + iQ."""
        return np.frombuffer(bytes.fromhex(self.period), ">i2").astype(float).view(np.complex128)


class SceneClock(_Table, frozen=True):
    """When the simulated radio takes its frames."""

    epoch_s: Annotated[float, Meta(ge=0, le=1e10)] | None = None
    """The Unix time at which the scene's time is zero. The default is when the radio starts."""
    frames_per_s: Annotated[float, Meta(ge=0.5, le=1000)] | None = None
    """The highest frame rate, which spares the CPU. On a virtual clock it is the exact rate."""


class Link(_Table, frozen=True):
    """What the radar equation needs, for targets given by cross-section."""

    antenna_gain_dbi: Annotated[float, Meta(ge=-30, le=60)] = 15.0
    noise_figure_db: Annotated[float, Meta(ge=0, le=60)] = 5.0
    full_power_dbm: Annotated[float, Meta(ge=-60, le=60)] = 7.0
    beamwidth_deg: Annotated[float, Meta(ge=1, le=360)] | None = None
    """One antenna's half-power beamwidth. Without it, the gain is the same in all directions."""

    def level_db(self, rcs_m2: float, range_m: float, carrier_hz: float, rate_hz: float) -> float:
        """``P·G²·λ²·σ / ((4π)³·R⁴)`` over ``k·T·F·rate``, at the reference gains."""
        wavelength_m = SPEED_OF_LIGHT_MPS / carrier_hz
        spreading = wavelength_m**2 * rcs_m2 / ((4 * math.pi) ** 3 * max(range_m, 1.0) ** 4)
        return self._over_noise_db(spreading, rate_hz)

    def direct_db(self, distance_m: float, carrier_hz: float, rate_hz: float) -> float:
        """Friis's ``P·G²·λ² / (4π·d)²`` over the same noise, between antennas that face."""
        wavelength_m = SPEED_OF_LIGHT_MPS / carrier_hz
        return self._over_noise_db((wavelength_m / (4 * math.pi * distance_m)) ** 2, rate_hz)

    def _over_noise_db(self, spreading: float, rate_hz: float) -> float:
        sent_dbm = self.full_power_dbm + REFERENCE_TX_GAIN_DB + REFERENCE_BUFFER_DBFS
        noise_dbm = -174 + 10 * math.log10(rate_hz) + self.noise_figure_db
        return sent_dbm + 2 * self.antenna_gain_dbi + 10 * math.log10(spreading) - noise_dbm


class Scene(_Table, frozen=True):
    """The defaults are the standard scene, with no targets."""

    version: Literal[1] = 1
    seed: Seed = 0
    leakage: Leakage = Leakage()
    clutter: Clutter = Clutter()
    impairments: Impairments = Impairments()
    interference: Interference = Interference()
    link: Link = Link()
    targets: Annotated[tuple[PointTarget, ...], Meta(max_length=64)] = ()
    bodies: Annotated[tuple[Body, ...], Meta(max_length=64)] = ()
    transmitters: Annotated[tuple[Transmitter, ...], Meta(max_length=32)] = ()
    clock: SceneClock = SceneClock()
    mast: Mast = Mast()
    ground: Ground = Ground()
    weather: Weather = Weather()
    objects: Annotated[tuple[Object, ...], Meta(max_length=64)] = ()
    """A site's bodies, as `radard simulate` writes them for each rig."""
    second_receiver: SecondReceiver = SecondReceiver()

    def with_spacing(self, spacing_m: float) -> "Scene":
        """The scene with a config's spacing between the antennas, unless it has its own."""
        second = self.second_receiver
        second = structs.replace(second, spacing_m=second.spacing_m or spacing_m)
        return structs.replace(self, second_receiver=second)


STOCK_SCENE = Scene(
    clutter=Clutter(level_db=15),
    link=Link(antenna_gain_dbi=10, noise_figure_db=5, full_power_dbm=5),
)
"""A stock Pluto with two small antennas, and nothing that moves."""
