"""The events that the broker has not yet acknowledged."""

from collections import OrderedDict
from collections.abc import Iterator

import msgspec
import structlog

from radard.clients.mqtt.topics import Topics
from radard.stream.limits import LARGEST_BURST
from radard.stream.messages import Event

log = structlog.get_logger()

LIMIT = 2 * LARGEST_BURST
"""The most events that are held: those of two frames in which every track changes every zone."""


class Backlog:
    """A bounded queue of events. When it is full, the oldest is dropped."""

    def __init__(self) -> None:
        self.waiting: OrderedDict[int, tuple[Event, bool | None]] = OrderedDict()
        """By serial number: each event, and whether it is simulated, once that is known."""
        self.dropped = 0
        self._serial = 0
        self._holding = self._warned = False

    def add(self, event: Event, simulated: bool | None) -> None:
        """Queue an event. If `simulated` is None, it and all later ones wait for `release`."""
        self._warned &= bool(self.waiting)
        self._serial += 1
        self.waiting[self._serial] = event, simulated
        self._holding |= simulated is None
        if len(self.waiting) > LIMIT:
            self.waiting.popitem(last=False)
            self.dropped += 1
            if not self._warned:
                log.warning("the broker is not taking events: dropping the oldest", limit=LIMIT)
            self._warned = True

    def release(self, simulated: bool) -> None:
        """Say whether the held events are simulated."""
        if self._holding:
            for serial, (event, known) in list(self.waiting.items()):
                self.waiting[serial] = event, simulated if known is None else known
        self._holding = False

    def after(self, last: int) -> Iterator[tuple[int, str, bytes]]:
        """The serial number, topic and payload of each later event that may be sent.

        Home Assistant wants `event_type`, and makes the other fields attributes.
        """
        for serial, (event, simulated) in self.waiting.items():
            if simulated is None:
                return
            if serial > last:
                fields = {"event_type": event.event, **msgspec.to_builtins(event)}
                payload = msgspec.json.encode(fields | {"simulated": simulated})
                yield serial, Topics(event.sensor).zone(event.zone, "event"), payload
