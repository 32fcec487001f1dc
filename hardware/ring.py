"""A preallocated ring of frames between one writer and one reader."""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from hardware.radio import Capture, Frame, frame_buffer


class Ring:
    """The writer never waits: with no free buffer it takes the oldest unread frame's.

    The ring numbers the frames, across reconnections, unless `keep_numbers` is set.
    """

    def __init__(
        self, frame_samples: int, slots: int = 4, *, receivers: int = 1, keep_numbers: bool = False
    ) -> None:
        if slots < 3:
            raise ValueError(f"a ring needs 3 slots (writing, waiting, reading), not {slots}")
        self._free = [frame_buffer(frame_samples, receivers) for _ in range(slots)]
        self._unread: deque[tuple[Frame, Capture]] = deque()
        self._changed = threading.Condition()
        self._keep_numbers = keep_numbers
        self.next_number = 0
        self.dropped = 0
        self._tuning = object()

    @property
    def empty(self) -> bool:
        """Whether no frame is waiting."""
        return not self._unread

    def retuned(self) -> None:
        """Note that the writer has set the radio up afresh."""
        self._tuning = object()

    def write(self, receive: Callable[[Frame], Capture]) -> None:
        """Lend `receive` a buffer, and queue its frame. If it raises, nothing is queued."""
        with self._changed:
            if self._free:
                buffer = self._free.pop()
            else:
                buffer, _ = self._unread.popleft()
                self.dropped += 1
        try:
            capture = receive(buffer)
        except BaseException:
            self._release(buffer)
            raise
        with self._changed:
            number = capture.number if self._keep_numbers else self.next_number + capture.missed
            capture = capture._replace(number=number, tuning=(self._tuning, capture.tuning))
            self.next_number = number + 1
            self.dropped += capture.missed
            self._unread.append((buffer, capture))
            self._changed.notify()

    @contextmanager
    def reading(self, timeout_s: float) -> Iterator[Capture | None]:
        """Hold the oldest unread frame within the block, or give None if none comes in time."""
        with self._changed:
            ready = self._changed.wait_for(lambda: self._unread, timeout_s)
            buffer, capture = self._unread.popleft() if ready else (None, None)
        try:
            yield capture
        finally:
            if buffer is not None:
                self._release(buffer)

    def count_dropped(self) -> None:
        """Count a frame that the reader could not use."""
        with self._changed:
            self.dropped += 1

    def _release(self, buffer: Frame) -> None:
        with self._changed:
            self._free.append(buffer)
