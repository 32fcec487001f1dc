"""From one frame's samples to what moves in it, in metres."""

import math
import time
from dataclasses import dataclass

import numpy as np

from hardware.radio import AnyFrame, Capture
from radard.config.tables import RadioTable
from radard.detection import link_budget
from radard.detection.bearing import Interferometer
from radard.detection.detections import Detection, in_metres
from radard.detection.plan import FramePlan
from radard.detection.quietest import Quietest
from radard.estimator.estimate import Estimate, FrameLevels
from radard.estimator.frame import Estimator
from radard.estimator.interference import RADAR_MARGIN
from radard.estimator.kernels.native import Kernels

RAISED_FLOOR_DB = 4.5
"""A greater loss is flagged. Phase noise alone costs 3 dB at most, and is part of the design."""


@dataclass
class Measurement:
    """What one frame shows by itself. A frame with no range zero has no levels and no movers."""

    plan: FramePlan
    estimate: Estimate
    flags: list[str]
    processing_ms: float
    movers: list[Detection]
    """The estimate's echoes that lie within the config's window, nearest first."""
    levels: FrameLevels | None = None
    """The estimate's levels, with an allowance for other radars."""
    loss_db: float | None = math.inf
    """How much stronger an echo must be than in the receiver's own noise. None if unknown."""
    unit_lsb2: float = math.nan
    """The power of an echo whose level is 0 dB."""
    interferometer: Interferometer | None = None
    """A `DirectionFinder` sets this, if the second receiver works in this frame."""


class Pipeline:
    """The only reader of a frame's samples. It learns the receiver's noise from them."""

    def __init__(
        self,
        plan: FramePlan,
        kernels: Kernels | None = None,
        radio: RadioTable | None = None,
        quietest: Quietest | None = None,
    ) -> None:
        """`radio` gives the detections their absolute levels, and nothing else."""
        self.plan, self._kernels, self._radio = plan, kernels, radio or RadioTable()
        self.estimator = Estimator(plan.waveform, plan.runs, plan.region, kernels)
        self._quietest = quietest or Quietest(plan.usual_noise)

    def with_plan(self, plan: FramePlan, radio: RadioTable | None = None) -> "Pipeline":
        """Build another pipeline for the same receiver. The two share the learnt noise."""
        return Pipeline(plan, self._kernels, radio or self._radio, self._quietest)

    def can_read(self, frame: AnyFrame) -> bool:
        """Whether a frame holds the samples that the plan reads."""
        return isinstance(frame, np.ndarray) or frame.schedule == self.plan.schedule

    def process(self, capture: Capture) -> Measurement:
        """Estimate a frame's echoes, and judge its noise against the receiver's own."""
        began, plan = time.perf_counter(), self.plan
        estimate = self.estimator.estimate(capture.frame, capture.second)
        if not estimate.levels:
            return Measurement(plan, estimate, estimate.flags, _ms_since(began), [])

        levels, flags = self._learn_the_noise(capture, estimate.levels, list(estimate.flags))
        loss_db = self._loss_db(levels)
        is_unheard = self._quietest.heard == math.inf
        if is_unheard or levels.has_a_ridge or (loss_db or 0) > RAISED_FLOOR_DB:
            flags.append("raised_floor")

        # The receiver's own noise is the one absolute level that is known.
        own_noise = self._quietest.best_guess(levels.noise)
        unit_lsb2 = own_noise * 10 ** (link_budget.echo_db(self._radio) / 10)
        movers = in_metres(estimate.echoes, plan, unit_lsb2)
        if len(movers) > plan.detect.max_targets:
            flags.append("target_limit")
        movers = sorted(movers[: plan.detect.max_targets])
        return Measurement(
            plan, estimate, flags, _ms_since(began), movers, levels, loss_db, unit_lsb2
        )

    def _loss_db(self, levels: FrameLevels) -> float | None:
        """Until a frame has shown the receiver's noise, a Pluto's usual noise stands in."""
        if self._quietest.heard == math.inf and self.plan.usual_noise is None:
            return None
        weakest = levels.weakest_echo / min(self._quietest.best_guess(levels.noise), levels.noise)
        return 10 * math.log10(weakest) - self.plan.weakest_echo_db

    def _learn_the_noise(
        self, capture: Capture, levels: FrameLevels, flags: list[str]
    ) -> tuple[FrameLevels, list[str]]:
        """Take in the frame's noise, and return its levels and flags with other radars allowed for.

        Radars that are there from the start raise no level, so at first their chirps are sought.
        The estimator hears several such radars in some frames only, and raises its threshold in
        those. Those frames set what is found nine times in ten.
        """
        self._quietest.follow((capture.tuning, self.plan.carrier_hz))
        is_in_doubt = levels.is_own_noise and not self._quietest.is_settled
        if is_in_doubt and self.estimator.hears_chirps():
            levels = levels._replace(is_own_noise=False)
            if "interference" not in flags:
                flags = ["interference", *flags]
                levels = levels._replace(weakest_echo=RADAR_MARGIN * levels.weakest_echo)
        self._quietest.hear(levels.noise if levels.is_own_noise else None, capture.time)
        return levels, flags


def _ms_since(began_s: float) -> float:
    return 1000 * (time.perf_counter() - began_s)
