"""`samples = "auto"`: read as much of each frame as there is time for."""

import math
import threading
from collections import deque
from collections.abc import Callable
from itertools import pairwise

import structlog

from hardware.radio import LinkStatus
from radard.detection.pipeline import Pipeline
from radard.detection.plan import FramePlan
from radard.stream.messages import Targets

log = structlog.get_logger()

_LOW, _AIM, _HIGH = 0.45, 0.65, 0.85  # of the time between frames
_LEAST_FRAMES, _LEAST_S = 6, 1.0
_HOLD_S = 60.0  # after a cut: whatever made frames dear may well come back
_OVERFLOWS, _OVERFLOWS_S = 3, 10.0  # fewer may be a hiccup of the link
_TAP_HOLD_S = 3600.0  # each try at more samples costs seconds of frames


class SampleBudget:
    """Watches the load. New tables are built on a thread, while the old ones go on serving."""

    def __init__(self, plan_with: Callable[[int], FramePlan], fewest: int) -> None:
        self._plan_with, self._fewest = plan_with, fewest
        self._seen: list[tuple[float, Targets]] = []
        self._hold_until = 0.0
        self._builder: threading.Thread | None = None
        self._built: Pipeline | None = None
        self._link: LinkStatus | None = None
        self._overflowed_at: deque[float] = deque(maxlen=_OVERFLOWS)
        self._tap_hold_until = -math.inf

    def adjust(self, pipeline: Pipeline, message: Targets, now_s: float) -> Pipeline:
        """Take note of a frame, and return the pipeline for the next."""
        if self._builder:
            return self._newest(pipeline)
        if samples := self.wanted(message, now_s):
            self._begin(pipeline, samples)
        return pipeline

    def spare_the_link(self, pipeline: Pipeline, link: LinkStatus, now_s: float) -> Pipeline:
        """Halve the samples while the radio cannot keep up, and return the pipeline to use."""
        before, self._link = self._link or link, link
        if self._builder:
            self._overflowed_at.clear()
            return self._newest(pipeline)
        times = self._overflowed_at
        times.extend([now_s] * min(link.overflows - before.overflows, _OVERFLOWS))
        overwhelmed = link.failed_schedules > before.failed_schedules
        if overwhelmed or (len(times) == _OVERFLOWS and now_s - times[0] < _OVERFLOWS_S):
            times.clear()
            self._seen.clear()
            self._tap_hold_until = now_s + _TAP_HOLD_S
            self._begin(pipeline, max(pipeline.plan.runs.size // 2, self._fewest))
        return pipeline

    def wanted(self, message: Targets, now_s: float) -> int | None:
        """A better number of samples, once enough frames have shown that there is one."""
        if "no_range_zero" in message.flags:  # such frames are cheap, and say nothing
            self._seen.clear()
            return None
        self._seen.append((now_s, message))
        if len(self._seen) < _LEAST_FRAMES or now_s - self._seen[0][0] < _LEAST_S:
            return None
        seen, self._seen = self._seen, []
        # The median passes over an outage, and the frame numbers count the frames dropped.
        periods = sorted((b - a) / (y.frame - x.frame) for (a, x), (b, y) in pairwise(seen))
        costs = sorted(frame.processing_ms / 1000 for _, frame in seen)
        load = costs[3 * len(costs) // 4] / periods[len(periods) // 2]
        if load > _HIGH:
            self._hold_until = now_s + _HOLD_S
        elif load > _LOW or now_s < max(self._hold_until, self._tap_hold_until):
            return None
        # Part of the cost is fixed, so this errs low on the way up.
        samples = round(message.samples_read * _AIM / load)
        return min(max(samples, self._fewest), message.frame_samples)

    def _begin(self, pipeline: Pipeline, samples: int) -> None:
        plan = self._plan_with(samples)
        if plan.runs.size != pipeline.plan.runs.size:
            arguments = pipeline, plan
            self._builder = threading.Thread(target=self._build, args=arguments, daemon=True)
            self._builder.start()

    def _newest(self, pipeline: Pipeline) -> Pipeline:
        if self._builder and self._builder.is_alive():
            return pipeline
        pipeline, self._builder, self._built = self._built or pipeline, None, None
        log.info("chose the samples to read", samples=pipeline.plan.runs.size)
        return pipeline

    def _build(self, pipeline: Pipeline, plan: FramePlan) -> None:
        try:
            self._built = pipeline.with_plan(plan)
        except MemoryError:
            self._hold_until = float("inf")
