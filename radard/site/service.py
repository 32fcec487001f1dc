"""The loop of `locate`: sockets, signals and systemd."""

import itertools
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path

import structlog
import zmq
from msgspec import structs

from radard.config.keyfiles import client_keys
from radard.config.site import Site
from radard.daemon.lifecycle import Lifecycle
from radard.daemon.signals import Signals
from radard.site.rig import TOPICS
from radard.site.station import Station
from radard.stream.messages import SiteStatus
from radard.stream.publisher import Publisher
from radard.stream.subscriber import Subscription

log = structlog.get_logger()

_STATUS_S, _WAKE_S = 1.0, 0.1
_CATCH_UP = 0.25  # of the last step's time
_LONGEST_CATCH_UP_S = 1.0  # a step in which the process was paused seems very slow


class Service:
    """Runs on the main thread until it is told to stop."""

    def __init__(self, site: Site, publisher: Publisher, reread: Callable[[], Site]) -> None:
        self._publisher, self._reread = publisher, reread
        self._lifecycle = Lifecycle(self._resubscribe, self._adopt, self._reloaded)
        self._ids = itertools.count(1)
        self._station = Station(site, time.monotonic(), self._ids)
        self._sockets, self._subscribers = _subscribe(site)
        self._told: SiteStatus | None = None
        self._told_at = self._looked_at = self._busy_until = 0.0
        self._config_error: str | None = None

    def run(self) -> None:
        """Locate until a signal comes. The last message is the `stopping` status."""
        signals = Signals()
        log.info("locating", endpoint=self._publisher.endpoint, rigs=len(self._subscribers))
        try:
            for _ in self._lifecycle.turns(signals):
                self._listen()
                self._report()
                self._lifecycle.notifier.feed(time.monotonic())
        finally:
            self._lifecycle.stopping()
            status = self._station.status(time.monotonic(), time.time(), self._config_error)
            self._publisher.send(structs.replace(status, state="stopping"))
            self._sockets.close()

    def _listen(self) -> None:
        """One message from each rig that has one, so that a flood from one starves no other."""
        poller, began = zmq.Poller(), time.monotonic()
        for subscriber in self._subscribers:
            poller.register(subscriber.socket, zmq.POLLIN)
        poller.poll(round(1000 * _WAKE_S))
        waited_s = time.monotonic() - began
        for index, subscriber in enumerate(self._subscribers):
            if (parts := subscriber.take()) is None:
                subscriber.waited(waited_s)
            else:
                self._hear(index, parts)

    def _hear(self, index: int, parts: list[bytes]) -> None:
        """After a slow step, catch up before the next: late positions are worth less than few."""
        began = time.monotonic()
        busy = began < self._busy_until
        if positions := self._station.hear(index, parts, began, time.time(), busy=busy):
            self._publisher.send(positions)
        if not busy:
            now = time.monotonic()
            self._busy_until = now + min(_CATCH_UP * (now - began), _LONGEST_CATCH_UP_S)

    def _report(self) -> None:
        if (now := time.monotonic()) - self._looked_at < _WAKE_S:
            return
        self._looked_at, told = now, self._told
        status = self._station.status(now, time.time(), self._config_error)
        for rig, subscriber in zip(status.rigs, self._subscribers, strict=True):
            if subscriber.refusal and not rig.in_use:
                rig.reason = subscriber.refusal
        before = {rig.name: rig.state for rig in told.rigs} if told else {}
        changed = [rig for rig in status.rigs if rig.state != before.get(rig.name, "waiting")]
        if told and not changed and told.state == status.state and now - self._told_at < _STATUS_S:
            return
        for rig in changed:
            say = log.info if rig.state == "ok" else log.warning
            say("rig", name=rig.name, state=rig.state, reason=rig.reason)
        if status.state == "recovering" and not (told and told.state == status.state):
            log.warning("nothing new can be located", problem=status.problem)
        self._told, self._told_at = status, now
        self._publisher.send(status)
        in_use = sum(rig.in_use for rig in status.rigs)
        self._lifecycle.notifier.show(f"{status.state}, {in_use} of {len(status.rigs)} rigs in use")

    def _resubscribe(self) -> Site:
        """Read the site's file again, and change the sockets only if all the new ones open."""
        site = self._reread()
        sockets, subscribers = _subscribe(site)
        with sockets:
            self._publisher.reopen(site.publish)
            self._sockets.close()
            self._sockets, self._subscribers = sockets.pop_all(), subscribers
        return site

    def _adopt(self, site: Site) -> None:
        """A file that has changed starts the search afresh. No id is used twice."""
        if site != self._station.site:
            self._station = Station(site, time.monotonic(), self._ids)

    def _reloaded(self, refusal: str | None) -> None:
        self._config_error = refusal


def _subscribe(site: Site) -> tuple[ExitStack, list[Subscription]]:
    with ExitStack() as stack:
        subscribers = []
        for rig in site.rigs:
            secret = Path(site.key_file) if rig.server_key and site.key_file else None
            subscriber = Subscription(rig.endpoint, TOPICS, client_keys(rig.server_key, secret))
            subscribers.append(stack.enter_context(closing(subscriber)))
        return stack.pop_all(), subscribers
