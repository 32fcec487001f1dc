"""Recorded frames as a radio."""

import time
from collections.abc import Iterator

import numpy as np

from hardware.radio import Capture, Frame, NoMoreFrames, OffAir, Settings, frames_in
from hardware.ring import Ring

_LEAD_S = 0.5  # for waiting subscribers to connect, so that they miss nothing
_LONGEST_GAP_S = 10.0  # an outage, or a step of the clock, is not worth sitting through


class Replay(OffAir):
    """A `hardware.radio.Radio` that keeps the recorded pace, or lags rather than drop a frame."""

    def __init__(self, captures: Iterator[Capture], ring: Ring) -> None:
        super().__init__()
        self._captures, self._ring = captures, ring
        self._last: tuple[float, float] | None = None

    def start(self, settings: Settings, transmit: Frame) -> Settings:
        return settings

    def receive(self, buffer: Frame) -> Capture:
        if not (recorded := next(self._captures, None)):
            raise NoMoreFrames
        frames = frames_in(buffer)
        for frame, samples in zip(frames, recorded.frames, strict=True):
            assert isinstance(samples, np.ndarray), "a recording gives whole frames"
            frame[:] = samples
        last_time, due = self._last or (recorded.time, time.monotonic() + _LEAD_S)
        due += min(max(recorded.time - last_time, 0), _LONGEST_GAP_S)
        self._last = recorded.time, due
        self._interrupted.wait(due - time.monotonic())
        while not self._ring.empty and not self._interrupted.wait(0.001):
            pass
        return recorded._replace(frame=frames[0], second=Capture.of(frames).second)
