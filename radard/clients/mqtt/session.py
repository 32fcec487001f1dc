"""One connection to the broker, from its opening to its loss."""

import re
import secrets
import ssl
import time

from paho.mqtt.client import Client, ConnectFlags, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from radard.clients.mqtt.backlog import Backlog
from radard.clients.mqtt.broker import Broker
from radard.clients.mqtt.topics import BIRTH, DISCOVERY, OFFLINE, ONLINE, Topics

_KEEPALIVE_S = 15
_IN_FLIGHT = 20
_NOT_TLS = ssl.SSLError, ConnectionResetError
_CERTIFICATE_ALERT = re.compile(r"alert ([a-z ]*certificate[a-z ]*|unknown ca|decrypt error)")


class BrokerAway(Exception):
    """The broker cannot be used now, but trying again may help."""


class BrokerRefusal(BrokerAway):
    """The login or the certificate is wrong."""


class LoginRefusal(BrokerRefusal):
    """The name or the password is wrong."""


class BrokerSession:
    """One connection. It hands paho a few messages at a time, and never reuses a paho client.

    Its own queue would grow while the broker is away, and then replay states no longer true.
    """

    def __init__(self, broker: Broker, topics: Topics | None, backlog: Backlog) -> None:
        self.topics, self._backlog = topics, backlog
        self._broker = broker
        self.accepted = False
        self.opened_at = time.monotonic()
        self._answer: ReasonCode | None = None
        self._held: dict[str, bytes | None] = {}
        """What the broker retains. None if it is to be sent again."""
        self._in_flight: dict[int, int | None] = {}
        """The unacknowledged packets by id, each with its serial number if it is an event."""
        self._last_event = 0
        self._first_sent: dict[str, float] = {}
        """By a topic's first level: when something was first sent that should come back."""
        self._echoed: set[str] = set()
        self._reading = False
        self._alert: str | None = None
        # A steady id ends a half-open predecessor now, so that its will cannot come later.
        client_id = topics.node if topics else f"radard-{secrets.token_hex(8)}"
        self._client = client = Client(CallbackAPIVersion.VERSION2, client_id)
        client.max_inflight_messages = _IN_FLIGHT
        if topics:
            client.will_set(topics.availability, OFFLINE, qos=1, retain=True)
        if broker.username is not None:
            # paho sends bytes as they are, and a password need not be UTF-8.
            client.username_pw_set(broker.username, broker.password)  # type: ignore[arg-type]
        if broker.tls:
            client.tls_set_context(broker.tls)
        client.on_log = self._on_log  # paho tells of a socket's errors in no other way
        try:
            client.connect(broker.host, broker.port, _KEEPALIVE_S)
        except ssl.SSLCertVerificationError as error:
            raise BrokerRefusal(
                f"its certificate is not trusted ({error.verify_message}). "
                "Check --ca-file and the host's name"
            ) from None
        except OSError as error:
            self._on_log(client, None, 0, str(error))
            self._raise_alert()
            if "alert handshake failure" in str(error):  # all that TLS 1.2 says of it
                raise BrokerAway(f"it refused the TLS handshake. {self._tls_hint}") from None
            hint = ". Does that port speak TLS?" if isinstance(error, _NOT_TLS) else ""
            raise BrokerAway(f"{error.strerror or error}{hint}") from None
        client.on_connect = self._on_connect
        client.on_message = self._on_message
        client.on_publish = self._on_publish

    @property
    def busy(self) -> bool:
        """Whether the broker owes an acknowledgement, or may have sent more than was read."""
        return bool(self._in_flight) or self._reading

    @property
    def says_offline(self) -> bool:
        """Whether the last availability sent on this connection was `offline`."""
        return self.topics is not None and self._held.get(self.topics.availability) == OFFLINE

    def unechoed(self, older_than_s: float = 0.0) -> str:
        """In words, the topics under which something was sent and nothing has come back.

        MQTT 3.1.1 acknowledges a message even if the access list drops it.
        """
        now = time.monotonic()
        due = {root for root, sent in self._first_sent.items() if now - sent >= older_than_s}
        return " and ".join(f"{root}/#" for root in sorted(due - self._echoed))

    def exchange(self, timeout_s: float) -> None:
        """Read and write what is ready."""
        self._reading = False
        try:
            failed = bool(self._client.loop(timeout_s))
        except Exception as error:  # noqa: BLE001 - paho raises anything at what is not MQTT
            raise BrokerAway(f"the connection failed: {error!r}") from None
        if self._answer is not None and self._answer.is_failure:
            if self._answer in ("Not authorized", "Bad user name or password"):
                hint = f": {self._broker.password_hint}" if self._broker.password_hint else ""
                raise LoginRefusal(
                    f"it refused the login. Check --username and --password-file{hint}"
                )
            raise BrokerAway(f"it answered: {self._answer}")
        if failed and not self.accepted:
            self._raise_alert()
            if self._broker.tls:
                raise BrokerAway(f"it hung up after the TLS handshake. {self._tls_hint}")
            raise BrokerAway("it did not answer in MQTT. Check the port, and mqtt:// or mqtts://")
        if failed:
            raise BrokerAway("the connection was lost")

    def send(self, wanted: dict[str, bytes | None], prune: bool) -> None:
        """Send what the broker lacks, as far as there is room in flight.

        The order of `wanted` is kept. Events come after what announces their entity, and before
        what takes it away: `offline`, or its removal.
        """
        messages = list(wanted.items())
        split = next((i for i, (_, p) in enumerate(messages) if p == OFFLINE), len(messages))
        self._retain(messages[:split])
        for serial, topic, payload in self._backlog.after(self._last_event):
            if not self._publish(topic, payload, serial):
                break
            self._last_event = serial
        self._retain(messages[split:])
        for topic in self._held.keys() - wanted.keys() if prune else ():
            if self._publish(topic, b""):  # an empty config removes its entity
                del self._held[topic]

    def repeat_states(self) -> None:
        """Have the next `send` repeat what would otherwise expire."""
        for topic in self._held:
            if not topic.startswith(DISCOVERY) and not topic.endswith("/speed"):
                self._held[topic] = None

    def close(self) -> None:
        """Close the socket without an MQTT DISCONNECT, so that the broker publishes the will."""
        client = self._client
        client.on_connect = client.on_message = client.on_publish = None  # they hold it in a cycle
        client.on_log = None
        if socket := client.socket():
            socket.close()

    @property
    def _tls_hint(self) -> str:
        if self._broker.has_certificate:
            return "Check the port, and that it trusts the client certificate in --cert-file"
        return "Check the port. If it wants a client certificate, give --cert-file and --key-file"

    def _raise_alert(self) -> None:
        if self._alert and self._broker.has_certificate:
            raise BrokerRefusal(
                f"it refused the client certificate ({self._alert}). Check --cert-file"
            ) from None
        if self._alert:
            raise BrokerRefusal(
                "it wants a client certificate. Give --cert-file and --key-file"
            ) from None

    def _retain(self, messages: list[tuple[str, bytes | None]]) -> None:
        for topic, payload in messages:
            if payload and payload != self._held.get(topic) and self._publish(topic, payload):
                self._held[topic] = payload
                self._first_sent.setdefault(topic.partition("/")[0], time.monotonic())

    def _publish(self, topic: str, payload: bytes, serial: int | None = None) -> bool:
        if len(self._in_flight) >= _IN_FLIGHT:
            return False
        sent = self._client.publish(topic, payload, qos=1, retain=serial is None)
        self._in_flight[sent.mid] = serial
        return True

    def _on_log(self, _client: Client, _data: object, _level: int, text: str) -> None:
        if alert := _CERTIFICATE_ALERT.search(text):
            self._alert = alert[1].strip()

    def _on_connect(
        self, client: Client, _data: object, _flags: ConnectFlags, answer: ReasonCode, _: object
    ) -> None:
        self._answer, self.accepted = answer, not answer.is_failure
        client.on_log = None
        if self.accepted and (topics := self.topics):
            client.subscribe([(topic, 0) for topic in (BIRTH, topics.health, *topics.owned)])

    def _on_message(self, _client: Client, _data: object, message: MQTTMessage) -> None:
        self._reading = True
        if message.topic == BIRTH:
            if message.payload == ONLINE:
                self._held = dict.fromkeys(self._held)
        elif message.retain:  # from an earlier run, perhaps of a zone that has gone since
            self._held.setdefault(message.topic, None)
        else:
            self._echoed.add(message.topic.partition("/")[0])

    def _on_publish(self, _client: Client, _data: object, mid: int, *_: object) -> None:
        if (serial := self._in_flight.pop(mid, None)) is not None:
            self._backlog.waiting.pop(serial, None)
