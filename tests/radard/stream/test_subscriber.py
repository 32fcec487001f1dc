import os
from contextlib import closing

import pytest
import zmq

from radard.config.tables import Publish
from radard.errors import UserError
from radard.stream import subscriber as subscribers
from radard.stream.messages import Tracks
from radard.stream.publisher import Publisher
from radard.stream.subscriber import Subscriber

ENDPOINT = "ipc://socket"


@pytest.fixture
def publisher(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with closing(Publisher(Publish(endpoint=ENDPOINT))) as publisher:
        yield publisher


def hears(subscriber, publisher, frame):
    for _ in range(5000):
        publisher.send(Tracks(sensor="a", time=0, frame=frame, tracks=[]))
        if (received := subscriber.receive(0.01)) and received[0].frame == frame:
            return True
    return False


def test_a_slow_reader_catches_up_and_has_no_heartbeat_to_abort_on(publisher):
    with closing(Subscriber(ENDPOINT, [Tracks.topic])) as subscriber:
        assert subscriber.socket.get(zmq.HEARTBEAT_IVL) == 0
        assert hears(subscriber, publisher, 0)
        for _ in range(10_000):
            publisher.send(Tracks(sensor="a", time=0, frame=1, tracks=[]))
        assert hears(subscriber, publisher, 2)


def test_silence_brings_a_new_connection(publisher, monkeypatch):
    with closing(Subscriber(ENDPOINT, [Tracks.topic])) as subscriber:
        first = subscriber.socket
        with monkeypatch.context() as patch:
            patch.setattr(subscribers, "_SILENCE_S", 0.01)
            assert subscriber.receive(0.01) is None
        assert first.closed
        assert hears(subscriber, publisher, 0)


def test_a_socket_closed_to_this_user_is_named_with_its_remedy(publisher, monkeypatch):
    monkeypatch.setattr(os, "access", lambda *_: False)  # no mode would keep root out
    with pytest.raises(UserError, match="usermod -aG radard"):
        Subscriber(ENDPOINT)
