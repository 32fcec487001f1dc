"""The PUB socket."""

import socket

import msgspec
import zmq

from radard.config import Publish
from radard.errors import UserError
from radard.messages import Message

_QUEUE_MESSAGES = 200
_SOCKET_BUFFER_BYTES = 32768  # the kernel's default would queue minutes of stale messages
_LARGEST_INBOUND = 2048  # subscribers send only handshakes and topics
_LINGER_MS = 300


class Publisher:
    """Never blocks: a subscriber that falls behind misses messages."""

    def __init__(self, settings: Publish) -> None:
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.PUB)
        self._socket.sndhwm = _QUEUE_MESSAGES
        self._socket.sndbuf = _SOCKET_BUFFER_BYTES
        self._socket.maxmsgsize = _LARGEST_INBOUND
        self._socket.linger = _LINGER_MS
        self._socket.ipv6 = "[" in settings.endpoint
        self._encode = msgspec.json.Encoder().encode
        try:
            _refuse_live_ipc(settings.endpoint)
            self._socket.bind(settings.endpoint)
        except zmq.ZMQError as error:
            self.close()
            busy = error.errno == zmq.EADDRINUSE
            raise UserError(
                f"cannot publish on {settings.endpoint}: {zmq.strerror(error.errno or 0)}. "
                + ("Stop the program that has it, or change" if busy else "Check")
                + " publish.endpoint"
            ) from None
        self.endpoint = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def send(self, message: Message) -> None:
        """Publish under the message's own topic."""
        self._socket.send(message.topic, zmq.SNDMORE)
        self._socket.send(self._encode(message))

    def close(self) -> None:
        """Give the last messages a moment to leave."""
        self._socket.close()
        self._context.term()


def _refuse_live_ipc(endpoint: str) -> None:
    """ZeroMQ would silently take the path from whoever is serving it."""
    if endpoint.startswith("ipc://"):
        with socket.socket(socket.AF_UNIX) as probe:
            if probe.connect_ex(endpoint.removeprefix("ipc://")[:107]) == 0:
                raise zmq.ZMQError(zmq.EADDRINUSE)
