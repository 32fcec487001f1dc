"""The SUB socket behind every subscriber of ours."""

import math
import os
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, suppress
from pathlib import Path

import structlog
import zmq

from radard.config import endpoints
from radard.config.keyfiles import ClientKeys
from radard.errors import UsageError, UserError
from radard.logs import printable
from radard.stream import limits
from radard.stream.messages import KINDS, Event, Message, SiteStatus, Status
from radard.stream.monitor import Monitor

log = structlog.get_logger()

_LARGEST_READ = 16 * limits.LARGEST_MESSAGE_BYTES  # ZeroMQ hangs up on more, and says nothing
_QUEUE_MESSAGES = 1000
_SILENCE_S, _WAKE_S = 10.0, 0.5
_LATEST_TIME = 1e12
_FAILED = zmq.Event.HANDSHAKE_FAILED_NO_DETAIL | zmq.Event.HANDSHAKE_FAILED_PROTOCOL
_HANDSHAKES = zmq.Event.HANDSHAKE_SUCCEEDED | zmq.Event.HANDSHAKE_FAILED_AUTH | _FAILED
_DIALLED = _HANDSHAKES | zmq.Event.CONNECT_RETRIED | zmq.Event.DISCONNECTED
_HANG_UPS = 3  # fewer may be a radar that was just stopping


class Subscription:
    """Reconnects by itself, and skips and counts whatever is not a message of ours.

    A radar that loses power never closes its end. ZeroMQ's heartbeats would find that out, but
    libzmq 4.3.5 aborts if they are on while the queue stays full. So `status`, which comes every
    second, is the heartbeat, and only time spent waiting for a message counts as silence.

    Each new connection waits up to `handshake_s` for the publisher to accept or refuse it.
    `warn` is told of a refusal, and now and then of skipped messages. The default is the log.
    """

    def __init__(
        self,
        endpoint: str,
        topics: Iterable[bytes] = KINDS,
        keys: ClientKeys | None = None,
        handshake_s: float = 0.0,
        warn: Callable[[str], object] | None = None,
    ) -> None:
        self._endpoint, self._topics, self._keys = endpoint, set(topics), keys
        self._handshake_s, self._warn = handshake_s, warn or log.warning
        self.skipped = 0
        """How many messages were malformed, oversized or absurd."""
        self.refusal: str | None = None
        """Why the publisher does not let us in, until it does."""
        self._hang_ups = 0
        try:
            endpoints.check_length(endpoint)
        except ValueError as error:
            raise UsageError(str(error)) from None
        _refuse_closed_ipc(endpoint)
        self._connect()

    def receive(self, timeout_s: float) -> tuple[Message, bytes] | None:
        """The next message, decoded and as it was sent. None only when the time is up."""
        deadline, left_s, overdue = time.monotonic() + timeout_s, max(timeout_s, 0), 0
        # What is queued is still read after the deadline, but a flood of rubbish must end.
        while overdue <= _QUEUE_MESSAGES:
            wait_s = min(left_s, _WAKE_S, max(_SILENCE_S - self._silent_s, 0))
            overdue += not left_s
            if self.socket.poll(math.ceil(1000 * wait_s)):
                if (parts := self.take()) and parts[0] in self._topics:
                    try:
                        return _decode(parts), parts[1]
                    except ValueError as error:
                        self._skip(parts[0], error)
            else:
                self.waited(wait_s)
                if wait_s == left_s:
                    break
            left_s = max(deadline - time.monotonic(), 0)
        return None

    def __iter__(self) -> Iterator[tuple[Message, bytes]]:
        """Every message, as `receive` gives it, without end."""
        while True:
            if received := self.receive(_WAKE_S):
                yield received

    def take(self) -> list[bytes] | None:
        """The parts of a message that has come, unchecked. For whoever polls `socket` itself."""
        try:
            parts = self.socket.recv_multipart(zmq.NOBLOCK)
        except zmq.Again:
            return None
        if self.refusal:
            self._follow_handshakes()
        self._silent_s = 0.0
        return parts

    def waited(self, seconds: float) -> None:
        """Record that nothing came for `seconds`. After a long silence, `socket` is replaced."""
        self._follow_handshakes()
        self._silent_s += seconds
        if self._silent_s >= _SILENCE_S:
            self.close()
            self._connect()

    def close(self) -> None:
        """Disconnect."""
        self._monitor.close()
        self.socket.close()

    def _skip(self, topic: bytes, error: ValueError) -> None:
        self.skipped += 1
        if self.skipped.bit_count() == 1:
            self._warn(
                f"skipped a {topic.decode()} message from {self._endpoint} "
                f"({self.skipped} so far): {printable(str(error))}"
            )

    def _follow_handshakes(self) -> None:
        while report := self._monitor.next():
            self._note(report[0])

    def _note(self, event: int) -> None:
        """Update `refusal`. A wrong server key shows only as hang-ups, so that cause is a guess."""
        refusal = self.refusal
        self._hang_ups += event == zmq.Event.HANDSHAKE_FAILED_NO_DETAIL
        if event == zmq.Event.HANDSHAKE_SUCCEEDED:
            refusal, self._hang_ups = None, 0
        elif event == zmq.Event.HANDSHAKE_FAILED_AUTH:
            refusal = "it does not allow this key: add the public key to its publish.allowed_keys"
        elif event == zmq.Event.HANDSHAKE_FAILED_PROTOCOL or self._hang_ups >= _HANG_UPS:
            refusal = "the handshake fails: " + (
                "check that it uses CURVE, and that the server key is its public key"
                if self._keys
                else "if it uses CURVE, give its public key and your secret key"
            )
        if refusal and refusal != self.refusal:
            self._warn(f"cannot subscribe to {self._endpoint}: {refusal}")
        self.refusal = refusal

    def _connect(self) -> None:
        context: zmq.SyncContext = zmq.Context.instance()
        self.socket, self._silent_s = context.socket(zmq.SUB), 0.0
        self.socket.linger = 0
        # Only these messages are small and rare enough for a long queue.
        holds_a_burst = self._topics - {Status.topic} == {Event.topic}
        self.socket.rcvhwm = _QUEUE_MESSAGES + holds_a_burst * limits.LARGEST_BURST
        self.socket.maxmsgsize = _LARGEST_READ
        self.socket.ipv6 = "[" in self._endpoint
        if keys := self._keys:
            self.socket.curve_serverkey = keys.server.encode()
            self.socket.curve_secretkey = keys.secret.encode()
            self.socket.curve_publickey = zmq.curve_public(keys.secret.encode())
        for topic in self._topics | {Status.topic}:
            self.socket.subscribe(topic)
        self._monitor = Monitor(self.socket, _DIALLED if self._handshake_s else _HANDSHAKES)
        try:
            self.socket.connect(self._endpoint)
        except zmq.ZMQError:
            self.close()
            raise UsageError(
                f"{self._endpoint!r} is not an endpoint: write one such as tcp://127.0.0.1:5556"
            ) from None
        if self._handshake_s:  # ZeroMQ sends the subscriptions straight after the handshake
            with closing(self._monitor):
                if report := self._monitor.next(math.ceil(1000 * self._handshake_s)):
                    self._note(report[0])
            self._monitor = Monitor(self.socket, _HANDSHAKES)


def _decode(parts: list[bytes]) -> Message:
    if parts[0] == SiteStatus.topic:
        with suppress(ValueError):
            return _timely(limits.decode(parts, SiteStatus))
    return _timely(limits.decode(parts, KINDS[parts[0]]))


def _timely(message: Message) -> Message:
    if abs(message.time) > _LATEST_TIME:
        raise ValueError(f"its time, {message.time:g}, is not in Unix seconds")
    return message


def _refuse_closed_ipc(endpoint: str) -> None:
    """Refuse an ipc socket that this user may not open. ZeroMQ would silently retry for ever."""
    if endpoint.startswith("ipc://"):
        path = Path(endpoint.removeprefix("ipc://"))
        try:
            closed = path.is_socket() and not os.access(path, os.W_OK)
        except PermissionError:
            closed = True
        if closed:
            raise UserError(
                f"permission denied on {endpoint}: join the socket's group. For the service, "
                "run 'sudo usermod -aG radard $USER' and log in again"
            )
