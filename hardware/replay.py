"""Recorded frames as a radio."""

import threading
import time
from collections.abc import Iterator

from hardware.radio import Frame, NoMoreFrames, Settings, Stamp

_LONGEST_GAP_S = 10.0  # an outage, or a step of the clock, is not worth sitting through


class Replay:
    """See `hardware.radio.Radio`. It keeps the recorded pace."""

    def __init__(self, frames: Iterator[tuple[Frame, Stamp]]) -> None:
        self._frames = frames
        self._interrupted = threading.Event()
        self._last: tuple[float, float] | None = None

    def start(self, settings: Settings, transmit: Frame) -> Settings:
        return settings

    def receive(self, frame: Frame) -> Stamp:
        if not (recorded := next(self._frames, None)):
            raise NoMoreFrames
        frame[:], stamp = recorded
        last_time, due = self._last or (stamp.time, time.monotonic())
        due += min(max(stamp.time - last_time, 0), _LONGEST_GAP_S)
        self._last = stamp.time, due
        self._interrupted.wait(due - time.monotonic())
        return stamp

    def poll(self) -> float | None:
        return None

    def interrupt(self) -> None:
        self._interrupted.set()

    def stop(self) -> bool:
        return True

    def silence(self) -> None:
        """Nothing was ever on the air."""
