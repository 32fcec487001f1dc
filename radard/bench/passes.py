"""Scenes of people and vehicles passing, and what the real estimator detects in them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from msgspec import structs

from hardware.radio import Settings
from hardware.ring import Capture
from radard.config.tables import Detect, Radio
from radard.detection import link_budget
from radard.detection.pipeline import Pipeline
from radard.detection.plan import make_plan, waveform_for
from radard.stream.messages import Target
from radard.tracking.sight import Sight
from sim.channel import Channel, filters_for
from sim.frontend import DelayLine
from sim.scene import STOCK_SCENE
from sim.script import Body

FRAME_S = 0.2
WINDOW = Detect(min_range_m=0)
_GALE_MPS = 11.2  # 25 mph


@dataclass(frozen=True)
class Pass:
    """Bodies that should each be one track, and others that should be none."""

    travellers: tuple[Body, ...]
    seconds: float
    scenery: tuple[Body, ...] = ()


def _along(kind: str, start_m: float, velocity_mps: float, offset_m: float) -> Body:
    return Body(kind=kind, range_m=start_m, velocity_mps=velocity_mps, offset_m=offset_m)  # type: ignore[arg-type]


def _person(rng: np.random.Generator) -> Pass:
    return Pass((_along("person", 3, rng.uniform(1.2, 1.6), rng.uniform(0, 1.5)),), 20)


def _jogger(rng: np.random.Generator) -> Pass:
    return Pass((_along("person", 38, -rng.uniform(2.7, 3.5), rng.uniform(2, 4)),), 16)


def _vehicle(kind: str, start_m: float, rng: np.random.Generator) -> Pass:
    speed_mps = rng.uniform(8, 14)
    return Pass((_along(kind, start_m, -speed_mps, rng.uniform(8, 12)),), 1.7 * start_m / speed_mps)


def _meeting(rng: np.random.Generator) -> Pass:
    runner = _along("person", 36, -rng.uniform(2.7, 3.5), 2)
    return Pass((runner, _along("person", rng.uniform(6, 10), rng.uniform(1.2, 1.6), 1)), 10)


def _two_cars(rng: np.random.Generator) -> Pass:
    coming, going = rng.uniform(8, 12, 2)
    return Pass((_along("car", 70, -coming, 8), _along("car", 12, going, 5)), 5)


def _garden(rng: np.random.Generator) -> Pass:
    trees = (
        Body(kind="tree", range_m=range_m, rcs_m2=rng.uniform(10, 60), wind_mps=_GALE_MPS)
        for range_m in rng.uniform((12, 22, 35, 50), (18, 30, 45, 70))
    )
    return Pass((), 60, (*trees, Body(kind="fan", range_m=4)))


def _drone(rng: np.random.Generator) -> Pass:
    drone = _along("drone", *((10, 5) if rng.random() < 0.5 else (65, -5)), rng.uniform(2, 4))
    return Pass((drone,), 11, _garden(rng).scenery)


PASSES: dict[str, Callable[[np.random.Generator], Pass]] = {
    "person": _person,
    "jogger": _jogger,
    "car": lambda rng: _vehicle("car", 70, rng),
    "bus": lambda rng: _vehicle("bus", 100, rng),
    "meeting": _meeting,
    "two-cars": _two_cars,
    "garden": _garden,
    "drone": _drone,
}


class Radar:
    """The simulator and the estimator, without the daemon.

    With a `pace` above 1 a frame lasts as long but has that many times fewer samples, which is
    that much quicker to simulate. Larger antennas make up for the samples that are missing.
    """

    def __init__(self, settings: Settings, samples: int, pace: int) -> None:
        self._settings, self._pace = settings, pace
        tuning = settings.carrier_hz * pace, settings.sample_rate_hz, WINDOW
        waveform = waveform_for(2**20 // pace, 1, *tuning)
        self.plan = make_plan(waveform, *tuning, samples, 1)
        self._pipeline, self._transmit = Pipeline("bench", self.plan), waveform.transmit_buffer()
        self._line = DelayLine(self._transmit, filters_for(STOCK_SCENE, settings.sample_rate_hz))
        missing = pace if self.plan.runs.size == self.plan.runs.n else 1
        self._gain_dbi = STOCK_SCENE.link.antenna_gain_dbi + 5 * float(np.log10(missing))
        self._radio = Radio(**vars(settings), antenna_gain_dbi=self._gain_dbi)
        self.ms: list[float] = []
        self.sight = Sight(
            self.plan.range_cell_m,
            link_budget.snr_db(self._radio, self.plan),
        )

    def reach_m(self, body: Body) -> float:
        """For a steady echo of its size."""
        return link_budget.reach_m(self._radio, self.plan, body.cross_section_m2, 0.5)

    def detections(self, shown: Pass, seed: int) -> Iterator[list[Target]]:
        """Frame by frame."""
        scene = structs.replace(
            STOCK_SCENE,
            seed=seed,
            bodies=shown.travellers + shown.scenery,
            link=structs.replace(STOCK_SCENE.link, antenna_gain_dbi=self._gain_dbi),
        )
        channel = Channel(scene, self._settings, self._line, pace=self._pace)
        frame = np.empty_like(self._transmit)
        for number in range(round(shown.seconds / FRAME_S)):
            channel.capture(frame, number * FRAME_S)
            message, _ = self._pipeline.process(Capture(frame))
            self.ms.append(message.processing_ms)
            yield message.targets
