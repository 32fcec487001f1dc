"""Random scenes, the frames that they give, and how a frame's detections score against them."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from msgspec import structs

from hardware.radio import Frame, Settings
from hardware.ring import Capture
from radard.config.tables import Detect
from radard.detection.pipeline import Pipeline
from radard.detection.plan import FramePlan, make_plan, waveform_for
from radard.estimator.waveform import Waveform
from radard.stream import messages
from sim.channel import Channel, filters_for
from sim.frontend import DelayLine
from sim.scene import PointTarget, Scene

STANDARD = Settings(carrier_hz=5.8e9, sample_rate_hz=56e6, tx_gain_db=-20, rx_gain_db=30)
STOCK = Settings(carrier_hz=2.45e9, sample_rate_hz=20e6, tx_gain_db=-20, rx_gain_db=30)

_FRAMES_PER_RIPPLE = 5  # new filters cost several frames' time


class Rig:
    """A waveform on a simulated radio."""

    def __init__(
        self,
        settings: Settings = STANDARD,
        frame_samples: int = 2**20,
        seed: int = 1,
        detect: Detect | None = None,
        waveform: Waveform | None = None,
    ) -> None:
        self.settings, self._seed, self._detect = settings, seed, detect or Detect()
        self.waveform = waveform or waveform_for(
            frame_samples, seed, settings.carrier_hz, settings.sample_rate_hz, self._detect
        )
        self.transmit = self.waveform.transmit_buffer()

    def plan(self, samples: int = 10_000, detect: Detect | None = None) -> FramePlan:
        """The plan that the daemon would make."""
        carrier_hz, rate_hz = self.settings.carrier_hz, self.settings.sample_rate_hz
        return make_plan(
            self.waveform, carrier_hz, rate_hz, detect or self._detect, samples, self._seed
        )

    def frames(
        self,
        scene: Scene,
        levels_db: Sequence[float],
        count: int,
        seed: int | Sequence[int],
        fastest_mps: float = 40,
        *,
        steady: bool = False,
    ) -> Iterator[tuple[Frame, list[PointTarget]]]:
        """Frames of `scene`, each with new clutter and new movers at the given levels.

        If `steady`, the leakage and the clutter stay the same, as they do for a real radar.
        """
        rng = np.random.default_rng(seed)
        for index in range(count):
            movers = [
                PointTarget(
                    range_m=rng.uniform(30, 990),
                    velocity_mps=rng.uniform(0.1, 1) * fastest_mps * float(rng.choice([-1, 1])),
                    level_db=level_db,
                )
                for level_db in levels_db
            ]
            layout = scene.seed if steady else int(rng.integers(2**31))
            fresh = structs.replace(scene, seed=layout, targets=(*scene.targets, *movers))
            if index == 0 or (scene.impairments.ripple_db and index % _FRAMES_PER_RIPPLE == 0):
                line = DelayLine(self.transmit, filters_for(fresh, self.settings.sample_rate_hz))
            frame = np.empty_like(self.transmit)
            Channel(fresh, self.settings, line, rng if steady else None).capture(frame, 0.0)
            yield frame, movers


@dataclass
class Score:
    """Hits and false alarms. A hit is within one cell in both axes, and serves one target."""

    plan: FramePlan
    frames: int = 0
    false_alarms: int = 0
    hits: dict[float | None, list[bool]] = field(default_factory=dict)
    """By the target's level."""
    errors: list[tuple[float, float]] = field(default_factory=list)
    """Range and velocity, in cells."""
    sigmas: list[tuple[float, float]] = field(default_factory=list)

    def add(self, truth: Sequence[PointTarget], found: Sequence[messages.Target]) -> None:
        """Score one frame."""
        range_cell, velocity_cell = self.plan.range_cell_m, self.plan.velocity_cell_mps
        spare = list(found)
        for target in truth:
            offsets = {
                other: (
                    (other.range_m - target.range_m) / range_cell,
                    (other.velocity_mps - target.velocity_mps) / velocity_cell,
                )
                for other in spare
            }
            near = [other for other in spare if max(map(abs, offsets[other])) <= 1]
            self.hits.setdefault(target.level_db, []).append(bool(near))
            if near:
                best = min(near, key=lambda other: math.hypot(*offsets[other]))
                spare.remove(best)
                self.errors.append(offsets[best])
                self.sigmas.append(
                    (best.range_sigma_m / range_cell, best.velocity_sigma_mps / velocity_cell)
                )
        self.frames += 1
        self.false_alarms += len(spare)

    def pd(self, level_db: float) -> float:
        """The share of the targets at a level that were found."""
        return float(np.mean(self.hits[level_db]))

    @property
    def false_per_frame(self) -> float:
        """Detections that belonged to no target."""
        return self.false_alarms / self.frames

    @property
    def rms_cells(self) -> tuple[float, float]:
        """The errors in range and in velocity."""
        range_error, velocity_error = np.sqrt(np.mean(np.square(self.errors or [(0, 0)]), axis=0))
        return float(range_error), float(velocity_error)


def score(plan: FramePlan, frames: Iterable[tuple[Frame, list[PointTarget]]]) -> Score:
    """Run the estimator on the scheduled samples of each frame."""
    result, pipeline = Score(plan), Pipeline("bench", plan)
    for frame, truth in frames:
        result.add(truth, pipeline.process(Capture(frame))[0].targets)
    return result
