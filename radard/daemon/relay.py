"""Hands messages to a listener that may block, without holding up the frame loop."""

import threading
from collections.abc import Callable, Collection
from queue import SimpleQueue

import structlog

from radard.stream.limits import LARGEST_BURST
from radard.stream.messages import Event, Message

log = structlog.get_logger()

_QUEUE_MESSAGES = 200


class Relay:
    """Calls `listener` on a thread of its own, with the messages of `topics`, in order.

    A listener that falls behind misses messages. Events have room of their own, for the largest
    burst. Whatever the listener raises is raised once, by the next `send` or by `close`.
    """

    def __init__(self, listener: Callable[[Message], None], topics: Collection[bytes]) -> None:
        self._listener, self._topics = listener, topics
        self._queue: SimpleQueue[Message | None] = SimpleQueue()
        self._event_room = threading.Semaphore(LARGEST_BURST)
        self._other_room = threading.Semaphore(_QUEUE_MESSAGES)
        self._failure: BaseException | None = None
        self.dropped = 0
        self._thread = threading.Thread(target=self._run, name="relay", daemon=True)
        self._thread.start()

    def send(self, message: Message) -> None:
        """Queue a message, or drop it if the queue is full."""
        self._raise_failure()
        if message.topic not in self._topics:
            return
        if self._room(message).acquire(blocking=False):
            self._queue.put(message)
            return
        self.dropped += 1
        if self.dropped.bit_count() == 1:
            log.warning("the reader is too slow: messages are left out", dropped=self.dropped)

    def close(self) -> None:
        """Wait until the listener has taken what is queued, or has failed."""
        self._queue.put(None)
        self._thread.join()
        self._raise_failure()

    def _room(self, message: Message) -> threading.Semaphore:
        return self._event_room if isinstance(message, Event) else self._other_room

    def _run(self) -> None:
        try:
            while message := self._queue.get():
                self._listener(message)
                self._room(message).release()
        except BaseException as error:  # noqa: BLE001 - the frame loop raises it
            self._failure, self._topics = error, ()

    def _raise_failure(self) -> None:
        if failure := self._failure:
            self._failure = None
            raise failure
