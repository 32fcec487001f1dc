"""Tells a thread that is stuck from a process that was paused."""

_LONGEST_TURN_S = 1.0  # a loop with no frames to process turns ten times as often


class StallTimer:
    """Counts the time without progress, but only while the caller was running to see it."""

    def __init__(self) -> None:
        self._progress_at: float | None = None
        self._looked_at = self._stalled_s = 0.0

    def stalled_s(self, progress_at: float, now: float) -> float:
        """Call this on each turn of a loop, with the time of the thread's latest progress."""
        if progress_at == self._progress_at:
            self._stalled_s += min(now - self._looked_at, _LONGEST_TURN_S)
        else:
            self._stalled_s = 0.0
        self._progress_at, self._looked_at = progress_at, now
        return self._stalled_s
