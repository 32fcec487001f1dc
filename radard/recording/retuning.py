"""A pipeline that follows a recording from one carrier to another."""

import dataclasses
from collections import deque
from collections.abc import Callable
from functools import lru_cache

from msgspec import structs

from hardware.radio import Stamp
from hardware.ring import Capture
from radard.detection.pipeline import Pipeline
from radard.detection.plan import FramePlan, make_plan
from radard.errors import ConfigError
from radard.estimator.estimate import Estimate
from radard.estimator.frame import Estimator
from radard.stream.messages import Targets

_IN_FLIGHT = 8  # more frames than the ring holds
_CARRIERS_KEPT = 8


class RetuningPipeline(Pipeline):
    """Frames are read ahead on another thread, so the plan changes only as each is processed."""

    def __init__(
        self, sensor: str, plan: FramePlan, seed: int, warn: Callable[[str], None], *, sparse: bool
    ) -> None:
        super().__init__(sensor, plan)
        self._first, self._seed, self._warn, self._sparse = plan, seed, warn, sparse
        self._expected: deque[tuple[tuple[float, int | None], float]] = deque(maxlen=_IN_FLIGHT)
        self._tuned = lru_cache(_CARRIERS_KEPT)(self._tune)

    def expect(self, stamp: Stamp, carrier_hz: float) -> None:
        """Note the carrier of a frame that is on its way."""
        self._expected.append(((stamp.time, stamp.number), carrier_hz))

    def process(self, capture: Capture) -> tuple[Targets, Estimate]:
        """Afterwards, `plan` is the one for this frame's carrier."""
        carriers = dict(self._expected.copy())
        carrier_hz = carriers.get((capture.time, capture.number), self.plan.carrier_hz)
        if carrier_hz != self.plan.carrier_hz:
            self.plan, self.estimator = self._tuned(carrier_hz)
        return super().process(capture)

    def _tune(self, carrier_hz: float) -> tuple[FramePlan, Estimator]:
        plan = dataclasses.replace(self._plan_at(carrier_hz), usual_noise=self._first.usual_noise)
        return plan, Estimator(plan.waveform, plan.runs, plan.window)

    def _plan_at(self, carrier_hz: float) -> FramePlan:
        first = self._first
        if carrier_hz == first.carrier_hz:
            return first
        tuning = first.waveform, carrier_hz, first.sample_rate_hz, first.detect
        try:
            return make_plan(
                *tuning, first.runs.size, self._seed, first.runs if self._sparse else None
            )
        except ConfigError:
            self._warn(
                "detect.max_speed_mps cannot be met at some core:frequency, "
                "so there it is scaled with the wavelength"
            )
        # The same window in cells always fits.
        speed_mps = first.detect.max_speed_mps * first.carrier_hz / carrier_hz
        detect = structs.replace(first.detect, max_speed_mps=speed_mps)
        return dataclasses.replace(first, carrier_hz=carrier_hz, detect=detect)
