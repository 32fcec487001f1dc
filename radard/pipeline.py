"""From a frame in the ring to the messages about it."""

import time

import numpy as np

from hardware.ring import Capture
from radard.estimator.frame import Estimate, Estimator
from radard.estimator.plan import Plan
from radard.kernels.reference import KernelsType
from radard.messages import Targets


class Pipeline:
    """The only reader of a frame's samples."""

    def __init__(self, sensor: str, plan: Plan, kernels: KernelsType | None = None) -> None:
        self.sensor, self.plan = sensor, plan
        self.estimator = Estimator(plan, kernels)
        self._scheduled = np.zeros((plan.runs.size, 2), np.int16)

    def process(self, capture: Capture) -> tuple[Targets, Estimate]:
        """Pull the scheduled samples, and estimate."""
        began = time.perf_counter()
        estimate = self.estimator.estimate(capture.pull(self.estimator.indices, self._scheduled))
        targets = Targets(
            sensor=self.sensor,
            time=capture.time,
            frame=capture.number,
            frame_samples=self.plan.runs.n,
            samples_read=capture.samples_read,
            processing_ms=0.0,
            flags=estimate.flags,
            targets=estimate.targets,
        )
        targets.processing_ms = round(1000 * (time.perf_counter() - began), 3)
        return targets, estimate
