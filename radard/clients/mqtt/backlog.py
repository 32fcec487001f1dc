"""The events that the broker has not yet acknowledged."""

from collections import OrderedDict
from collections.abc import Callable, Iterator

import msgspec
import structlog

from radard.clients.mqtt.discovery import event_type
from radard.clients.mqtt.topics import Topics
from radard.stream.limits import LARGEST_BURST
from radard.stream.messages import Event

log = structlog.get_logger()

LIMIT = 2 * LARGEST_BURST
"""The most events that are held: those of two frames in which every track changes every zone."""


class Backlog:
    """A bounded queue of events. When it is full, the oldest is dropped."""

    def __init__(self) -> None:
        self.waiting: OrderedDict[int, Event] = OrderedDict()
        """The events by serial number."""
        self.dropped = 0
        self._serial = self._released = 0
        self._warned = False

    @property
    def is_holding(self) -> bool:
        """Whether any event waits for `release`."""
        return self._released < self._serial

    def add(self, event: Event) -> None:
        """Queue an event. It is held until the next `release`."""
        self._warned &= bool(self.waiting)
        self._serial += 1
        self.waiting[self._serial] = event
        if len(self.waiting) > LIMIT:
            self.waiting.popitem(last=False)
            self.dropped += 1
            if not self._warned:
                log.warning("the broker is not taking events: dropping the oldest", limit=LIMIT)
            self._warned = True

    def release(self, is_not_live: Callable[[Event], bool]) -> None:
        """Set `simulated` in each held event, and let it be sent."""
        for serial in range(self._released + 1, self._serial + 1):
            if event := self.waiting.get(serial):
                event.simulated = is_not_live(event)
        self._released = self._serial

    def after(self, last: int) -> Iterator[tuple[int, str, bytes]]:
        """The serial number, topic and payload of each later event that may be sent.

        Home Assistant wants `event_type`, and makes the other fields attributes.
        """
        for serial, event in self.waiting.items():
            if serial > self._released:
                return
            if serial > last:
                fields = {"event_type": event_type(event), **msgspec.to_builtins(event)}
                topic = Topics(event.sensor).zone(event.zone, "event")
                yield serial, topic, msgspec.json.encode(fields)
