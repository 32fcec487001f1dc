import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
import zmq

from radard.config import keyfiles
from radard.config.tables import MOST_ZONES, Publish
from radard.errors import UserError
from radard.stream import subscriber as subscribers
from radard.stream.limits import LARGEST_BURST
from radard.stream.messages import KINDS, Event, Tracks
from radard.stream.publisher import Publisher
from radard.stream.subscriber import Subscription
from radard.tracking import tracker
from tests.support import wait_for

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
    with closing(Subscription(ENDPOINT, [Tracks.topic])) as subscriber:
        assert subscriber.socket.get(zmq.HEARTBEAT_IVL) == 0
        assert hears(subscriber, publisher, 0)
        for _ in range(10_000):
            publisher.send(Tracks(sensor="a", time=0, frame=1, tracks=[]))
        assert hears(subscriber, publisher, 2)


def test_silence_brings_a_new_connection(publisher, monkeypatch):
    with closing(Subscription(ENDPOINT, [Tracks.topic])) as subscriber:
        first = subscriber.socket
        with monkeypatch.context() as patch:
            patch.setattr(subscribers, "_SILENCE_S", 0.01)
            assert subscriber.receive(0.01) is None
        assert first.closed
        assert hears(subscriber, publisher, 0)


def test_a_socket_closed_to_this_user_is_named_with_its_remedy(publisher, monkeypatch):
    monkeypatch.setattr(os, "access", lambda *_: False)  # no mode would keep root out
    with pytest.raises(UserError, match="usermod -aG radard"):
        Subscription(ENDPOINT)


def event(kind, number):
    fields = {"zone": "z", "direction": "receding", "range_m": 1, "velocity_mps": 1}
    return Event(sensor="a", time=0, event=kind, id=number, **fields)


def send_the_largest_burst(publisher):
    for number in range(LARGEST_BURST):
        publisher.send(event("enter", number))


def test_the_largest_burst_is_that_of_the_limits_on_zones_and_tracks():
    assert LARGEST_BURST == 2 * MOST_ZONES * tracker._MOST_TRACKS


@pytest.mark.parametrize("topics", [KINDS, [b"events"], [b"events", b"status"]])
def test_no_event_of_a_burst_is_lost(publisher, monkeypatch, topics):
    """A subscriber to events alone need not even be reading meanwhile."""
    for name in ("_BURST_PATIENCE_S", "_ALLOWANCE_S"):  # however busy the computer is
        monkeypatch.setattr(f"radard.stream.publisher.{name}", 30)
    with closing(Subscription(ENDPOINT, topics)) as subscriber, ThreadPoolExecutor() as pool:
        wait_for(lambda: publisher.send(event("leave", 0)) or subscriber.receive(0.01))
        sending, ids = pool.submit(send_the_largest_burst, publisher), []
        if topics is not KINDS:
            sending.result(20)
        while len(ids) < LARGEST_BURST and (received := subscriber.receive(5)):
            ids += [received[0].id] * (received[0].event == "enter")
    assert ids == list(range(LARGEST_BURST))


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (b'{"sensor":"a","time":0,"frame":1,"tracks":[]}'.ljust(5_000_000), "5000000 bytes"),
        (b'{"sensor":"a","time":0,"frame":1%b,"tracks":[]}' % (b"0" * 400), "64 bits"),
        (b'{"sensor":"a","time":1e300,"frame":1,"tracks":[]}', "Unix seconds"),
        (b'{"sensor":"\xff"}', "skipped a tracks message"),
    ],
    ids=["oversized", "huge integer", "absurd time", "malformed"],
)
def test_a_bad_message_is_skipped_and_counted_and_the_next_is_heard(publisher, body, words):
    warnings = []
    with closing(Subscription(ENDPOINT, [Tracks.topic], warn=warnings.append)) as subscriber:
        assert hears(subscriber, publisher, 0)
        publisher._socket.send_multipart([Tracks.topic, body])
        publisher.send(Tracks(sensor="a", time=0, frame=2, tracks=[]))
        while (frame := subscriber.receive(5)[0].frame) == 0:
            pass
        assert (frame, subscriber.skipped) == (2, 1)
    (warning,) = warnings
    assert words in warning


@pytest.mark.parametrize("handshake_s", [0, 5])
@pytest.mark.parametrize(
    ("server", "client", "words"),
    [
        ("radar", "stranger", "allowed_keys"),
        ("stranger", "friend", "server key"),
        (None, None, "if it uses CURVE"),
    ],
)
def test_a_refusal_is_named_once(tmp_path, server, client, words, handshake_s):
    public = {name: keyfiles.generate(tmp_path / name) for name in ("radar", "friend", "stranger")}
    guard = {
        "secret_key_file": str(tmp_path / "radar.key_secret"),
        "allowed_keys": (public["friend"],),
    }
    keys = server and keyfiles.client_keys(public[server], tmp_path / f"{client}.key_secret")
    warnings = []
    with (
        closing(Publisher(Publish(endpoint="tcp://127.0.0.1:*", **guard))) as publisher,
        closing(
            Subscription(publisher.endpoint, KINDS, keys, handshake_s, warnings.append)
        ) as ours,
    ):
        assert words in wait_for(lambda: ours.receive(0.01) or ours.refusal)
        assert warnings == [f"cannot subscribe to {publisher.endpoint}: {ours.refusal}"]
