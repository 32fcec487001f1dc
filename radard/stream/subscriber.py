"""The SUB socket behind every subscriber of ours."""

import math
import os
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import msgspec
import zmq

from radard.config import endpoints
from radard.config.keyfiles import ClientKeys
from radard.errors import UsageError, UserError
from radard.stream.messages import KINDS, Message, SiteStatus, Status

_LARGEST_MESSAGE = 2**22
_QUEUE_MESSAGES = 1000
_SILENCE_S = 10.0
_DIALLED = (
    zmq.Event.HANDSHAKE_SUCCEEDED
    | zmq.Event.HANDSHAKE_FAILED_AUTH
    | zmq.Event.CONNECT_RETRIED
    | zmq.Event.DISCONNECTED
)


class Subscriber:
    """Reconnects by itself, and skips whatever is not a message of ours.

    A radar that loses power never closes its end. ZeroMQ's heartbeats would find that out, but
    libzmq 4.3.5 aborts if they are on while the queue stays full. So `status`, which comes every
    second, is the heartbeat, and only time spent waiting for a message counts as silence.

    Each new connection waits up to `handshake_s` for the publisher to accept or refuse it.
    """

    def __init__(
        self,
        endpoint: str,
        topics: Iterable[bytes] = KINDS,
        keys: ClientKeys | None = None,
        handshake_s: float = 0.0,
    ) -> None:
        self._endpoint, self._topics, self._keys = endpoint, set(topics), keys
        self._handshake_s = handshake_s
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
            wait_s = min(left_s, max(_SILENCE_S - self._silent_s, 0))
            overdue += not left_s
            if self.socket.poll(math.ceil(1000 * wait_s)):
                with suppress(ValueError, KeyError, RecursionError, msgspec.DecodeError):
                    topic, body = self.take() or []
                    if topic in self._topics:
                        return _decode(topic, body), body
            else:
                self.waited(wait_s)
                if wait_s == left_s:
                    break
            left_s = max(deadline - time.monotonic(), 0)
        return None

    def take(self) -> list[bytes] | None:
        """The parts of a message that has come, unchecked. For whoever polls `socket` itself."""
        try:
            parts = self.socket.recv_multipart(zmq.NOBLOCK)
        except zmq.Again:
            return None
        self._silent_s = 0.0
        return parts

    def waited(self, seconds: float) -> None:
        """Nothing came for so long. This may replace `socket`."""
        self._silent_s += seconds
        if self._silent_s >= _SILENCE_S:
            self.close()
            self._connect()

    def close(self) -> None:
        """Disconnect."""
        self.socket.close()

    def _connect(self) -> None:
        context: zmq.SyncContext = zmq.Context.instance()
        self.socket, self._silent_s = context.socket(zmq.SUB), 0.0
        self.socket.linger = 0
        self.socket.rcvhwm = _QUEUE_MESSAGES
        self.socket.maxmsgsize = _LARGEST_MESSAGE
        self.socket.ipv6 = "[" in self._endpoint
        if keys := self._keys:
            self.socket.curve_serverkey = keys.server.encode()
            self.socket.curve_secretkey = keys.secret.encode()
            self.socket.curve_publickey = zmq.curve_public(keys.secret.encode())
        for topic in self._topics | {Status.topic}:
            self.socket.subscribe(topic)
        try:
            with _handshake(self.socket, self._handshake_s):
                self.socket.connect(self._endpoint)
        except zmq.ZMQError:
            self.close()
            raise UsageError(
                f"{self._endpoint!r} is not an endpoint: write one such as tcp://127.0.0.1:5556"
            ) from None


@contextmanager
def _handshake(socket: zmq.SyncSocket, timeout_s: float) -> Iterator[None]:
    """Wait until the connection made in the block has succeeded or failed.

    ZeroMQ sends the subscriptions straight after a handshake that succeeds.
    """
    if not timeout_s:
        yield
        return
    # pyzmq's own address is made from a file descriptor, which the next socket may reuse.
    with socket.get_monitor_socket(_DIALLED, f"inproc://monitor-{uuid.uuid4()}") as monitor:
        try:
            yield
            monitor.poll(math.ceil(1000 * timeout_s))
        finally:
            socket.disable_monitor()


def _decode(topic: bytes, body: bytes) -> Message:
    try:
        return msgspec.json.decode(body, type=KINDS[topic])
    except msgspec.ValidationError:
        if topic != SiteStatus.topic:
            raise
        return msgspec.json.decode(body, type=SiteStatus)


def _refuse_closed_ipc(endpoint: str) -> None:
    """ZeroMQ would retry for ever without a word."""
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
