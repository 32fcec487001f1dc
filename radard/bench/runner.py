"""Runs scenes and frames through radard. No other benchmark touches the daemon's parts."""

import itertools
import math
import os
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple, TypeVar

import numpy as np
from msgspec import structs

from hardware.radio import Capture, Frame
from radard.bench.report import progress
from radard.bench.scoring import DetectionScore, IdentityScore, Present, score_identities
from radard.config.tables import LONGEST_FRAME, Config, Detect, ZoneTable
from radard.daemon import wire
from radard.daemon.step import FrameStep
from radard.daemon.virtual import VirtualDaemon, simulate
from radard.detection.detector import Detector
from radard.detection.pipeline import Pipeline
from radard.detection.plan import FramePlan, plan_for
from radard.estimator.kernels.native import Kernels
from radard.stream.messages import Event, Targets, Track, Tracks, TrueObject, Truth
from radard.tracking.tracker import Tracker
from sim.antennas import Antennas
from sim.scene import Ground, PointTarget, Scene
from sim.world import World

EVERY_SAMPLE = Config(
    detect=Detect(samples=LONGEST_FRAME, min_range_m=0), zones=(ZoneTable("yard", 0, 45),)
)
ONE_PERCENT = structs.replace(EVERY_SAMPLE, detect=Detect(min_range_m=0))

_GRACE_S, _OUTLAST_S = 2.0, 4.0
_CLEAR_DB = 25.0

Item = TypeVar("Item")
Result = TypeVar("Result")


class Watched(NamedTuple):
    """What was there and what the daemon said, frame by frame. Times are the scene's."""

    times_s: list[float]
    present: list[list[Present]]
    tracks: list[list[Track]]
    events: list[Event]
    targets: list[Targets]

    def score(self) -> IdentityScore:
        """How well the tracks kept the objects' identities."""
        return score_identities(zip(self.present, self.tracks, strict=True))


def watch(
    scene: Scene, seconds: float, config: Config = EVERY_SAMPLE, within_m: float = math.inf
) -> Watched:
    """Run a scene through the daemon on a virtual clock. Nothing counts beyond `within_m`."""
    daemon, result = VirtualDaemon(config, scene), Watched([], [], [], [], [])
    truth = TruthFilter(scene, config, within_m)
    for message in daemon.advance(seconds):
        if isinstance(message, Truth):
            result.times_s.append(daemon.now_s)
            result.present.append(truth.present(message.objects, daemon.now_s))
        elif isinstance(message, Tracks):
            result.tracks.append(message.tracks)
        elif isinstance(message, Targets):
            result.targets.append(message)
        elif isinstance(message, Event):
            result.events.append(message)
    return result


def detector(plan: FramePlan) -> Callable[[Frame], Targets]:
    """The frame step's first stage alone, for frames that are independent of each other."""
    pipeline = Pipeline(plan)

    def detect(frame: Frame) -> Targets:
        capture = Capture(frame)
        return wire.targets("bench", capture, pipeline.process(capture))

    return detect


def score(plan: FramePlan, frames: Iterable[tuple[Frame, list[PointTarget]]]) -> DetectionScore:
    """Detect the targets of each frame, and score them against its truth."""
    result, detect = DetectionScore(plan), detector(plan)
    for frame, truth in frames:
        result.add(truth, detect(frame).targets)
    return result


def step_timer(
    config: Config, plan: FramePlan, frame_s: float, kernels: Kernels | None = None
) -> Callable[[Frame], float]:
    """A function that gives a frame to the whole frame step, and returns the milliseconds taken.

    The frames are stamped `frame_s` apart.
    """
    step, numbers = FrameStep(config, Pipeline(plan, kernels, config.radio)), itertools.count(1)

    def step_ms(frame: Frame) -> float:
        number, began = next(numbers), time.perf_counter()
        list(step.messages(Capture(frame, number, number * frame_s)))
        return 1000 * (time.perf_counter() - began)

    return step_ms


def time_tracking(scene: Scene, seconds: float) -> Iterator[tuple[float, int, float]]:
    """Each frame's time, its number of tracks, and the ms of the slow channel and the tracker."""
    pipeline, radio = simulate(EVERY_SAMPLE, scene)
    slow_channel, tracker = Detector(), Tracker()
    buffer = np.empty((pipeline.plan.runs.n, 2), np.int16)
    while (now_s := radio.next_s) < seconds:
        measurement = pipeline.process(radio.receive(buffer))
        began = time.perf_counter()
        tracks = tracker.update(*slow_channel.detect(measurement, now_s), now_s)
        slow_channel.occupy(tracks, now_s)
        yield now_s, len(tracks), 1000 * (time.perf_counter() - began)


def in_parallel(work: Callable[[Item], Result], items: Sequence[Item], title: str) -> list[Result]:
    """Do `work` on each item, using every core. The results keep the order of the items."""
    with ProcessPoolExecutor(min(len(items), os.cpu_count() or 1)) as pool:
        return list(progress(pool.map(work, items), title, len(items)))


class TruthFilter:
    """Says which objects a tracker should have. Give it every frame's truth, in order.

    An object counts from 2 s after it appears, while its mean echo is 25 dB over the noise. Its
    track may outlast it by 4 s. What goes nowhere, such as a tree or a parcel, is no object.
    """

    def __init__(self, scene: Scene, config: Config, within_m: float = math.inf) -> None:
        radio, self._within_m = config.radio, within_m
        self._world = World(scene, radio.carrier_hz)
        self._beam = Antennas(structs.replace(scene, ground=Ground()), radio.carrier_hz)
        at_one_m_db = scene.link.level_db(1, 1, radio.carrier_hz, radio.sample_rate_hz)
        self._at_one_m_db = at_one_m_db + 10 * math.log10(plan_for(config).runs.size)
        self._first_s: dict[str, float] = {}
        self._last: dict[str, tuple[float, Present]] = {}

    def present(self, objects: Iterable[TrueObject], time_s: float) -> list[Present]:
        """The objects of one frame, with those that have just gone."""
        things = {actor.name: actor.thing for actor in self._world.actors(time_s)}
        for one in objects:
            thing = things.get(one.name)
            if thing and thing.travels and thing.kind != "parcel":
                old = time_s - self._first_s.setdefault(one.name, time_s) >= _GRACE_S
                clear = self._snr_db(one, thing.cross_section_m2) >= _CLEAR_DB
                counts = old and clear and one.range_m <= self._within_m
                shape = thing.size_m, thing.kind in ("car", "bus")
                now = Present(
                    one.name, one.range_m, one.velocity_mps, *shape, counts, one.bearing_deg
                )
                self._last[one.name] = time_s, now
        self._last = {name: v for name, v in self._last.items() if time_s - v[0] <= _OUTLAST_S}
        return [
            variant
            for last_s, last in self._last.values()
            for variant in ([last] if last_s == time_s else _after(last, time_s - last_s))
        ]

    def _snr_db(self, one: TrueObject, rcs_m2: float) -> float:
        place_m = np.array([one.x_m, one.y_m, 1.0]).reshape(3, 1, 1)
        gain = float(np.abs(self._beam.look(place_m, np.zeros(1))[1]).max())
        return self._at_one_m_db + 10 * math.log10(rcs_m2 * gain**2 / max(one.range_m, 1) ** 4)


def _after(last: Present, gone_s: float) -> list[Present]:
    """Where the track of an object that has gone may be: coasting on, or standing."""
    last = last._replace(counts=False)
    onward_m = last.range_m + last.velocity_mps * gone_s
    return [last._replace(range_m=onward_m), last._replace(velocity_mps=0.0)]
