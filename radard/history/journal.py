"""Turns the daemon's messages into what a history should hold. It does no I/O."""

from typing import NamedTuple

from radard.history.reader import Run, Span
from radard.history.schema import Coverage, Point
from radard.history.trails import Trails
from radard.stream.messages import Event, Message, Status, Targets, Tracks

MOST_WAITING = 5000
"""The most events, and the most spans, that wait for the disk."""
_ALIVE_S, _ALIVE_IN_A_VISIT_S = 30.0, 5.0
_STATUS_GAP_S = 5.0  # after a longer one the process was paused, or the clock was set


class Batch(NamedTuple):
    """What one transaction stores."""

    run: Run
    seq: int
    events: list[tuple[Event, list[Point]]]
    spans: list[Span]
    """The first may extend the last that was stored."""
    open_visits: list[tuple[Event, list[Point]]]


class Journal:
    """Holds what is not yet stored, until `stored` is called."""

    def __init__(self, run: str) -> None:
        self._name, self._seq = run, 0
        self.run: Run | None = None
        self.lost = 0
        """How many events found no room."""
        self.events: list[tuple[Event, list[Point]]] = []
        self._spans: list[Span] = []
        self._trails = Trails()
        self._entered: dict[tuple[str, int], Event] = {}
        self._frames = self._blind_frames = 0
        self._state: Coverage = "blind"
        self._status_time: float | None = None
        self._due_time = 0.0

    def add(self, message: Message) -> bool:
        """Take in a message. Returns whether it is time to store a batch."""
        if isinstance(message, Tracks):
            self._trails.add(message)
        elif isinstance(message, Targets):
            self._frames += 1
            self._blind_frames += "no_range_zero" in message.flags
        elif isinstance(message, Event):
            self._alive(message, simulated=message.simulated)
            self._add_event(message)
            return True
        elif isinstance(message, Status):
            self._alive(message, simulated=message.settings.backend == "sim")
            period_s = _ALIVE_IN_A_VISIT_S if self._entered else _ALIVE_S
            if self._add_span(message) or not 0 <= message.time - self._due_time < period_s:
                self._due_time = message.time
                return True
        return False

    def batch(self) -> Batch | None:
        """Everything that waits. None before the first status or event."""
        if not self.run:
            return None
        paths = [(one, self._trails.path(one.id, one.time)) for one in self._entered.values()]
        return Batch(self.run, self._seq, self.events[:], self._spans[:], paths)

    def stored(self, batch: Batch) -> None:
        """Forget a batch, but for its last span, which may still grow."""
        del self.events[: len(batch.events)]
        del self._spans[: max(len(batch.spans) - 1, 0)]

    def _alive(self, message: Message, *, simulated: bool) -> None:
        time = message.time
        run = self.run or Run(self._name, message.sensor, simulated, time, time, None)
        end = time if isinstance(message, Status) else max(time, run.end)
        self.run = run._replace(end=end, simulated=run.simulated or simulated)

    def _add_event(self, event: Event) -> None:
        key, self._seq = (event.zone, event.id), event.seq
        enter = self._entered.pop(key, event)
        if event.event == "enter":
            self._entered[key] = event
        if len(self.events) < MOST_WAITING:
            path = self._trails.path(event.id, enter.time, event.duration_s or 0)
            self.events.append((event, path))
        else:
            self.lost += 1

    def _add_span(self, status: Status) -> bool:
        """Judge the time since the last status by most of its frames. Says if a span began."""
        if self._frames:
            has_no_reach = status.state == "running" and status.reach.person_m == 0
            is_blind = has_no_reach or 2 * self._blind_frames > self._frames
            self._state = "blind" if is_blind else "observing"
        elif status.state in ("starting", "recovering"):
            self._state = "blind"
        self._frames = self._blind_frames = 0
        start, self._status_time = self._status_time, status.time
        if start is None or not 0 < status.time - start < _STATUS_GAP_S:
            return False
        if self._spans and self._spans[-1][1:] == (start, self._state):
            self._spans[-1] = self._spans[-1]._replace(end=status.time)
            return False
        if len(self._spans) < MOST_WAITING:
            self._spans.append(Span(start, status.time, self._state))
        return True
