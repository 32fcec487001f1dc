"""The SUB socket behind every subscriber of ours."""

from collections.abc import Iterable

import msgspec
import zmq

from radard.config.keyfiles import ClientKeys
from radard.errors import UsageError
from radard.stream.messages import KINDS, Message

_LARGEST_MESSAGE = 2**22


class Subscriber:
    """Reconnects by itself, and skips whatever is not a message of ours."""

    def __init__(
        self, endpoint: str, topics: Iterable[bytes] = KINDS, keys: ClientKeys | None = None
    ) -> None:
        context: zmq.SyncContext = zmq.Context.instance()
        self._socket = context.socket(zmq.SUB)
        self._socket.linger = 0
        self._socket.maxmsgsize = _LARGEST_MESSAGE
        self._socket.ipv6 = "[" in endpoint
        # A radar that loses power never closes its end. Only a heartbeat finds that out.
        self._socket.heartbeat_ivl, self._socket.heartbeat_timeout = 2000, 10_000
        if keys:
            self._socket.curve_serverkey = keys.server.encode()
            self._socket.curve_secretkey = keys.secret.encode()
            self._socket.curve_publickey = zmq.curve_public(keys.secret.encode())
        for topic in topics:
            self._socket.subscribe(topic)
        try:
            self._socket.connect(endpoint)
        except zmq.ZMQError:
            self.close()
            raise UsageError(
                f"{endpoint!r} is not an endpoint: write one such as tcp://127.0.0.1:5556"
            ) from None

    def receive(self, timeout_s: float) -> tuple[Message, bytes] | None:
        """The next message, decoded and as it was sent. None if there was none to be had."""
        if not self._socket.poll(round(1000 * timeout_s)):
            return None
        try:
            topic, body = self._socket.recv_multipart()
            return msgspec.json.decode(body, type=KINDS[topic]), body
        except (ValueError, KeyError, RecursionError, msgspec.DecodeError):
            return None

    def close(self) -> None:
        """Disconnect."""
        self._socket.close()
