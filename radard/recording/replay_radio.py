"""Recorded frames as a radio."""

import time
from collections.abc import Iterator

from hardware.radio import Frame, NoMoreFrames, OffAir, Settings, Stamp
from hardware.ring import Ring

_LEAD_S = 0.5  # for waiting subscribers to connect, so that they miss nothing
_LONGEST_GAP_S = 10.0  # an outage, or a step of the clock, is not worth sitting through


class Replay(OffAir):
    """See `hardware.radio.Radio`. It keeps the recorded pace, or lags rather than drop a frame."""

    def __init__(self, frames: Iterator[tuple[Frame, Stamp]], ring: Ring) -> None:
        super().__init__()
        self._frames, self._ring = frames, ring
        self._last: tuple[float, float] | None = None

    def start(self, settings: Settings, transmit: Frame) -> Settings:
        return settings

    def receive(self, frame: Frame) -> Stamp:
        if not (recorded := next(self._frames, None)):
            raise NoMoreFrames
        frame[:], stamp = recorded
        last_time, due = self._last or (stamp.time, time.monotonic() + _LEAD_S)
        due += min(max(stamp.time - last_time, 0), _LONGEST_GAP_S)
        self._last = stamp.time, due
        self._interrupted.wait(due - time.monotonic())
        while not self._ring.empty and not self._interrupted.wait(0.001):
            pass
        return stamp
