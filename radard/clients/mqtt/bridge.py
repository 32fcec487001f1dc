"""The loop that joins a radar to a broker, and outlives the absence of either."""

import time
from dataclasses import replace

import structlog

from radard.clients.mqtt.backlog import Backlog
from radard.clients.mqtt.broker import Broker
from radard.clients.mqtt.discovery import EXPIRY_S
from radard.clients.mqtt.retries import STEADY_S, Retries
from radard.clients.mqtt.sensor_state import SensorState
from radard.clients.mqtt.session import BrokerAway, BrokerRefusal, BrokerSession, LoginRefusal
from radard.errors import UserError
from radard.stream.messages import Event, Message, SiteStatus, Status
from radard.stream.subscriber import Subscription

log = structlog.get_logger()

_WAKE_S, _BUSY_S = 0.1, 0.01
_REPEAT_S = EXPIRY_S / 4
_BATCH = 1000
ECHO_S = 5.0


class Bridge:
    """Forwards a radar's messages on one thread. While it connects, they queue in the socket."""

    def __init__(self, subscriber: Subscription, broker: Broker) -> None:
        self._subscriber, self._broker = subscriber, broker
        self._backlog = Backlog()
        self._sensor: SensorState | None = None
        self._session: BrokerSession | None = None
        self._retries = Retries()
        self._retry_at = self._repeat_at = 0.0
        self._ever_accepted = False
        self._logged: dict[str, str] = {}

    def run(self) -> None:
        """Run until a signal comes, or until the broker refuses the first login."""
        try:
            while True:
                self._receive()
                try:
                    self._send()
                except BrokerAway as error:
                    self._lose(error)
        finally:
            self._hang_up()
            if self._backlog.waiting:
                log.warning("events were not delivered", count=len(self._backlog.waiting))

    def _receive(self) -> None:
        timeout_s = 0 if self._session and self._session.busy else _WAKE_S
        for _ in range(_BATCH):
            if not (received := self._subscriber.receive(timeout_s)):
                break
            self._take(received[0])
            timeout_s = 0
        state = self._sensor.state(time.monotonic()) if self._sensor else "not heard yet"
        if self._changed("radar", state):
            log.info("radar", state=state)

    def _take(self, message: Message) -> None:
        sensor, now = self._sensor, time.monotonic()
        if isinstance(message, Event):
            is_behind_others = self._backlog.is_holding
            self._backlog.add(message)
            if sensor:
                sensor.take_event(message)
                if not is_behind_others and sensor.knows_source(message, now):
                    self._backlog.release(sensor.is_not_live)
        elif isinstance(message, Status):
            if sensor and sensor.topics.sensor == message.sensor:
                sensor.take_status(message, now)
            else:
                self._sensor = sensor = SensorState(message, now)
                self._hang_up()  # the will names the radar, and is fixed at the login
            self._backlog.release(sensor.is_not_live)
            if self._changed("source", sensor.not_live or "live") and sensor.not_live:
                log.warning(
                    f"the radar is {sensor.not_live}, so its events are not real",
                    backend=message.settings.backend,
                )
        elif isinstance(message, SiteStatus) and self._changed("site", message.sensor):
            log.error(
                "this endpoint is a site's 'radard locate', which has no zones or events to pass "
                "on: give a rig's endpoint",
                site=message.sensor,
            )

    def _send(self) -> None:
        sensor = self._sensor
        if not self._session:
            if time.monotonic() >= self._retry_at:
                # Even with no radar yet, so that a wrong password shows at once.
                topics = sensor.topics if sensor else None
                self._session = BrokerSession(self._broker, topics, self._backlog)
            return
        session = self._session
        session.exchange(_BUSY_S if session.busy else 0)
        if not session.accepted:
            return
        self._ever_accepted, now = True, time.monotonic()
        if now - session.opened_at > STEADY_S:
            self._retries = Retries()
        if not self._retries.keeps_losing and self._changed("broker", "connected"):
            log.info("connected to the broker", broker=str(self._broker))
        if sensor:
            if now >= self._repeat_at:
                self._repeat_at = now + _REPEAT_S
                session.repeat_states()
            session.send(sensor.retained(now, self._backlog.dropped), sensor.knows_zones)
            if session.says_offline:
                sensor.owes_offline = False
        if not session.busy and now - session.opened_at > ECHO_S:
            self._check_echoes(session.unechoed(ECHO_S))

    def _check_echoes(self, filters: str) -> None:
        if self._changed("echo", filters) and filters:
            log.warning(
                "messages sent to the broker do not come back, so it is probably refusing them: "
                f"let this login read and write {filters} in the broker's access list",
                username=self._broker.username,
            )

    def _lose(self, error: BrokerAway) -> None:
        session, broker = self._session, self._broker
        self._hang_up()
        # Once the login has worked, a refusal is the broker's change, which may be undone.
        if isinstance(error, BrokerRefusal) and not self._ever_accepted:
            if not (isinstance(error, LoginRefusal) and broker.undecoded_password):
                raise UserError(f"cannot use the broker at {broker}: {error}") from None
            self._broker = replace(
                broker, password=broker.undecoded_password, undecoded_password=None
            )
            return
        # Only a connection that names the radar has an id that a twin would share.
        topics = session.topics if session and session.accepted else None
        wait_s = self._retries.after_loss() if topics else self._retries.after_failure()
        self._retry_at = time.monotonic() + wait_s
        if session and topics and self._retries.keeps_losing:
            if filters := session.unechoed():  # some brokers hang up on a forbidden message
                self._check_echoes(filters)
            elif self._changed("broker", "twin"):
                log.warning(
                    "the broker keeps hanging up, probably because another 'radard mqtt' has the "
                    "same sensor name: stop that one, or give each radar its own sensor. "
                    "Trying again less often",
                    sensor=topics.sensor,
                    client_id=topics.node,
                )
        elif self._changed("broker", str(error)):
            what = "disconnected" if topics else "no broker"
            log.warning(f"{what}: trying again", broker=str(broker), cause=str(error))

    def _hang_up(self) -> None:
        if self._session:
            self._session.close()
        self._session = None

    def _changed(self, subject: str, text: str) -> bool:
        """Whether `text` differs from the last one for `subject`, so that it is logged once."""
        changed = self._logged.get(subject) != text
        self._logged[subject] = text
        return changed
