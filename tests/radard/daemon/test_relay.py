import threading
from contextlib import closing

import pytest

from radard.daemon.relay import Relay
from radard.errors import UserError
from radard.stream.messages import KINDS, Event, Tracks

FIELDS = {"event": "enter", "zone": "z", "direction": "receding", "range_m": 1, "velocity_mps": 1}


def test_a_stalled_listener_misses_frames_but_no_event_and_holds_nothing_up():
    heard, awake = [], threading.Event()
    with closing(Relay(lambda message: awake.wait(30) and heard.append(message), KINDS)) as relay:
        for number in range(1000):
            relay.send(Tracks(sensor="a", time=0, frame=number, tracks=[]))
            relay.send(Event(sensor="a", time=0, id=number, **FIELDS))
        assert (heard, relay.dropped) == ([], 800)
        awake.set()
    assert [m.frame for m in heard if isinstance(m, Tracks)] == list(range(200))
    assert [m.id for m in heard if isinstance(m, Event)] == list(range(1000))


def test_the_listener_s_failure_reaches_the_caller():
    def fail(_):
        raise UserError("the disk is full")

    with pytest.raises(UserError, match="disk"), closing(Relay(fail, KINDS)) as relay:
        relay.send(Event(sensor="a", time=0, id=1, **FIELDS))
