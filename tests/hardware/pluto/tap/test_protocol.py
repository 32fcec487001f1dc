from dataclasses import replace

import numpy as np
import pytest

from hardware.pluto.tap import protocol
from hardware.pluto.tap.protocol import Cause, ProtocolError
from hardware.pluto.tap.reference import reduce
from hardware.schedule import Schedule

SCHEDULE = Schedule(64, (0, 32), 16, 8)
FRAME = reduce(np.arange(256, dtype=np.int16).reshape(64, 4), SCHEDULE)
FIRST, SECOND = FRAME.levels


def parts(message):
    packed = protocol.pack(message)
    kind, size = protocol.HEADER.unpack_from(packed)
    assert size == len(packed) - protocol.HEADER.size
    return kind, packed[protocol.HEADER.size :]


def test_messages_come_back_as_they_were_packed():
    hello = protocol.Hello(bytes(range(32)), 3000)
    for command in (hello, SCHEDULE, protocol.Start(True, 9, 2), protocol.Heartbeat()):
        assert protocol.unpack_command(*parts(command)) == command
    failed = protocol.Failed(Cause.BUSY, "no")
    for reply in (protocol.Listening(5, 6), protocol.Started(8), failed):
        assert protocol.unpack_reply(*parts(reply)) == reply
    frame = protocol.unpack_reduced(*parts(FRAME), {0: SCHEDULE}, 2)
    assert np.array_equal(frame.values, FRAME.values) and frame.levels == FRAME.levels
    assert frame.kurtosis(0) == frame.kurtosis(1) == 1


@pytest.mark.parametrize(
    "change",
    [
        {"schedule": 1},
        {"levels": (FIRST._replace(peak=3), SECOND._replace(peak=3))},
        {"levels": (FIRST, SECOND._replace(peak=2**15)), "values": FRAME.values.astype(np.int32)},
        {"levels": (FIRST._replace(second=float("nan")), SECOND)},
        {"levels": (FIRST, SECOND._replace(second=1e-200))},
        {"levels": (FIRST, SECOND._replace(fourth=float("inf")))},
        {"levels": (FIRST,), "values": FRAME.values[:, :, :1]},
        {"values": FRAME.values[:1]},
        {"values": FRAME.values.astype(np.int64)},
    ],
)
def test_an_impossible_frame_is_refused(change):
    with pytest.raises(ProtocolError):
        protocol.unpack_reduced(*parts(replace(FRAME, **change)), {0: SCHEDULE}, 2)


@pytest.mark.parametrize(("port", "pid"), [(0, 9), (2**16, 9), (9, 0), (9, 1), (9, 2**32 - 1)])
def test_an_impossible_port_or_process_is_refused(port, pid):
    with pytest.raises(ProtocolError):
        protocol.unpack_reply(*parts(protocol.Listening(port, pid)))


def test_the_taps_words_cannot_reach_a_terminal_raw():
    failed = protocol.Failed(Cause.DEVICE, "a\x1b[2J\nb")
    assert protocol.unpack_reply(*parts(failed)).text == "a [2J b"
