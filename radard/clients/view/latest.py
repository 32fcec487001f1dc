"""What the page shows: the latest message of each topic, a minute of history, and recent events."""

import heapq
import threading
import time
from collections import deque
from collections.abc import Sequence

import msgspec

from radard.stream.messages import Event, Map, Message, Positions, Status, Targets, Tracks, Truth

STALE_S = 3.0
_HISTORY_S = 60.0
_HISTORY_STEP_S = 0.1  # finer than this would not show
_MOST_POINTS = 32
_MOST_EVENTS = 100
_PATH_STEP_S = 0.5  # coarser, since a site has many more objects than a rig has tracks
_PATH_COASTING_S = 1.0  # after this a place is a guess, which a walked outline must not follow
_MOST_PATHS = 256
_LONGEST_NAME = 64

_Moment = tuple[float, list[tuple[float, ...]]]


class Latest:
    """The page's state. Ages are by this machine's steady clock, not the radar's."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._latest: dict[bytes, tuple[float, Message]] = {}
        moments = round(_HISTORY_S / _HISTORY_STEP_S)
        self._history: deque[_Moment] = deque(maxlen=moments)
        self._trails: deque[_Moment] = deque(maxlen=moments)
        steps = round(_HISTORY_S / _PATH_STEP_S)
        self._paths: deque[tuple[float, msgspec.Raw]] = deque(maxlen=steps)
        self._rig_paths: deque[tuple[float, msgspec.Raw]] = deque(maxlen=steps)
        self._true_trails: deque[tuple[float, msgspec.Raw]] = deque(maxlen=steps)
        self._events: deque[tuple[float, dict[str, object]]] = deque(maxlen=_MOST_EVENTS)

    def post(self, message: Message) -> None:
        """Take a message."""
        with self._lock:
            now = time.monotonic()  # under the lock, or a snapshot's `now` could skip this message
            if isinstance(message, Event):
                parked = {"parked": self._has_parked(message)}
                self._events.append((now, msgspec.structs.asdict(message) | parked))
                return
            self._latest[message.topic] = now, message
            if isinstance(message, Targets) and _due(self._history, now):
                found = [*message.targets, *message.slow_targets]
                targets = heapq.nlargest(_MOST_POINTS, found, key=lambda t: t.snr_db)
                self._history.append((now, [(t.range_m, t.velocity_mps) for t in targets]))
            elif isinstance(message, Tracks):
                if _due(self._trails, now):
                    self._trails.append((now, _track_points(message)))
                if _due(self._rig_paths, now, _PATH_STEP_S) and (places := _track_places(message)):
                    self._rig_paths.append((now, msgspec.Raw(msgspec.json.encode(places))))
            elif isinstance(message, Positions) and _due(self._paths, now, _PATH_STEP_S):
                self._paths.append((now, _places(message)))
            elif isinstance(message, Truth) and _due(self._true_trails, now, _PATH_STEP_S):
                self._true_trails.append((now, _true_points(message)))

    def _has_parked(self, event: Event) -> bool:
        """Whether a vehicle left a zone by parking in it.

        An older release gives no reason, and there only its track shows that.
        """
        if event.reason:
            return event.reason == "parked"
        _, tracks = self._latest.get(Tracks.topic, (0.0, None))
        _, status = self._latest.get(Status.topic, (0.0, None))
        return (
            event.event == "leave"
            and isinstance(tracks, Tracks)
            and isinstance(status, Status)
            and any(t.id == event.id and t.still and t.kind == "vehicle" for t in tracks.tracks)
            and any(
                zone.name == event.zone and zone.min_range_m <= event.range_m <= zone.max_range_m
                for zone in status.zones
            )
        )

    def latest(self, topic: bytes) -> tuple[float, Message] | None:
        """A topic's last message, and its age in seconds."""
        with self._lock:
            heard = self._latest.get(topic)
        return heard and (time.monotonic() - heard[0], heard[1])

    def snapshot(self, since: float) -> bytes:
        """JSON for the page. The lists and the map are only what is newer than `since`."""
        with self._lock:
            now, latest = time.monotonic(), dict(self._latest)
            since = since if since <= now else 0.0  # this machine has restarted
            oldest = max(since, now - _HISTORY_S)
            lists = {
                "history": [entry for entry in self._history if entry[0] > oldest],
                "trails": [entry for entry in self._trails if entry[0] > oldest],
                "paths": [entry for entry in self._paths if entry[0] > oldest],
                "rig_paths": [entry for entry in self._rig_paths if entry[0] > oldest],
                "true_trails": [entry for entry in self._true_trails if entry[0] > oldest],
                "events": [event for at, event in self._events if at > since],
            }
        messages = {
            topic.decode(): message
            for topic, (at, message) in latest.items()
            if topic != Map.topic or at > since
        }
        ages = {topic.decode(): now - at for topic, (at, _) in latest.items()}
        return msgspec.json.encode({"now": now, "ages": ages, **lists, **messages})


def _due(
    moments: Sequence[tuple[float, object]], now: float, step_s: float = _HISTORY_STEP_S
) -> bool:
    return not moments or now - moments[-1][0] >= step_s


def _track_points(message: Tracks) -> list[tuple[float, ...]]:
    """Points for the trails. Recently detected tracks come first, ahead of parked vehicles."""
    tracks = heapq.nsmallest(
        _MOST_POINTS, message.tracks, key=lambda t: (t.coasting_s > STALE_S, -t.snr_db)
    )
    return [(t.range_m, t.velocity_mps, t.id, t.coasting_s, t.still) for t in tracks]


def _track_places(message: Tracks) -> list[tuple[int, float, float]]:
    """The id, x and y of each track that has a bearing and was lately detected."""
    places = [
        (t.id, round(t.x_m, 2), round(t.y_m, 2))
        for t in message.tracks
        if t.x_m is not None and t.y_m is not None and t.coasting_s <= _PATH_COASTING_S
    ]
    return places[:_MOST_PATHS]


def _true_points(message: Truth) -> msgspec.Raw:
    """Range, velocity and name of the nearest bodies, kept as JSON to save memory."""
    points = [
        (round(body.range_m, 2), round(body.velocity_mps, 2), body.name[:_LONGEST_NAME])
        for body in heapq.nsmallest(_MOST_POINTS, message.objects, key=lambda body: body.range_m)
    ]
    return msgspec.Raw(msgspec.json.encode(points))


def _places(message: Positions) -> msgspec.Raw:
    """Each object's id, east and north, kept as JSON to save memory."""
    places = [
        (thing.id, round(thing.position_m[0], 1), round(thing.position_m[1], 1))
        for thing in message.positions[:_MOST_PATHS]
    ]
    return msgspec.Raw(msgspec.json.encode(places))
