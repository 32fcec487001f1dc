"""Tells a thread that is stuck from a process that was paused."""

_LONGEST_TURN_S = 1.0  # a loop with no frames to process turns ten times as often


class StallTimer:
    """Counts the time without progress, but only while the caller was running to see it."""

    def __init__(self) -> None:
        self._progress: int | None = None
        self._looked_at = self._stalled_s = 0.0

    def stalled_s(self, progress: int, now: float) -> float:
        """Call this on each turn of a loop, with a count that rises as the thread progresses."""
        if progress == self._progress:
            self._stalled_s += min(now - self._looked_at, _LONGEST_TURN_S)
        else:
            self._stalled_s = 0.0
        self._progress, self._looked_at = progress, now
        return self._stalled_s
