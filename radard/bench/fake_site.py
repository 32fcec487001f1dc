"""Made-up rigs: objects on known courses, and the `tracks` that unsynchronised rigs would send.

The benchmarks reach the locator only through `locate`, which takes and gives wire messages.
"""

import heapq
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import msgspec
import numpy as np
from numpy.typing import NDArray

from radard.config.site import RigTable, Site
from radard.site.station import Station
from radard.stream.messages import Positions, Track, Tracks

EPOCH = 1.8e9
SQUARE = ((0, 0, 2), (150, 0, 25), (150, 150, 4), (0, 150, 40))
"""Two rigs on posts, and two on roofs."""
RANGE_NOISE_M, VELOCITY_NOISE_MPS, BEARING_NOISE_DEG = 0.3, 0.1, 1.0

Floats = NDArray[np.float64]
Course = Callable[[float], Floats | None]
"""From seconds to an object's position and velocity, or to None while it is not there."""
Arrival = tuple[float, int, list[bytes]]
"""When a message comes, from which rig, and its parts."""


def site_of(
    positions_m: Sequence[Sequence[float]],
    headings_deg: Sequence[float | None] = (),
    **keys: object,
) -> Site:
    """The config of a site with rigs at those positions. Nothing connects to its endpoints."""
    headings_deg = headings_deg or [None] * len(positions_m)
    rigs = (
        RigTable(f"ipc://{i}", tuple(position_m), heading_deg=headings_deg[i])
        for i, position_m in enumerate(positions_m)
    )
    return Site(rigs=tuple(rigs), **keys)  # type: ignore[arg-type]


def grid(count: int, rng: np.random.Generator) -> Floats:
    """Rigs 150 m apart, alternately low and high."""
    east, north = np.divmod(np.arange(count), int(np.ceil(count**0.5)))
    up = np.where((east + north) % 2, rng.uniform(20, 40, count), rng.uniform(2, 6, count))
    return np.column_stack([150.0 * east, 150.0 * north, up])


def wanderer(rng: np.random.Generator, size_m: Sequence[float], height_m: float | None) -> Course:
    """A course over the site at up to about 15 m/s, in the air unless a height is given."""
    half = np.array([size_m[0] / 2, size_m[1] / 2, 20 if height_m is None else 0])
    swing = half * rng.uniform(0.4, 1, 3)
    centre = np.array([half[0], half[1], 60 if height_m is None else height_m])
    centre += (half - swing) * rng.uniform(-1, 1, 3)
    rates = rng.uniform(3, 11, 3) * [1, 1, 0.2] / np.maximum(swing, 1)
    phases = rng.uniform(0, 2 * np.pi, 3)

    def course(time_s: float) -> Floats:
        angles = rates * time_s + phases
        return np.concatenate([centre + swing * np.sin(angles), swing * rates * np.cos(angles)])

    return course


@dataclass
class FakeRig:
    """A rig whose frames have their own rate and phase, and reach `locate` 50 to 150 ms later."""

    position_m: Sequence[float]
    rng: np.random.Generator
    rate_hz: float = 5.0
    reach_m: float = np.inf
    blind_mps: float = 0.0
    """The radial speed below which the rig sees nothing."""
    heading_deg: float | None = None
    """With one, it measures bearings."""
    clock_s: Callable[[float], float] = lambda _: 0.0
    frame: int = 0
    ids: dict[int, int] = field(default_factory=dict)

    def look(self, courses: Sequence[Course], time_s: float) -> Tracks:
        """One frame's tracks. An object that is lost and found again has a new id."""
        tracks, ids = [], {}
        for index, course in enumerate(courses):
            if (state := course(time_s)) is None:
                continue
            range_m = float(np.linalg.norm(apart := state[:3] - self.position_m))
            velocity_mps = float(apart @ state[3:]) / range_m
            if range_m < self.reach_m and abs(velocity_mps) >= self.blind_mps:
                ids[index] = self.ids.get(index) or int(self.rng.integers(1, 2**31))
                range_m = abs(range_m + RANGE_NOISE_M * self.rng.standard_normal())
                velocity_mps += VELOCITY_NOISE_MPS * self.rng.standard_normal()
                sigmas = RANGE_NOISE_M, VELOCITY_NOISE_MPS
                track = Track(ids[index], range_m, velocity_mps, *sigmas, 20.0, 1.0, 0.0)
                tracks.append(self._with_bearing(track, apart))
        self.frame, self.ids = self.frame + 1, ids
        time = EPOCH + time_s + self.clock_s(time_s)
        tracks.sort(key=lambda track: track.id)
        return Tracks(sensor="radard", time=time, frame=self.frame, tracks=tracks)

    def _with_bearing(self, track: Track, apart_m: Floats) -> Track:
        if self.heading_deg is None:
            return track
        angle = np.radians(self.heading_deg)
        sine = apart_m @ [np.cos(angle), -np.sin(angle), 0] / np.linalg.norm(apart_m)
        bearing_deg = float(np.degrees(np.arcsin(sine)) + self.rng.normal(0, BEARING_NOISE_DEG))
        return msgspec.structs.replace(
            track, bearing_deg=bearing_deg, bearing_sigma_deg=BEARING_NOISE_DEG
        )

    def messages(self, index: int, courses: Sequence[Course], seconds: float) -> Iterator[Arrival]:
        """The messages of rig number `index`, in the order of their arrival."""
        period_s, delay_s = self.rng.uniform(0.9, 1.1) / self.rate_hz, self.rng.uniform(0.05, 0.14)
        for time_s in np.arange(self.rng.uniform(0, period_s), seconds, period_s).tolist():
            body = msgspec.json.encode(self.look(courses, time_s))
            yield time_s + delay_s + self.rng.uniform(0, 0.01), index, [Tracks.topic, body]


def arrivals(rigs: Sequence[FakeRig], courses: Sequence[Course], seconds: float) -> list[Arrival]:
    """Every rig's messages, as they would come."""
    return list(heapq.merge(*(rig.messages(i, courses, seconds) for i, rig in enumerate(rigs))))


def locate(station: Station, messages: Sequence[Arrival]) -> Iterator[Positions]:
    """What `locate` would publish."""
    for at_s, index, parts in messages:
        if positions := station.hear(index, parts, at_s, EPOCH + at_s):
            yield positions


def station_at(
    positions_m: Sequence[Sequence[float]],
    headings_deg: Sequence[float | None] = (),
    **keys: object,
) -> Station:
    """A new station for rigs at those positions, with those keys of a site's config."""
    return Station(site_of(positions_m, headings_deg, **keys), 0.0)
