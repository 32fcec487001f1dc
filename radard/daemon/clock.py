"""The computer's clocks, which are handed in, and the time that frames keep among themselves."""

import time
from collections.abc import Callable
from typing import NamedTuple

from hardware.radio import Capture

_CLOCK_STEP_S = 2.0
_USUAL_GAP_S = 0.2


class Clock(NamedTuple):
    """Two ways to read the present, in seconds."""

    steady_s: Callable[[], float]
    """It is never stepped, so it measures intervals."""
    unix_s: Callable[[], float]


SYSTEM_CLOCK = Clock(time.monotonic, time.time)


class FrameTime:
    """The time of tracks and events. It follows the frames, so the computer's speed is no matter.

    It never stands still, goes back or follows a step of the Unix time.
    """

    def __init__(self) -> None:
        self.now_s = 0.0
        self._last: tuple[float, float | None] | None = None
        self._gap_s = _USUAL_GAP_S

    def advance(self, capture: Capture) -> float:
        """Move on to a frame, and return the time since the last one."""
        last, self._last = self._last, (capture.time, capture.steady_s)
        if last is None:
            return 0.0
        last_time, last_steady_s = last
        gap_s = capture.time - last_time
        if capture.steady_s is not None and last_steady_s is not None:
            steady_gap_s = capture.steady_s - last_steady_s
            if gap_s <= 0 or abs(gap_s - steady_gap_s) > _CLOCK_STEP_S:
                gap_s = steady_gap_s
        if gap_s > 0:  # otherwise a recorder's clock was set back, and the last gap stands in
            self._gap_s = gap_s
        self.now_s += self._gap_s
        return self._gap_s
