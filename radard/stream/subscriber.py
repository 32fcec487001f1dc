"""The SUB socket behind every subscriber of ours."""

import os
import time
from collections.abc import Iterable
from pathlib import Path

import msgspec
import zmq

from radard.config import endpoints
from radard.config.keyfiles import ClientKeys
from radard.errors import UsageError, UserError
from radard.stream.messages import KINDS, Message, Status

_LARGEST_MESSAGE = 2**22
_QUEUE_MESSAGES = 1000
_SILENCE_S = 10.0


class Subscriber:
    """Reconnects by itself, and skips whatever is not a message of ours.

    A radar that loses power never closes its end. ZeroMQ's heartbeats would find that out, but
    libzmq 4.3.5 aborts if they are on while the queue stays full. So `status`, which comes every
    second, is the heartbeat, and only time spent waiting for a message counts as silence.
    """

    def __init__(
        self, endpoint: str, topics: Iterable[bytes] = KINDS, keys: ClientKeys | None = None
    ) -> None:
        self._endpoint, self._topics, self._keys = endpoint, set(topics), keys
        try:
            endpoints.check_length(endpoint)
        except ValueError as error:
            raise UsageError(str(error)) from None
        _refuse_closed_ipc(endpoint)
        self._connect()

    def receive(self, timeout_s: float) -> tuple[Message, bytes] | None:
        """The next message, decoded and as it was sent. None if there was none to be had."""
        deadline = time.monotonic() + timeout_s
        while self._socket.poll(round(1000 * max(deadline - time.monotonic(), 0))):
            self._silent_s = 0.0
            try:
                topic, body = self._socket.recv_multipart()
                if topic != Status.topic or topic in self._topics:
                    return msgspec.json.decode(body, type=KINDS[topic]), body
            except (ValueError, KeyError, RecursionError, msgspec.DecodeError):
                return None
            timeout_s = max(deadline - time.monotonic(), 0)
        self._silent_s += timeout_s
        if self._silent_s >= _SILENCE_S:
            self.close()
            self._connect()
        return None

    def close(self) -> None:
        """Disconnect."""
        self._socket.close()

    def _connect(self) -> None:
        context: zmq.SyncContext = zmq.Context.instance()
        self._socket, self._silent_s = context.socket(zmq.SUB), 0.0
        self._socket.linger = 0
        self._socket.rcvhwm = _QUEUE_MESSAGES
        self._socket.maxmsgsize = _LARGEST_MESSAGE
        self._socket.ipv6 = "[" in self._endpoint
        if keys := self._keys:
            self._socket.curve_serverkey = keys.server.encode()
            self._socket.curve_secretkey = keys.secret.encode()
            self._socket.curve_publickey = zmq.curve_public(keys.secret.encode())
        for topic in self._topics | {Status.topic}:
            self._socket.subscribe(topic)
        try:
            self._socket.connect(self._endpoint)
        except zmq.ZMQError:
            self.close()
            raise UsageError(
                f"{self._endpoint!r} is not an endpoint: write one such as tcp://127.0.0.1:5556"
            ) from None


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
