import json
import time
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing

import pytest
from structlog.testing import capture_logs

from radard.config.tables import Publish
from radard.errors import UserError
from radard.stream.messages import Event, Tracks
from radard.stream.publisher import PatientPublisher, Publisher, warn_if_open
from tests.support import Listener, free_port, wait_for


def tracks(frame):
    return Tracks(sensor="x" * 256, time=0, frame=frame, tracks=[])


@pytest.mark.parametrize(
    ("endpoint", "guarded", "warnings"),
    [
        ("tcp://0.0.0.0:5556", False, 1),
        ("tcp://[::]:5556", False, 1),
        ("tcp://0.0.0.0:5556", True, 0),
        ("tcp://127.0.0.1:5556", False, 0),
        ("tcp://[::1]:5556", False, 0),
        ("ipc:///run/radard/socket", False, 0),
    ],
)
def test_an_open_network_endpoint_gets_a_warning(endpoint, guarded, warnings):
    with capture_logs() as lines:
        warn_if_open(endpoint, guarded=guarded)
    assert len(lines) == warnings


def test_an_ipc_path_is_not_taken_from_its_owner(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "notes").write_text("keep")
    first = Publisher(Publish(endpoint="ipc://socket"))
    for name in ("socket", "notes"):
        with pytest.raises(UserError, match="in use"):
            Publisher(Publish(endpoint=f"ipc://{name}"))
    first.close()
    assert (tmp_path / "notes").read_text() == "keep"


def test_a_waiting_subscriber_hears_the_first_message_after_a_start_and_a_reload():
    first, second = (Publish(endpoint=f"tcp://127.0.0.1:{free_port()}") for _ in range(2))
    early, late = (Listener(each.endpoint, reconnect_ivl=100) for each in (first, second))
    time.sleep(0.01)  # so that both have dialled in vain
    with closing(Publisher(first)) as publisher, early.socket, late.socket:
        publisher.let_subscribers_join()
        publisher.send(tracks(1))
        assert early.next("tracks")["frame"] == 1
        publisher.reopen(second)
        publisher.send(tracks(2))
        assert late.next("tracks")["frame"] == 2


def event(number):
    fields = {"zone": "z", "direction": "receding", "range_m": 1, "velocity_mps": 1}
    return Event(sensor="x" * 256, time=0, event="enter", id=number, **fields)


@pytest.mark.parametrize("flood", [tracks(1), event(1)], ids=["tracks", "events"])
def test_only_a_few_hundred_messages_are_kept_for_a_stalled_subscriber(flood):
    with closing(Publisher(Publish(endpoint="tcp://127.0.0.1:*"))) as publisher:
        stalled, kept = Listener(publisher.endpoint, rcvhwm=1, rcvbuf=4096, rcvtimeo=30_000), []
        wait_for(lambda: publisher.send(tracks(0)) or stalled.socket.poll(0))
        for _ in range(10_000):
            publisher.send(flood)
        while 2 not in kept:
            publisher.send(tracks(2))
            heard = json.loads(stalled.socket.recv_multipart()[1])
            kept.append(heard.get("frame", heard.get("id")))
        stalled.socket.close()
    assert 100 <= kept.count(1) < 1000


@pytest.mark.parametrize("reads", [True, False])
def test_a_patient_publisher_waits_for_a_slow_subscriber_but_not_a_dead_one(monkeypatch, reads):
    monkeypatch.setattr("radard.stream.publisher._PATIENCE_S", 30 if reads else 0.1)
    publisher = PatientPublisher(Publish(endpoint="tcp://127.0.0.1:*"), lambda: False)
    listener = Listener(publisher.endpoint, rcvhwm=1, rcvbuf=4096)
    wait_for(lambda: publisher.send(tracks(0)) or listener.socket.poll(10))

    def send_all():
        with closing(publisher):
            for frame in range(1, 3001):
                publisher.send(tracks(frame))

    with listener.socket, ThreadPoolExecutor() as pool:
        sending = pool.submit(send_all)
        if reads:
            assert not wait([sending], timeout=0.3).done
            heard = [listener.next("tracks", lambda m: m["frame"])["frame"] for _ in range(3000)]
            assert heard == list(range(1, 3001))
        sending.result(30)
