"""The events that the broker has not yet acknowledged."""

from collections import OrderedDict

import msgspec
import structlog

from radard.clients.mqtt.topics import Topics
from radard.stream.messages import Event

log = structlog.get_logger()

LIMIT = 1000


class Backlog:
    """Bounded: when it is full the oldest event goes."""

    def __init__(self) -> None:
        self.waiting: OrderedDict[int, tuple[str, bytes]] = OrderedDict()
        """Topic and payload, by serial number."""
        self.dropped = 0
        self._serial = 0
        self._warned = False

    def add(self, event: Event) -> None:
        """Home Assistant wants `event_type`, and makes the other fields attributes."""
        payload = msgspec.json.encode({"event_type": event.event, **msgspec.to_builtins(event)})
        self._warned &= bool(self.waiting)
        self._serial += 1
        self.waiting[self._serial] = Topics(event.sensor).zone(event.zone, "event"), payload
        if len(self.waiting) > LIMIT:
            self.waiting.popitem(last=False)
            self.dropped += 1
            if not self._warned:
                log.warning("the broker is not taking events: dropping the oldest", limit=LIMIT)
            self._warned = True
