"""A far end that breaks the rules, or says nothing."""

import socket
import threading
from dataclasses import replace

import numpy as np
import pytest

from hardware.pluto.tap import build, protocol
from hardware.pluto.tap.login import Login
from hardware.pluto.tap.protocol import ProtocolError, TapError
from hardware.pluto.tap.reference import reduce
from hardware.pluto.tap.session import TapSession
from hardware.schedule import Schedule

SCHEDULE = Schedule(64, (0, 32), 4, 8)
FRAME = reduce(np.ones((64, 2), np.int16), SCHEDULE, which=1, overflows=1, number=5)


@pytest.mark.parametrize(
    ("sent", "words"),
    [
        (protocol.HEADER.pack(protocol.MessageKind.REDUCED, 2**32 - 1), "too long"),
        (protocol.pack(protocol.Started(8)), "other than a frame"),
        (protocol.pack(FRAME), "out of order"),
        (protocol.pack(replace(FRAME, number=6, overflows=0)), "out of order"),
        (protocol.pack(replace(FRAME, number=2**40)), "out of order"),
        (protocol.pack(replace(FRAME, number=6, schedule=0)), "unknown schedule"),
    ],
    ids=["huge", "reply", "repeat", "fewer overflows", "a leap", "old schedule"],
)
def test_a_frame_that_breaks_the_rules_is_refused(sent, words):
    tap = TapSession(Login("ssh://127.0.0.1"))
    tap._socket, far = socket.socketpair()
    with far:
        assert [tap.reschedule(SCHEDULE) for _ in range(2)] == [0, 1]
        far.sendall(protocol.pack(FRAME) + sent)
        assert tap.receive().number == 5
        with pytest.raises(ProtocolError, match=words):
            tap.receive()
    tap.close()


def test_a_login_that_hangs_can_be_interrupted_and_leaves_nothing(monkeypatch, caplog):
    monkeypatch.setattr(build, "program", lambda check: b"")
    with socket.create_server(("127.0.0.1", 0)) as server:
        tap, callers = TapSession(Login(f"ssh://127.0.0.1:{server.getsockname()[1]}")), []
        user = threading.Thread(
            target=lambda: (callers.append(server.accept()[0]), tap.interrupt())
        )
        user.start()
        with pytest.raises(TapError, match="told to stop"):
            tap.connect()
        tap.close()
        user.join()
    with callers[0] as caller:
        caller.settimeout(30)
        while caller.recv(4096):
            pass
    assert not tap._thread.is_alive() and not caplog.records
