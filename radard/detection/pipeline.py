"""From a frame in the ring to the message about it: cells become metres."""

import math
import time

from hardware.ring import Capture
from radard.detection.plan import FramePlan
from radard.detection.quietest import Quietest
from radard.estimator.echoes import Echo
from radard.estimator.estimate import Estimate, FrameLevels
from radard.estimator.frame import Estimator
from radard.estimator.interference import RADAR_MARGIN
from radard.estimator.kernels.native import Kernels
from radard.estimator.neighbours import hears_chirps
from radard.stream.messages import Target, Targets

_RAISED_DB = 4.5  # phase noise alone costs 3 dB at most, and is part of the design


class Pipeline:
    """The only reader of a frame's samples."""

    def __init__(self, sensor: str, plan: FramePlan, kernels: Kernels | None = None) -> None:
        self.sensor, self.plan = sensor, plan
        self.estimator = Estimator(plan.waveform, plan.runs, plan.window, kernels)
        self.quietest = Quietest(plan.usual_noise)

    def can_read(self, capture: Capture) -> bool:
        """An excerpt that was made on another schedule would give wrong targets."""
        return capture.excerpt is None or capture.excerpt.schedule == self.plan.schedule

    def process(self, capture: Capture) -> tuple[Targets, Estimate]:
        """Pull the scheduled samples, and estimate."""
        began, detect = time.perf_counter(), self.plan.detect
        sums = capture.excerpt.sums if capture.excerpt else None
        estimate = self.estimator.estimate(sums or capture.raw)
        flags = estimate.flags
        if levels := estimate.levels:
            estimate.levels = levels = self._learn_the_noise(capture, levels, flags)
            loss_db = self.loss_db(levels)
            if self.quietest.heard == math.inf or levels.has_a_ridge or (loss_db or 0) > _RAISED_DB:
                flags.append("raised_floor")
        targets = [
            target
            for target in map(self._in_metres, estimate.echoes)
            if self.plan.covers(target.range_m, target.velocity_mps)
        ]
        if len(targets) > detect.max_targets:
            flags.append("target_limit")
            targets = sorted(targets, key=lambda target: -target.snr_db)[: detect.max_targets]
        message = Targets(
            sensor=self.sensor,
            time=capture.time,
            frame=capture.number,
            frame_samples=self.plan.runs.n,
            samples_read=self.plan.runs.size,
            processing_ms=0.0,
            flags=flags,
            targets=sorted(targets, key=lambda target: target.range_m),
        )
        message.processing_ms = round(1000 * (time.perf_counter() - began), 3)
        return message, estimate

    def loss_db(self, levels: FrameLevels) -> float | None:
        """How much stronger an echo must be in this frame than in the receiver's own noise.

        Until a frame has shown that noise, a Pluto's usual stands in. None if there is neither.
        """
        if self.quietest.heard == math.inf and self.plan.usual_noise is None:
            return None
        weakest = levels.weakest_echo / min(self.quietest.best_guess(levels.noise), levels.noise)
        return 10 * math.log10(weakest) - self.plan.weakest_echo_db

    def _learn_the_noise(
        self, capture: Capture, levels: FrameLevels, flags: list[str]
    ) -> FrameLevels:
        """Radars that are there from the start raise no level, so then their chirps are sought.

        The estimator hears several such radars in some frames only, and raises its threshold in
        those. They set what is found in nine frames of ten, so the levels returned allow for them.
        """
        self.quietest.follow((capture.tuning, self.plan.carrier_hz))
        is_in_doubt = levels.is_own_noise and not self.quietest.is_settled
        if is_in_doubt and hears_chirps(self.estimator.reader.residual):
            levels = levels._replace(is_own_noise=False)
            if "interference" not in flags:
                flags.insert(0, "interference")
                levels = levels._replace(weakest_echo=RADAR_MARGIN * levels.weakest_echo)
        self.quietest.hear(levels.noise if levels.is_own_noise else None, capture.time)
        return levels

    def _in_metres(self, echo: Echo) -> Target:
        plan = self.plan
        range_cell_m, velocity_cell_mps = plan.range_cell_m, plan.velocity_cell_mps
        return Target(
            range_m=round(echo.delay * range_cell_m + plan.detect.range_offset_m, 3),
            velocity_mps=round(-echo.doppler * velocity_cell_mps, 4),
            snr_db=round(10 * math.log10(echo.snr), 2),
            range_sigma_m=round(echo.delay_sigma * range_cell_m, 4),
            velocity_sigma_mps=round(echo.doppler_sigma * velocity_cell_mps, 6),
        )
