"""Joins a frame's movers with what the slow channel finds by comparing it with earlier frames."""

import math
from collections.abc import Iterable

import numpy as np

from radard.detection.detections import Detection, Sensitivity, in_metres
from radard.detection.pipeline import Measurement
from radard.detection.plan import FramePlan
from radard.detection.slow.channel import SlowChannel
from radard.detection.slow.clutter import HINDSIGHT_S
from radard.detection.slow.shapes import DELAYS
from radard.estimator.echoes import EchoEstimate
from radard.estimator.pulse import Pulse
from radard.stream.messages import Track

SLOW_CELLS = 0.75
"""The slow channel speaks for Dopplers up to this. The search begins at half a cell."""

_SAME_DELAY, _SAME_DOPPLER = 0.6, 0.8  # cells within which the two channels show one echo
_BODY_M = 1.0


class Detector:
    """Makes the detections that the tracker takes. Give it every frame, in order."""

    def __init__(self) -> None:
        self._slow: SlowChannel | None = None
        self._plan: FramePlan | None = None

    def restart(self) -> None:
        """Forget the earlier frames, which will not cancel after a retuning or a reconnection."""
        self._slow = None

    def detect(self, measurement: Measurement, now_s: float) -> tuple[list[Detection], Sensitivity]:
        """What both channels found within the window, and what each could have found."""
        plan, estimate, unit = measurement.plan, measurement.estimate, measurement.unit_lsb2
        old, self._plan = self._plan, plan
        if not (self._slow and old) or old.carrier_hz != plan.carrier_hz:
            self._slow = SlowChannel(Pulse(plan.waveform.filter_taps))
        interferometer = measurement.interferometer
        second = estimate.second.response if interferometer and estimate.second else None
        slow_state, changes, floor = self._slow.step(estimate.response, now_s, second)
        cells = plan.detect, plan.range_cell_m, plan.velocity_cell_mps
        if not (levels := measurement.levels):
            return [], Sensitivity(*cells, floor_db=math.inf)
        fast, slow = _once_each(estimate.echoes, changes)
        detections = in_metres(fast, plan, unit, interferometer)
        detections += in_metres(slow, plan, unit, interferometer, is_slow=True)
        detections.sort(key=lambda one: -one.snr_db)
        return detections[: plan.detect.max_targets + len(slow)], Sensitivity(
            *cells,
            floor_db=10 * math.log10(levels.weakest_echo / unit),
            slow_state=slow_state,
            slow_ranges_m=DELAYS * plan.range_cell_m + plan.detect.range_offset_m,
            slow_floors_db=10 * np.log10(floor / unit),
        )

    def occupy(self, tracks: Iterable[Track], now_s: float) -> None:
        """Tell the slow channel where the visitors are, so that it does not learn them as clutter.

        A new track has been on its way for some seconds, which have not been learnt yet.
        """
        if not (self._slow and (plan := self._plan)):
            return
        spans = []
        for track in tracks:
            if not (track.still and track.kind == "vehicle"):
                now_m = track.range_m - plan.detect.range_offset_m
                then_m = now_m - track.velocity_mps * track.age_s * (track.age_s < HINDSIGHT_S)
                margin_m = _BODY_M + track.extent_m / 2
                nearest_m, furthest_m = min(now_m, then_m) - margin_m, max(now_m, then_m) + margin_m
                spans.append((nearest_m / plan.range_cell_m, furthest_m / plan.range_cell_m))
        self._slow.occupy(spans, now_s)


def _once_each(
    movers: list[EchoEstimate], changes: list[EchoEstimate]
) -> tuple[list[EchoEstimate], list[EchoEstimate]]:
    """An echo that shows in both channels is kept in the one where it is stronger."""

    def outshone(echo: EchoEstimate, others: list[EchoEstimate], dopplers: float) -> bool:
        return any(
            other.power > echo.power
            and abs(other.delay - echo.delay) < _SAME_DELAY
            and abs(other.doppler - echo.doppler) < dopplers
            for other in others
        )

    slow = [echo for echo in changes if abs(echo.doppler) < SLOW_CELLS]
    return (
        [echo for echo in movers if not outshone(echo, slow, _SAME_DOPPLER)],
        [echo for echo in slow if not outshone(echo, movers, 2 * _SAME_DOPPLER)],
    )
