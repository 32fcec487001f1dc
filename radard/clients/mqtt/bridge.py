"""The loop that joins a radar to a broker, and outlives the absence of either."""

import time

import structlog

from radard.clients.mqtt.backlog import Backlog
from radard.clients.mqtt.broker import Broker
from radard.clients.mqtt.discovery import EXPIRY_S
from radard.clients.mqtt.picture import Picture
from radard.clients.mqtt.session import BrokerAway, BrokerRefusal, Session
from radard.errors import UserError
from radard.stream.messages import Event, Message, SiteStatus, Status
from radard.stream.subscriber import Subscriber

log = structlog.get_logger()

_WAKE_S, _BUSY_S = 0.1, 0.01
_FIRST_RETRY_S, _LAST_RETRY_S = 0.25, 5.0
_REPEAT_S = EXPIRY_S / 4
_BATCH = 1000


class Bridge:
    """One thread. While it waits on a connect, the subscriber's own queue holds the messages."""

    def __init__(self, subscriber: Subscriber, broker: Broker) -> None:
        self._subscriber, self._broker = subscriber, broker
        self._backlog = Backlog()
        self._picture: Picture | None = None
        self._session: Session | None = None
        self._retry_at, self._retry_s, self._repeat_at = 0.0, _FIRST_RETRY_S, 0.0
        self._ever_accepted = False
        self._told: dict[str, str] = {}

    def run(self) -> None:
        """Until a signal, or until the broker refuses the first login."""
        try:
            while True:
                self._listen()
                try:
                    self._talk()
                except BrokerAway as error:
                    self._lose(error)
        finally:
            self._hang_up()
            if self._backlog.waiting:
                log.warning("events were not delivered", count=len(self._backlog.waiting))

    def _listen(self) -> None:
        timeout_s = 0 if self._session and self._session.busy else _WAKE_S
        for _ in range(_BATCH):
            if not (received := self._subscriber.receive(timeout_s)):
                break
            self._take(received[0])
            timeout_s = 0
        state = self._picture.state(time.monotonic()) if self._picture else "not heard yet"
        if self._is_news("radar", state):
            log.info("radar", state=state)

    def _take(self, message: Message) -> None:
        if isinstance(message, Event):
            self._backlog.add(message)
            if self._picture:
                self._picture.take_event(message)
        elif isinstance(message, Status):
            if self._picture and self._picture.topics.sensor == message.sensor:
                self._picture.take_status(message, time.monotonic())
            else:
                self._picture = Picture(message, time.monotonic())
                self._hang_up()  # the will names the radar, and is fixed at the login
        elif isinstance(message, SiteStatus) and self._is_news("site", message.sensor):
            log.error(
                "this endpoint is a site's 'radard locate', which has no zones or events to pass "
                "on: give a rig's endpoint",
                site=message.sensor,
            )

    def _talk(self) -> None:
        picture = self._picture
        if not self._session:
            if time.monotonic() >= self._retry_at:
                # Even with no radar yet, so that a wrong password shows at once.
                topics = picture.topics if picture else None
                self._session = Session(self._broker, topics, self._backlog)
            return
        session = self._session
        session.exchange(_BUSY_S if session.busy else 0)
        if not session.accepted:
            return
        self._ever_accepted, self._retry_s = True, _FIRST_RETRY_S
        if self._is_news("broker", "connected"):
            log.info("connected to the broker", broker=str(self._broker))
        if picture:
            now = time.monotonic()
            if now >= self._repeat_at:
                self._repeat_at = now + _REPEAT_S
                session.repeat_states()
            session.send(picture.retained(now, self._backlog.dropped), picture.knows_zones)

    def _lose(self, error: BrokerAway) -> None:
        self._hang_up()
        # Once the login has worked, a refusal is the broker's change, which may be undone.
        if isinstance(error, BrokerRefusal) and not self._ever_accepted:
            raise UserError(f"cannot use the broker at {self._broker}: {error}") from None
        if self._is_news("broker", str(error)):
            log.warning("no broker: trying again", broker=str(self._broker), cause=str(error))
        self._retry_at = time.monotonic() + self._retry_s
        self._retry_s = min(2 * self._retry_s, _LAST_RETRY_S)

    def _hang_up(self) -> None:
        if self._session:
            self._session.close()
        self._session = None

    def _is_news(self, side: str, text: str) -> bool:
        news, self._told[side] = self._told.get(side) != text, text
        return news
