"""One run of the tap as the ring wants it: each frame with its schedule and its time."""

import time

import numpy as np

from hardware.excerpt import Excerpt, Sums
from hardware.pluto.tap.protocol import ProtocolError, Reduced, Schedule
from hardware.pluto.tap.session import TapSession
from hardware.radio import Frame

_DRIFT = 1e-3  # far more than two crystals differ by
_MOST_SKIPPED = 2**20


class FrameClock:
    """When frames began. The tap has no clock, but its frames lie back to back.

    So they are spaced by their length, which hides the link's jitter, and held to within a frame
    of what their arrival says, which follows any drift.
    """

    def __init__(self, frame_s: float) -> None:
        self._frame_s = frame_s
        self._began_s: float | None = None

    def began_s(self, arrived_s: float, frames_on: int | None) -> float:
        """`frames_on` from the last one, or None after a gap of unknown length."""
        began_s = latest_s = arrived_s - self._frame_s
        if self._began_s is not None and frames_on is not None:
            expected_s = self._began_s + frames_on * self._frame_s * (1 + _DRIFT)
            began_s = min(max(expected_s, latest_s - self._frame_s), latest_s)
        self._began_s = began_s
        return began_s


class TapStream:
    """Starts a session that is connected. Its owner closes it."""

    def __init__(self, session: TapSession, schedule: Schedule, frame_s: float) -> None:
        session.start(schedule, frame_s=frame_s)
        self._session, self._clock = session, FrameClock(frame_s)
        self._schedules, self._newest = {0: schedule}, 0
        self._number, self._followed = -1, 0
        self.overflows = 0

    @property
    def changing(self) -> bool:
        """Whether a change of schedule has yet to yield a frame."""
        return self._followed != self._newest

    def receive(self, frame: Frame, wanted: Schedule) -> Excerpt:
        """Frames that were already on their way still bear the schedule that they followed."""
        if wanted != self._schedules[self._newest]:
            self._newest = self._session.reschedule(wanted)
            self._schedules[self._newest] = wanted
        reduced = self._session.receive()
        frames_on, overflows = reduced.number - self._number, reduced.overflows - self.overflows
        counts_rise = 0 < frames_on <= _MOST_SKIPPED and 0 <= overflows <= _MOST_SKIPPED
        if not counts_rise or reduced.schedule not in self._schedules:
            raise ProtocolError("a frame out of order")
        self._number, self.overflows = reduced.number, reduced.overflows
        if reduced.schedule != self._followed:
            self._followed = reduced.schedule
            self._schedules = {n: s for n, s in self._schedules.items() if n >= self._followed}
        now_s, schedule = time.monotonic(), self._schedules[self._followed]
        age_s = now_s - self._clock.began_s(now_s, None if overflows else frames_on)
        sums = unload(reduced, schedule, frame)
        return Excerpt(time.time() - age_s, schedule, sums, frames_on - 1)


def unload(reduced: Reduced, schedule: Schedule, frame: Frame) -> Sums | None:
    """Return folded runs as sums. Put raw ones back at their places in `frame`."""
    if schedule.folds > 1:
        return Sums(reduced.values, reduced.peak, reduced.kurtosis)
    places = np.array(schedule.starts)[:, None] + np.arange(schedule.length)
    frame.view(np.int32)[places] = reduced.values.view(np.int32)  # I and Q as one
    return None
