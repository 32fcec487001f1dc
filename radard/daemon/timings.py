"""The uptime, frame rate and processing time in the status of a radar or of a site."""

import statistics
from collections import deque
from typing import Literal, TypeAlias

from radard.stream.messages import Timings

Stage: TypeAlias = Literal["slow_channel", "tracker", "publisher"]

_WINDOW_S = 5.0


class FrameTimer:
    """All its times are on one steady clock."""

    def __init__(self, began_s: float) -> None:
        self.began_s = began_s
        self._recent: deque[tuple[float, float, dict[Stage, float]]] = deque(maxlen=1000)

    @property
    def latest_s(self) -> float | None:
        """When the latest frame was done, if there has been one."""
        return self._recent[-1][0] if self._recent else None

    def add(self, now_s: float, processing_ms: float) -> None:
        """Take note of a frame."""
        self._recent.append((now_s, round(processing_ms, 3), {}))

    def charge(self, stage: Stage, seconds: float) -> None:
        """Add to the time that a stage has spent on the latest frame."""
        spent_s = self._recent[-1][2]
        spent_s[stage] = spent_s.get(stage, 0.0) + seconds

    def clear(self) -> None:
        """Forget the frames so far."""
        self._recent.clear()

    def timings(self, now_s: float, *, is_running: bool = True) -> Timings:
        """Summarise the last few seconds. The rate is zero unless frames are still arriving."""
        recent = [frame for frame in self._recent if now_s - frame[0] < _WINDOW_S]
        span_s = recent[-1][0] - recent[0][0] if recent and is_running else 0

        def mean_ms(stage: Stage) -> float | None:
            """A median would miss work that only some frames have. A virtual clock stands still."""
            total_s = sum(spent_s.get(stage, 0.0) for *_, spent_s in recent)
            return round(1000 * total_s / len(recent), 3) if total_s else None

        return Timings(
            uptime_s=round(now_s - self.began_s, 1),
            frames_per_s=round((len(recent) - 1) / span_s, 2) if span_s else 0.0,
            processing_ms=statistics.median_low(ms for _, ms, _ in recent) if recent else None,
            slow_channel_ms=mean_ms("slow_channel"),
            tracker_ms=mean_ms("tracker"),
            publisher_ms=mean_ms("publisher"),
        )
