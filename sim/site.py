"""One scene before several rigs, and each rig's own view of it. Axes are east, north and up.

Each rig's view is an ordinary `Scene`, with the same bodies and its own mast.
"""

import math
from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta, Struct, structs

from hardware.radio import Frame, Settings
from sim.scene import (
    REFERENCE_TX_GAIN_DB,
    SPEED_OF_LIGHT_MPS,
    Clutter,
    Ground,
    Impairments,
    Leakage,
    Link,
    Mast,
    Scene,
    SceneClock,
    Transmitter,
    Weather,
)
from sim.script import Coordinate, Object, Seed, check_three

_FURTHEST_M = 100_000.0
_CLOSEST_RIGS_M = 1.0  # Friis's equation holds only in the far field
_CRYSTAL_PPM = 20.0


class RigPlacement(Struct, frozen=True, kw_only=True):
    """A radio and where it stands. It is at full power, since a site is wider than a street."""

    position_m: tuple[Coordinate, ...]
    carrier_hz: Annotated[float, Meta(ge=70e6, le=6e9)]
    name: Annotated[str, Meta(min_length=1, max_length=64)] | None = None
    tx_gain_db: Annotated[float, Meta(ge=-89.75, le=0)] = 0.0
    rx_gain_db: Annotated[float, Meta(ge=-10, le=73)] = 20.0
    seed: Seed | None = None
    """The seed of its waveform. The default is the rig's number."""
    heading_deg: Annotated[float, Meta(ge=-360, le=360)] = 0.0
    """Where its beam points, clockwise from north."""
    receivers: Annotated[int, Meta(ge=1, le=2)] = 1
    """With two, their antennas are half a wavelength apart."""

    def __post_init__(self) -> None:
        check_three("position_m", self.position_m)

    @property
    def spacing_m(self) -> float:
        """The distance between two receivers' antennas."""
        return SPEED_OF_LIGHT_MPS / self.carrier_hz / 2

    @property
    def bearing_heading_deg(self) -> float | None:
        """Its heading, if it measures bearings."""
        return self.heading_deg if self.receivers == 2 else None


class SiteScene(Struct, frozen=True, kw_only=True):
    """A scene with several rigs, which differ only in what `RigPlacement` holds."""

    rigs: Annotated[tuple[RigPlacement, ...], Meta(max_length=16)]
    objects: Annotated[tuple[Object, ...], Meta(max_length=64)] = ()
    version: Literal[1] = 1
    seed: Seed = 0
    sample_rate_hz: Annotated[float, Meta(ge=521e3, le=61.44e6)] = 20e6
    coupling_db: Annotated[float, Meta(ge=-200, le=0)] = 0.0
    """The coupling between two rigs, relative to antennas that face each other in free space."""
    leakage: Leakage = Leakage()
    clutter: Clutter = Clutter()
    impairments: Impairments = Impairments()
    link: Link = Link()
    ground: Ground = Ground()
    weather: Weather = Weather()

    def fault(self) -> str | None:
        """What is wrong with where the rigs and objects stand, if anything."""
        for number, rig in enumerate(self.rigs, 1):
            for other, earlier in enumerate(self.rigs[: number - 1], 1):
                if math.dist(rig.position_m, earlier.position_m) < _CLOSEST_RIGS_M:
                    return (
                        f"rigs[{number}].position_m is within {_CLOSEST_RIGS_M:g} m of "
                        f"rigs[{other}]: set them apart"
                    )
            for other, thing in enumerate(self.objects, 1):
                start_m = thing.path[0].place_m if thing.path else thing.at(0)[:3]
                if math.dist(rig.position_m, start_m) >= _FURTHEST_M:
                    key = "path" if thing.path else "position_m"
                    return (
                        f"objects[{other}].{key} is {_FURTHEST_M / 1e3:g} km or more from "
                        f"rigs[{number}]: measure both from one origin"
                    )
        return None

    def settings(self, index: int) -> Settings:
        """One rig's tuning."""
        rig = self.rigs[index]
        return Settings(
            rig.carrier_hz, self.sample_rate_hz, rig.tx_gain_db, rig.rx_gain_db, rig.receivers
        )

    def waveform_seed(self, index: int) -> int:
        """The seed of a rig's waveform: as given, or else the rig's number."""
        seed = self.rigs[index].seed
        return index + 1 if seed is None else seed

    def view(self, index: int, periods: Sequence[Frame], clock: SceneClock) -> Scene:
        """What one rig sees and hears. `periods` has one period of each rig's transmit buffer."""
        rig = self.rigs[index]
        east_m, north_m, up_m = rig.position_m
        seeds = np.random.default_rng([self.seed, 2]).integers(2**62, size=len(self.objects))
        gusts_seed = self.seed if self.weather.seed is None else self.weather.seed
        return Scene(
            seed=int(np.random.default_rng([self.seed, index, 0]).integers(2**62)),
            leakage=self.leakage,
            clutter=self.clutter,
            impairments=self.impairments,
            link=self.link,
            mast=Mast(up_m, east_m, north_m, rig.heading_deg),
            ground=self.ground,
            weather=structs.replace(self.weather, seed=gusts_seed),
            objects=tuple(  # with their seeds fixed, so that every rig sees the same parts
                structs.replace(thing, seed=seed) if thing.seed is None else thing
                for thing, seed in zip(self.objects, seeds.tolist(), strict=True)
            ),
            transmitters=tuple(
                self._heard(other, index, period)
                for other, period in enumerate(periods)
                if other != index
            ),
            clock=clock,
        )

    def _heard(self, sender: int, receiver: int, period: Frame) -> Transmitter:
        rig = self.rigs[sender]
        distance_m = math.dist(rig.position_m, self.rigs[receiver].position_m)
        level_db = self.link.direct_db(distance_m, rig.carrier_hz, self.sample_rate_hz)
        level_db += self.coupling_db + rig.tx_gain_db - REFERENCE_TX_GAIN_DB
        return Transmitter(
            carrier_hz=rig.carrier_hz,
            level_db=min(max(level_db, -200), 100),  # beyond these it is unheard, or all clipping
            period=period.astype(">i2").tobytes().hex(),
            crystal_ppm=self._crystal_ppm(sender) - self._crystal_ppm(receiver),
            distortion_db=self.impairments.distortion_db + 2 * rig.tx_gain_db,
        )

    def _crystal_ppm(self, index: int) -> float:
        return np.random.default_rng([self.seed, index, 1]).uniform(-_CRYSTAL_PPM, _CRYSTAL_PPM)
