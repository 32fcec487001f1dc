import json
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import msgspec
import pytest
import zmq

from radard import client
from radard.client import Event, Subscriber
from radard.config import keyfiles
from radard.config.tables import Publish
from radard.stream import messages
from radard.stream import subscriber as subscribers
from radard.stream.publisher import Publisher
from tests.support import free_port, wait_for

RELEASED = Path(__file__).parents[1] / "fixtures" / "messages-0.1.0.txt"
FIELDS = {"event": "enter", "zone": "door", "id": 7, "direction": "approaching"}
EVENT = Event(sensor="a", time=1, range_m=5, velocity_mps=-1, **FIELDS)
BODY = msgspec.json.encode(EVENT)


class Radar:
    """A publisher that can tell when it has been subscribed to."""

    def __init__(self, endpoint="tcp://127.0.0.1:*"):
        self.context = zmq.Context()
        self.socket = self.context.socket(zmq.XPUB)
        self.socket.rcvtimeo, self.socket.xpub_verbose = 30_000, True
        self.socket.bind(endpoint)
        self.endpoint = self.socket.last_endpoint.decode()

    def await_subscriptions(self, count=2):
        while count:
            count -= self.socket.recv()[0]

    def send(self, *parts):
        self.socket.send_multipart(parts)

    def close(self):
        self.context.destroy(linger=0)


@pytest.fixture
def radar():
    with closing(Radar()) as radar:
        yield radar


def released():
    return [line.split(b" ", 1) for line in RELEASED.read_bytes().splitlines()]


@pytest.mark.parametrize("topics", [["events"], "events", [Event.topic], iter(["events"])])
def test_rubbish_other_topics_and_the_heartbeat_are_skipped(radar, topics):
    with Subscriber(radar.endpoint, topics) as subscriber:
        radar.await_subscriptions()
        for parts in (
            [b"events"],
            [b"events", b"{"],
            [b"events", b'{"sensor": "\xff"}'],
            [b"events", BODY, b"more"],
            [b"events2", BODY],
            *(message for message in released() if message[0] != b"events"),
            [b"events", BODY],
        ):
            radar.send(*parts)
        assert subscriber.receive(timeout_s=30) == EVENT
        assert subscriber.receive(timeout_s=0) is None


def test_released_messages_are_decoded_and_later_fields_are_ignored(radar):
    def later(text):
        return json.dumps(json.loads(text, object_hook=later_fields)).encode()

    def later_fields(fields):  # the counters' tables hold names, not fields
        return fields | {"later": [1]} if {"sensor", "range_m"} & fields.keys() else fields

    kinds = []
    with Subscriber(radar.endpoint) as subscriber:
        radar.await_subscriptions(len(messages.KINDS))
        for topic, body in released():
            radar.send(topic, body)
            radar.send(topic, later(body))
            message = subscriber.receive(30)
            assert subscriber.receive(30) == message
            assert message.time == json.loads(body)["time"]
            kinds.append(type(message).__name__)
    assert set(kinds) == {"Targets", "Tracks", "Event", "Map", "Status", "Positions", "SiteStatus"}


def test_it_waits_for_a_radar_and_follows_it_through_a_restart():
    endpoint = f"tcp://127.0.0.1:{free_port()}"
    with Subscriber(endpoint, ["events"]) as subscriber:
        assert subscriber.receive(0.01) is None
        for _ in range(2):
            with closing(Radar(endpoint)) as radar:
                wait_for(lambda: radar.send(b"events", BODY) or subscriber.receive(0.01) == EVENT)
                while subscriber.receive(0.05):
                    pass


def test_one_long_wait_reconnects_after_silence(radar, monkeypatch):
    monkeypatch.setattr(subscribers, "_SILENCE_S", 0.05)
    with Subscriber(radar.endpoint, ["events"]) as subscriber:
        assert subscriber.receive(0.2) is None
        radar.await_subscriptions(4)


def test_a_loop_ends_when_the_subscriber_is_closed(radar):
    subscriber, heard = Subscriber(radar.endpoint, ["events"]), []
    radar.await_subscriptions()
    radar.send(b"events", BODY)
    for event in subscriber:
        heard.append(event)
        subscriber.close()
    assert heard == [EVENT]
    with pytest.raises(ValueError, match="closed"):
        subscriber.receive(0)


def test_curve_keys_are_used(tmp_path, caplog):
    keyfiles.generate(tmp_path / "radar")
    allowed = (keyfiles.generate(tmp_path / "laptop"),)
    settings = Publish(
        endpoint="tcp://127.0.0.1:*",
        secret_key_file=str(tmp_path / "radar.key_secret"),
        allowed_keys=allowed,
    )
    keys = {"server_key": tmp_path / "radar.key", "key": tmp_path / "laptop.key_secret"}
    with (
        closing(Publisher(settings)) as publisher,
        Subscriber(publisher.endpoint, **keys) as subscriber,
        Subscriber(publisher.endpoint) as keyless,
    ):
        assert wait_for(lambda: publisher.send(EVENT) or subscriber.receive(0.01)) == EVENT
        assert keyless.receive(0.01) is None
        assert wait_for(lambda: keyless.receive(0.01) or keyless.refusal) in caplog.text
        assert (subscriber.refusal, subscriber.skipped) == (None, 0)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"topics": ["event"]}, "'event' is not a topic: choose from targets, tracks, events"),
        ({"topics": []}, "topics is empty"),
        ({"endpoint": "5556"}, "'5556' is not an endpoint"),
        ({"key": "laptop.key_secret"}, "both server_key and key"),
        ({"server_key": "absent.key", "key": "absent.key_secret"}, "absent.key"),
    ],
)
def test_a_bad_argument_is_named(radar, arguments, words):
    with pytest.raises(ValueError, match=words):
        Subscriber(**{"endpoint": radar.endpoint} | arguments)


def test_every_wire_type_is_public():
    kinds = {
        name
        for name, kind in vars(messages).items()
        if isinstance(kind, type(Event)) and kind.__module__ == messages.__name__
    }
    assert kinds | {"Subscriber", "SlowState", "TrackKind"} == set(client.__all__)


def test_the_import_is_light():
    code = "import sys, radard.client; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "scipy", "sim", "iio", "adi"} & set(loaded)
