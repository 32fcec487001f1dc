"""A steady clock for a replay, so that the computer's speed changes no track and no event."""

_USUAL_GAP_S = 0.2


class RecordedClock:
    """It follows the frames' times, but never stands still or goes back."""

    def __init__(self) -> None:
        self._time: float | None = None
        self._now_s, self._gap_s = 0.0, _USUAL_GAP_S

    def __call__(self, time: float) -> float:
        """The reading at the next frame, which was captured at `time`."""
        if self._time is not None:
            if time > self._time:  # otherwise the recorder's clock was set back
                self._gap_s = time - self._time
            self._now_s += self._gap_s
        self._time = time
        return self._now_s
