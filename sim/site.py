"""One scene before several rigs, and each rig's own view of it. Axes are east, north and up.

The range to a point on a straight course is ``hypot(along, offset)``, where `along` runs from the
course's nearest point to the rig. So each rig sees an ordinary `Scene`.
"""

import math
from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta, Struct
from numpy.typing import NDArray

from hardware.radio import Frame, Settings
from sim.motion import shuttle
from sim.scene import (
    REFERENCE_TX_GAIN_DB,
    Body,
    Clock,
    Clutter,
    Impairments,
    Leakage,
    Link,
    Scene,
    Target,
    Transmitter,
)

Place = tuple[Annotated[float, Meta(ge=-1e7, le=1e7)], ...]  # a map grid's coordinates fit
Seed = Annotated[int, Meta(ge=0, le=2**63 - 1)]

_FASTEST_MPS, _FURTHEST_M = 100.0, 100_000.0  # a `Body`'s limits
_CLOSEST_RIGS_M = 1.0  # Friis's equation holds only in the far field
_CRYSTAL_PPM = 20.0


class Rig(Struct, frozen=True, kw_only=True):
    """A radio and where it stands. It is at full power, since a site is wider than a street."""

    position_m: Place
    carrier_hz: Annotated[float, Meta(ge=70e6, le=6e9)]
    name: Annotated[str, Meta(min_length=1, max_length=64)] | None = None
    tx_gain_db: Annotated[float, Meta(ge=-89.75, le=0)] = 0.0
    rx_gain_db: Annotated[float, Meta(ge=-10, le=73)] = 20.0
    seed: Seed | None = None
    """Of its waveform. Without one, its number."""

    def __post_init__(self) -> None:
        _check_three("position_m", self.position_m)


class Object(Struct, frozen=True, kw_only=True):
    """A point or a body, on a straight course."""

    position_m: Place
    """At time zero."""
    kind: Literal["point", "person", "car", "bus", "drone", "fan", "tree"] = "point"
    velocity_mps: tuple[Annotated[float, Meta(ge=-100, le=100)], ...] = (0.0, 0.0, 0.0)
    turn_after_s: Annotated[float, Meta(ge=0.1, le=1e9)] | None = None
    rcs_m2: Annotated[float, Meta(gt=0, le=1e6)] | None = None
    length_m: Annotated[float, Meta(gt=0, le=50)] | None = None
    wind_mps: Annotated[float, Meta(ge=0, le=40)] | None = None

    def __post_init__(self) -> None:
        _check_three("position_m", self.position_m)
        _check_three("velocity_mps", self.velocity_mps)
        if (speed_mps := math.hypot(*self.velocity_mps)) > _FASTEST_MPS:
            raise ValueError(
                f"velocity_mps makes a speed of {speed_mps:.4g} m/s: {_FASTEST_MPS:g} at most"
            )
        if self.kind == "point":
            if self.rcs_m2 is None:
                raise ValueError('rcs_m2 is missing: add it, or a kind such as "person"')
            for key in ("length_m", "wind_mps"):
                if getattr(self, key) is not None:
                    raise ValueError(f"{key} does not apply to a point: remove it, or add a kind")
        self.seen_from(self.position_m)  # a body has checks of its own

    def at(self, time_s: float) -> NDArray[np.float64]:
        """Its centre's position and then its velocity: shape (6,)."""
        if self.kind == "point":  # it turns at once, where a body slows first
            unit = Target(range_m=1, velocity_mps=1, rcs_m2=1, turn_after_s=self.turn_after_s)
            along, heading = unit.course(time_s)
            gone = along - 1
        else:
            gone, heading = map(float, shuttle(np.array(time_s, np.float64), self.turn_after_s))
        velocity_mps = np.array(self.velocity_mps, np.float64)
        return np.concatenate([self.position_m + gone * velocity_mps, heading * velocity_mps])

    def seen_from(self, place_m: Sequence[float]) -> Target | Body:
        """The same course, for a radar at that place."""
        apart_m = np.subtract(self.position_m, place_m, dtype=np.float64)
        speed_mps = math.hypot(*self.velocity_mps)
        along_m, offset_m = float(np.linalg.norm(apart_m)), 0.0
        if speed_mps:
            heading = np.divide(self.velocity_mps, speed_mps)
            across_m = np.cross(heading, apart_m)
            along_m = float(heading @ apart_m)
            offset_m = math.copysign(float(np.linalg.norm(across_m)), across_m[2])
        if self.kind == "point":  # its range_m must be positive, so the line may be reversed
            return Target(
                range_m=max(abs(along_m), 1e-9),
                offset_m=offset_m,
                velocity_mps=math.copysign(speed_mps, along_m),
                rcs_m2=self.rcs_m2,
                turn_after_s=self.turn_after_s,
            )
        return Body(
            kind=self.kind,
            range_m=along_m,
            offset_m=offset_m,
            velocity_mps=speed_mps,
            rcs_m2=self.rcs_m2,
            turn_after_s=self.turn_after_s,
            length_m=self.length_m,
            wind_mps=self.wind_mps,
        )


class SiteScene(Struct, frozen=True, kw_only=True):
    """The rigs are alike but for what `Rig` holds."""

    rigs: Annotated[tuple[Rig, ...], Meta(max_length=16)]
    objects: Annotated[tuple[Object, ...], Meta(max_length=64)] = ()
    version: Literal[1] = 1
    seed: Seed = 0
    sample_rate_hz: Annotated[float, Meta(ge=521e3, le=61.44e6)] = 20e6
    coupling_db: Annotated[float, Meta(ge=-200, le=0)] = 0.0
    """Between two rigs' antennas, relative to their facing each other in free space."""
    leakage: Leakage = Leakage()
    clutter: Clutter = Clutter()
    impairments: Impairments = Impairments()
    link: Link = Link()

    def fault(self) -> str | None:
        """What is wrong with where things stand, if anything."""
        for number, rig in enumerate(self.rigs, 1):
            for other, earlier in enumerate(self.rigs[: number - 1], 1):
                if math.dist(rig.position_m, earlier.position_m) < _CLOSEST_RIGS_M:
                    return (
                        f"rigs[{number}].position_m is within {_CLOSEST_RIGS_M:g} m of "
                        f"rigs[{other}]: set them apart"
                    )
            for other, thing in enumerate(self.objects, 1):
                if math.dist(rig.position_m, thing.position_m) >= _FURTHEST_M:
                    return (
                        f"objects[{other}].position_m is {_FURTHEST_M / 1e3:g} km or more from "
                        f"rigs[{number}]: measure both from one origin"
                    )
        return None

    def settings(self, index: int) -> Settings:
        """One rig's tuning."""
        rig = self.rigs[index]
        return Settings(rig.carrier_hz, self.sample_rate_hz, rig.tx_gain_db, rig.rx_gain_db)

    def waveform_seed(self, index: int) -> int:
        """As given, or the rig's number."""
        seed = self.rigs[index].seed
        return index + 1 if seed is None else seed

    def view(self, index: int, periods: Sequence[Frame], clock: Clock) -> Scene:
        """What one rig sees and hears. `periods` has one period of each rig's transmit buffer."""
        seen = [thing.seen_from(self.rigs[index].position_m) for thing in self.objects]
        return Scene(
            seed=int(np.random.default_rng([self.seed, index, 0]).integers(2**62)),
            leakage=self.leakage,
            clutter=self.clutter,
            impairments=self.impairments,
            link=self.link,
            targets=tuple(one for one in seen if isinstance(one, Target)),
            bodies=tuple(one for one in seen if isinstance(one, Body)),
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


def _check_three(key: str, numbers: Sequence[float]) -> None:
    if len(numbers) != 3:
        raise ValueError(
            f"{key} has {len(numbers)} numbers: "
            "write three, as [east, north, up], with a point before any decimals"
        )
