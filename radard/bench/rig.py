"""A simulated radio that turns scenes into frames, each independent of the last."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from msgspec import structs

from hardware.radio import Frame, Settings
from radard.config.tables import Detect
from radard.detection.plan import FramePlan, make_plan, waveform_for
from radard.estimator.waveform import Waveform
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

        def draw() -> Scene:
            movers = [
                PointTarget(
                    range_m=rng.uniform(30, 990),
                    velocity_mps=rng.uniform(0.1, 1) * fastest_mps * float(rng.choice([-1, 1])),
                    level_db=level_db,
                )
                for level_db in levels_db
            ]
            layout = scene.seed if steady else int(rng.integers(2**31))
            return structs.replace(scene, seed=layout, targets=(*scene.targets, *movers))

        scenes = (draw() for _ in range(count))
        for frame, drawn in received(self.transmit, self.settings, scenes, rng if steady else None):
            yield frame, list(drawn.targets[len(scene.targets) :])


def received(
    transmit: Frame,
    settings: Settings,
    scenes: Iterable[Scene],
    noise: np.random.Generator | None = None,
) -> Iterator[tuple[Frame, Scene]]:
    """One frame of each scene, at its time zero. Without `noise`, the scene's seed draws it."""
    for index, scene in enumerate(scenes):
        if index == 0 or (scene.impairments.ripple_db and index % _FRAMES_PER_RIPPLE == 0):
            line = DelayLine(transmit, filters_for(scene, settings.sample_rate_hz))
        frame = np.empty_like(transmit)
        Channel(scene, settings, line, noise).capture(frame, 0.0)
        yield frame, scene
