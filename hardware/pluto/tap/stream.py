"""One run of the tap as the ring wants it: each frame with its schedule and its time."""

import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hardware.pluto.tap.protocol import Reduced
from hardware.pluto.tap.session import TapSession
from hardware.radio import Capture
from hardware.schedule import PresummedFrame, ReducedFrame, Schedule, SparseFrame

_DRIFT = 1e-3  # far more than two crystals differ by


class FrameClock:
    """When frames began. The tap has no clock, but its frames lie back to back.

    So they are spaced by their length, which hides the link's jitter, and held to within a frame
    of what their arrival says, which follows any drift.
    """

    def __init__(self, frame_s: float) -> None:
        self._frame_s = frame_s
        self._began_s: float | None = None

    def began_s(self, arrived_s: float, frames_on: int | None) -> float:
        """When a frame began. `frames_on` counts from the last, and is None if that is unknown."""
        began_s = latest_s = arrived_s - self._frame_s
        if self._began_s is not None and frames_on is not None:
            expected_s = self._began_s + frames_on * self._frame_s * (1 + _DRIFT)
            began_s = min(max(expected_s, latest_s - self._frame_s), latest_s)
        self._began_s = began_s
        return began_s


class TapStream:
    """Starts a session that is connected. Its owner closes it."""

    def __init__(
        self, session: TapSession, schedule: Schedule, frame_s: float, receivers: int = 1
    ) -> None:
        session.start(schedule, frame_s=frame_s, receivers=receivers)
        self._session, self._clock = session, FrameClock(frame_s)
        self._number = -1
        self.overflows = 0

    @property
    def changing(self) -> bool:
        """Whether a change of schedule has yet to yield a frame."""
        return len(self._session.schedules) > 1

    def receive(self, wanted: Schedule) -> Capture:
        """Take the next frame. One that was already on its way bears the schedule it followed."""
        if wanted != self._session.schedules[-1]:
            self._session.reschedule(wanted)
        reduced = self._session.receive()
        frames_on, overflowed = reduced.number - self._number, reduced.overflows > self.overflows
        self._number, self.overflows = reduced.number, reduced.overflows
        now_s, unix_s = time.monotonic(), time.time()
        began_s = self._clock.began_s(now_s, None if overflowed else frames_on)
        schedule = self._session.schedules[0]
        return Capture.of(
            [frame_of(reduced, schedule, receiver) for receiver in range(len(reduced.levels))],
            time=unix_s - (now_s - began_s),
            steady_s=began_s,
            missed=frames_on - 1,
        )


def frame_of(reduced: Reduced, schedule: Schedule, receiver: int = 0) -> ReducedFrame:
    """Take one receiver's frame from the tap's message. A lone receiver's rows are not copied."""
    values = reduced.values
    # NumPy copies several times faster when I and Q are one item.
    samples = values.view(f"i{2 * values.itemsize}")[:, :, receiver]
    rows: NDArray[Any] = np.ascontiguousarray(samples).view(values.dtype)
    if schedule.folds > 1:
        peak = reduced.levels[receiver].peak
        return PresummedFrame(schedule, rows, peak, reduced.kurtosis(receiver))
    return SparseFrame(schedule, rows.astype("int16", copy=False))
