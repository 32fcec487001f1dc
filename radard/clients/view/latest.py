"""What the page shows: the latest message of each topic, and a minute of detections."""

import threading
import time
from collections import deque

import msgspec

from radard.stream.messages import Map, Message, Targets

STALE_S = 3.0
_HISTORY_S = 60.0
_HISTORY_STEP_S = 0.1  # finer than this would not show
_MOST_POINTS = 32


class Latest:
    """Ages are by this machine's steady clock, so the radar's clock need not agree with it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._latest: dict[bytes, tuple[float, Message]] = {}
        self._history: deque[tuple[float, list[tuple[float, float]]]] = deque(
            maxlen=round(_HISTORY_S / _HISTORY_STEP_S)
        )

    def post(self, message: Message) -> None:
        """Take a message."""
        now = time.monotonic()
        with self._lock:
            self._latest[message.topic] = now, message
            due = not self._history or now - self._history[-1][0] >= _HISTORY_STEP_S
            if isinstance(message, Targets) and due:
                strongest = sorted(message.targets, key=lambda t: -t.snr_db)[:_MOST_POINTS]
                self._history.append((now, [(t.range_m, t.velocity_mps) for t in strongest]))

    def latest(self, topic: bytes) -> tuple[float, Message] | None:
        """A topic's last message, and its age in seconds."""
        with self._lock:
            heard = self._latest.get(topic)
        return heard and (time.monotonic() - heard[0], heard[1])

    def snapshot(self, since: float) -> bytes:
        """JSON for the page. The history and the map are only what is newer than `since`."""
        with self._lock:
            now, latest = time.monotonic(), dict(self._latest)
            since = since if since <= now else 0.0  # this machine has restarted
            history = [entry for entry in self._history if entry[0] > max(since, now - _HISTORY_S)]
        messages = {
            topic.decode(): message
            for topic, (at, message) in latest.items()
            if topic != Map.topic or at > since
        }
        ages = {topic.decode(): now - at for topic, (at, _) in latest.items()}
        return msgspec.json.encode({"now": now, "ages": ages, "history": history, **messages})
