"""The uptime, frame rate and processing time in the status of a radar or of a site."""

import statistics
from collections import deque

from radard.stream.messages import Timings

_WINDOW_S = 5.0


class FrameTimer:
    """All its times are on one steady clock."""

    def __init__(self, began_s: float) -> None:
        self.began_s = began_s
        self._recent: deque[tuple[float, float]] = deque(maxlen=1000)

    @property
    def latest_s(self) -> float | None:
        """When the latest frame was done, if there has been one."""
        return self._recent[-1][0] if self._recent else None

    def add(self, now_s: float, processing_ms: float) -> None:
        """Take note of a frame."""
        self._recent.append((now_s, round(processing_ms, 3)))

    def clear(self) -> None:
        """Forget the frames so far."""
        self._recent.clear()

    def timings(self, now_s: float, *, is_running: bool = True) -> Timings:
        """Summarise the last few seconds. The rate is zero unless frames are still arriving."""
        recent = [(at_s, ms) for at_s, ms in self._recent if now_s - at_s < _WINDOW_S]
        span_s = recent[-1][0] - recent[0][0] if recent and is_running else 0
        return Timings(
            uptime_s=round(now_s - self.began_s, 1),
            frames_per_s=round((len(recent) - 1) / span_s, 2) if span_s else 0.0,
            processing_ms=statistics.median_low(ms for _, ms in recent) if recent else None,
        )
