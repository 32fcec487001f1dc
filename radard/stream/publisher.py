"""The PUB socket, and who may listen to it."""

import ipaddress
import math
import socket
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import msgspec
import structlog
import zmq

from radard.config import endpoints, keyfiles
from radard.config.tables import Publish
from radard.errors import UserError
from radard.stream.admission import Admission
from radard.stream.messages import Event, Message

log = structlog.get_logger()

_QUEUE_MESSAGES = 200
_SOCKET_BUFFER_BYTES = 32768  # the kernel's default would queue minutes of stale messages
_LARGEST_INBOUND = 2048  # subscribers send only handshakes and topics
_LINGER_MS = 300
_PATIENCE_S, _RETRY_MS = 5.0, 100
_JOIN_S = 0.3  # by default, a waiting subscriber dials again every 0.1 to 0.2 s
_BURST_EVENTS, _BURST_S = _QUEUE_MESSAGES // 4, 2.0  # ZeroMQ frees a queue's room by halves
_BURST_PATIENCE_S = 0.5
_ALLOWANCE_S, _ALLOWANCE_PERIOD_S = 3.0, 30.0


class Publisher:
    """A subscriber that falls behind misses messages, and its queue stays short.

    One frame can bring more events than a queue holds, faster than anyone could read them. Only
    in such a burst does sending wait for room: up to half a second for a message, and three
    seconds in half a minute. A subscriber that makes no room is not waited for again until it has.
    """

    def __init__(self, settings: Publish) -> None:
        self._encode = msgspec.json.Encoder().encode
        self._events_at = deque([-math.inf], maxlen=_BURST_EVENTS)
        self._allowance_s, self._allowed_at = 0.0, -math.inf
        self._open(settings, _secret(settings))

    def reopen(self, settings: Publish) -> None:
        """Change to new settings, if they are new. If they fail, the old ones stay."""
        old, secret = self._in_force, _secret(settings)
        if (settings, secret) == old:
            return
        with endpoints.signals_held():
            self.close()  # which also drops a client whose key is no longer allowed
            try:
                self._open(settings, secret)
            except UserError:
                self._open(*old)
                raise
            finally:
                self.let_subscribers_join()

    def let_subscribers_join(self) -> None:
        """Wait until those that were dialling have got through, or they would miss an event."""
        time.sleep(max(self._bound_at + _JOIN_S - time.monotonic(), 0))

    def send(self, message: Message) -> None:
        """Publish under the message's own topic."""
        now = time.monotonic()
        if isinstance(message, Event):
            self._events_at.append(now)
        if now - self._events_at[0] > _BURST_S:
            self._send_within(message, 0)
            return
        if now - self._allowed_at > _ALLOWANCE_PERIOD_S:
            self._allowance_s, self._allowed_at = _ALLOWANCE_S, now
        self._allowance_s -= self._send_within(message, min(_BURST_PATIENCE_S, self._allowance_s))

    def close(self) -> None:
        """Give the last messages a moment to leave."""
        self._admission.close()
        self._socket.close()
        self._stop_authenticator()
        self._context.term()

    def _send_within(
        self, message: Message, patience_s: float, interrupted: Callable[[], bool] = lambda: False
    ) -> float:
        """Wait so long for room in every queue, and then send anyway. Returns the time waited."""
        body, waited_s = self._encode(message), 0.0
        try:
            self._socket.send(message.topic, zmq.SNDMORE | zmq.NOBLOCK)
        except zmq.Again:
            began = time.monotonic()
            self._send_topic_by(message.topic, began + patience_s, interrupted)
            waited_s = time.monotonic() - began
        self._socket.send(body)
        return waited_s

    def _send_topic_by(
        self, topic: bytes, deadline: float, interrupted: Callable[[], bool]
    ) -> None:
        while not interrupted() and time.monotonic() < deadline:
            with suppress(zmq.Again):
                self._socket.send(topic, zmq.SNDMORE)
                return
        self._socket.xpub_nodrop = 0  # ZeroMQ then sets the full queue aside until it drains
        self._socket.send(topic, zmq.SNDMORE)
        self._socket.xpub_nodrop = 1

    def _open(self, settings: Publish, secret: str | None) -> None:
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.PUB)
        self._socket.sndhwm = _QUEUE_MESSAGES
        self._socket.sndtimeo, self._socket.xpub_nodrop = _RETRY_MS, 1
        self._socket.sndbuf = _SOCKET_BUFFER_BYTES
        self._socket.maxmsgsize = _LARGEST_INBOUND
        self._socket.linger = _LINGER_MS
        self._socket.tcp_keepalive = 1
        self._socket.ipv6 = "[" in settings.endpoint
        self._admission = Admission(self._socket)
        self._stop_authenticator: Callable[[], None] = lambda: None
        if secret:
            self._authenticate(secret, settings.allowed_keys)
        try:
            _refuse_live_ipc(settings.endpoint)
            self._socket.bind(endpoints.for_binding(settings.endpoint))
        except zmq.ZMQError as error:
            self.close()
            busy = error.errno == zmq.EADDRINUSE
            raise UserError(
                f"cannot publish on {settings.endpoint}: {zmq.strerror(error.errno or 0)}. "
                + ("Stop the program that has it, or change" if busy else "Check")
                + " publish.endpoint"
            ) from None
        self._in_force, self._bound_at = (settings, secret), time.monotonic()
        self.endpoint = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)
        self._admission.start(self.endpoint)
        warn_if_open(self.endpoint, guarded=bool(secret))

    def _authenticate(self, secret: str, allowed: tuple[str, ...]) -> None:
        """Turn on CURVE for the allowed keys. With no authenticator, it would admit any client."""
        from zmq.auth.thread import ThreadAuthenticator  # noqa: PLC0415 - it brings in asyncio

        authenticator = ThreadAuthenticator(self._context)
        authenticator.configure_curve_callback("*", _Allowed(allowed))
        authenticator.start()
        self._stop_authenticator = authenticator.stop
        self._socket.curve_secretkey = secret.encode()
        self._socket.curve_server = True


class PatientPublisher(Publisher):
    """For a virtual clock, which can wait: sending blocks while a subscriber's queue is full.

    A subscriber that makes no room within five seconds misses messages, and is not waited for
    again until it has caught up. No subscriber is waited for once `interrupted` returns true.
    """

    def __init__(self, settings: Publish, interrupted: Callable[[], bool]) -> None:
        self._interrupted = interrupted
        super().__init__(settings)

    def send(self, message: Message) -> None:
        """Publish under the message's own topic."""
        self._send_within(message, _PATIENCE_S, self._interrupted)

    def close(self) -> None:
        """Wait for the queues to empty."""
        if not self._interrupted():
            self._socket.linger = round(1000 * _PATIENCE_S)
        super().close()


class LosslessPublisher:
    """For tests: a free loopback port, and queues of any length, so sending never blocks."""

    def __init__(self) -> None:
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.XPUB)  # a PUB that reports subscriptions
        self._socket.xpub_verbose = 1
        self._socket.sndhwm = 0
        self._socket.maxmsgsize = _LARGEST_INBOUND
        self._socket.linger = _LINGER_MS
        self._socket.bind("tcp://127.0.0.1:*")
        self.endpoint = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def subscribed(self, timeout_s: float) -> bool:
        """Whether a subscription has come since the last call, waiting so long for one."""
        deadline = time.monotonic() + timeout_s
        while self._socket.poll(round(1000 * max(deadline - time.monotonic(), 0))):
            if self._socket.recv().startswith(b"\x01"):  # 0 would end a subscription
                return True
        return False

    def send(self, message: Message) -> None:
        """Publish under the message's own topic."""
        self._socket.send_multipart([message.topic, msgspec.json.encode(message)])

    def close(self) -> None:
        """Give the last messages a moment to leave."""
        self._socket.close()
        self._context.term()


class _Allowed(frozenset[str]):
    def callback(self, _domain: str, key: bytes) -> bool:
        return key.decode() in self


def warn_if_open(endpoint: str, *, guarded: bool) -> None:
    """Log a warning if other machines can reach a bound endpoint with no key."""
    if endpoint.startswith("tcp://") and not guarded:
        host = endpoint.removeprefix("tcp://").rpartition(":")[0].strip("[]")
        if not ipaddress.ip_address(host.removeprefix("::ffff:")).is_loopback:
            log.warning(
                "anyone on the network can listen: set publish.secret_key_file and allowed_keys",
                endpoint=endpoint,
            )


def _secret(settings: Publish) -> str | None:
    return keyfiles.secret_key(Path(settings.secret_key_file)) if settings.secret_key_file else None


def _refuse_live_ipc(endpoint: str) -> None:
    """Refuse an ipc path that is in use. ZeroMQ would take it over, or delete a file there."""
    if endpoint.startswith("ipc://"):
        path = Path(endpoint.removeprefix("ipc://"))
        with socket.socket(socket.AF_UNIX) as probe:
            if probe.connect_ex(str(path)) == 0 or path.is_file():
                raise zmq.ZMQError(zmq.EADDRINUSE)
