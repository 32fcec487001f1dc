"""A preallocated ring of raw frames between one writer and one reader."""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from hardware.excerpt import Excerpt
from hardware.radio import Frame, Stamp


@dataclass
class Capture:
    """One slot of the ring. It is the reader's only inside `Ring.reading`."""

    raw: Frame
    number: int = 0
    time: float = 0.0
    excerpt: Excerpt | None = None
    """If set, `raw` is not a whole frame."""
    tuning: object = None
    """Equal for frames between which the radio was neither retuned nor reconnected."""


class Ring:
    """The writer never waits: with no free slot it takes the oldest unread frame's."""

    def __init__(self, frame_samples: int, slots: int = 4) -> None:
        if slots < 3:
            raise ValueError(f"a ring needs 3 slots (writing, waiting, reading), not {slots}")
        # Unlike `zeros`, `full` makes the memory resident now rather than at the first hiccup.
        self._free = [Capture(np.full((frame_samples, 2), 0, np.int16)) for _ in range(slots)]
        self._unread: deque[Capture] = deque()
        self._changed = threading.Condition()
        self.next_number = 0
        self.dropped = 0
        self._tuning = object()

    @property
    def empty(self) -> bool:
        """Whether no frame is waiting."""
        return not self._unread

    def retuned(self) -> None:
        """The writer has set the radio up afresh."""
        self._tuning = object()

    def write(self, fill: Callable[[Frame], Stamp | Excerpt]) -> None:
        """Have `fill` write a frame and stamp it. If it raises, nothing is queued."""
        with self._changed:
            if self._free:
                slot = self._free.pop()
            else:
                slot = self._unread.popleft()
                self.dropped += 1
        try:
            stamp = fill(slot.raw)
        except BaseException:
            self._release(slot)
            raise
        slot.time = stamp.time
        slot.tuning = self._tuning, stamp.tuning if isinstance(stamp, Stamp) else 0
        with self._changed:
            if isinstance(stamp, Excerpt):
                slot.excerpt, slot.number = stamp, self.next_number + stamp.missed
                self.dropped += stamp.missed
            else:
                slot.excerpt = None
                slot.number = self.next_number if stamp.number is None else stamp.number
            self.next_number = slot.number + 1
            self._unread.append(slot)
            self._changed.notify()

    @contextmanager
    def reading(self, timeout_s: float) -> Iterator[Capture | None]:
        """Hold the oldest unread frame, or give None if none comes in time."""
        with self._changed:
            ready = self._changed.wait_for(lambda: self._unread, timeout_s)
            slot = self._unread.popleft() if ready else None
        try:
            yield slot
        finally:
            if slot:
                self._release(slot)

    def count_dropped(self) -> None:
        """For a frame that the reader could not use."""
        with self._changed:
            self.dropped += 1

    def _release(self, slot: Capture) -> None:
        with self._changed:
            self._free.append(slot)
