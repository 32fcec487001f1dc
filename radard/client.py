"""Receive a radar's messages as typed objects. This module is public.

    with Subscriber("tcp://127.0.0.1:5556", topics=["events"]) as subscriber:
        for event in subscriber:
            print(event.event, event.zone)

Importing it loads neither NumPy, the simulator nor a radio's library.
"""

import logging
import math
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Generic, Literal, Self, TypedDict, TypeVar, Unpack, cast, overload

from radard.config.keyfiles import client_keys
from radard.errors import UserError
from radard.stream import subscriber
from radard.stream.messages import (
    KINDS,
    Counters,
    Event,
    Levels,
    Map,
    Message,
    Position,
    Positions,
    Reach,
    RigStatus,
    SettingsInForce,
    SiteStatus,
    SlowState,
    Status,
    Target,
    Targets,
    Timings,
    Track,
    TrackKind,
    Tracks,
    TrueObject,
    Truth,
    Zone,
)

__all__ = [
    "Counters",
    "Event",
    "Levels",
    "Map",
    "Message",
    "Position",
    "Positions",
    "Reach",
    "RigStatus",
    "SettingsInForce",
    "SiteStatus",
    "SlowState",
    "Status",
    "Subscriber",
    "Target",
    "Targets",
    "Timings",
    "Track",
    "TrackKind",
    "Tracks",
    "TrueObject",
    "Truth",
    "Zone",
]

_log = logging.getLogger(__name__)
_HANDSHAKE_S = 1.0
_M_co = TypeVar("_M_co", bound=Message, covariant=True)


class _Keys(TypedDict, total=False):
    server_key: str | os.PathLike[str] | None
    key: str | os.PathLike[str] | None


class Subscriber(Generic[_M_co]):
    """A connection to `radard run` or `radard locate` that reconnects by itself.

    `topics` names one topic or several, and the default is all of them. For CURVE, `server_key`
    is the radar's public key or its file, and `key` is the file of this client's secret key.
    An argument that cannot be used raises `ValueError`.

    The radar need not be running yet. If it is, the constructor waits for its handshake, for a
    second at most. Use a subscriber from one thread at a time.
    """

    # These tell a type checker which messages a list of one topic gives.
    @overload
    def __init__(
        self: "Subscriber[Targets]",
        endpoint: str,
        topics: Sequence[Literal["targets"]],
        **keys: Unpack[_Keys],
    ) -> None: ...
    @overload
    def __init__(
        self: "Subscriber[Tracks]",
        endpoint: str,
        topics: Sequence[Literal["tracks"]],
        **keys: Unpack[_Keys],
    ) -> None: ...
    @overload
    def __init__(
        self: "Subscriber[Event]",
        endpoint: str,
        topics: Sequence[Literal["events"]],
        **keys: Unpack[_Keys],
    ) -> None: ...
    @overload
    def __init__(
        self: "Subscriber[Map]",
        endpoint: str,
        topics: Sequence[Literal["map"]],
        **keys: Unpack[_Keys],
    ) -> None: ...
    @overload
    def __init__(
        self: "Subscriber[Status | SiteStatus]",
        endpoint: str,
        topics: Sequence[Literal["status"]],
        **keys: Unpack[_Keys],
    ) -> None: ...
    @overload
    def __init__(
        self: "Subscriber[Positions]",
        endpoint: str,
        topics: Sequence[Literal["positions"]],
        **keys: Unpack[_Keys],
    ) -> None: ...
    @overload
    def __init__(
        self: "Subscriber[Truth]",
        endpoint: str,
        topics: Sequence[Literal["truth"]],
        **keys: Unpack[_Keys],
    ) -> None: ...
    @overload
    def __init__(
        self: "Subscriber[Message]",
        endpoint: str,
        topics: Iterable[str] | None = None,
        **keys: Unpack[_Keys],
    ) -> None: ...
    def __init__(
        self,
        endpoint: str,
        topics: Iterable[str] | None = None,
        *,
        server_key: str | os.PathLike[str] | None = None,
        key: str | os.PathLike[str] | None = None,
    ) -> None:
        if bool(server_key) != bool(key):
            raise ValueError("CURVE needs both server_key and key")
        try:
            keys = client_keys(os.fspath(server_key), Path(key)) if server_key and key else None
            self._subscriber = subscriber.Subscription(
                endpoint, _topics(topics), keys, _HANDSHAKE_S, _log.warning
            )
        except UserError as error:
            raise ValueError(str(error)) from None

    @property
    def refusal(self) -> str | None:
        """Why the radar does not let this subscriber in, such as a wrong key, or None.

        `receive` keeps it up to date, and logs each new one as a warning of `radard.client`.
        """
        return self._subscriber.refusal

    @property
    def skipped(self) -> int:
        """How many messages were skipped as malformed, oversized or absurd."""
        return self._subscriber.skipped

    def receive(self, timeout_s: float) -> _M_co | None:
        """The next message, or None if none comes within `timeout_s` seconds."""
        if math.isnan(timeout_s):
            raise ValueError("timeout_s is not a number")
        if self._subscriber.socket.closed:
            raise ValueError("this subscriber is closed")
        received = self._subscriber.receive(timeout_s)
        return cast(_M_co, received[0]) if received else None

    def close(self) -> None:
        """Disconnect. A loop over this subscriber then ends."""
        self._subscriber.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> _M_co:
        """Wait for the next message, however long it takes."""
        while not self._subscriber.socket.closed:
            if message := self.receive(math.inf):
                return message
        raise StopIteration


def _topics(names: Iterable[str] | None) -> list[bytes]:
    if names is None:
        return list(KINDS)
    given = [names] if isinstance(names, str | bytes) else list(names)
    # A message type's own `topic` is bytes.
    topics = [name if isinstance(name, bytes) else str(name).encode() for name in given]
    choices = b", ".join(KINDS).decode()
    if not topics:
        raise ValueError(f"topics is empty: choose from {choices}")
    for name, topic in zip(given, topics, strict=True):
        if topic not in KINDS:
            raise ValueError(f"{name!r} is not a topic: choose from {choices}")
    return topics
