import threading

import numpy as np
import pytest

from hardware.radio import Capture
from hardware.ring import Ring


def filled_with(value):
    def fill(frame):
        for part in np.array_split(frame, 8):
            part[:] = value
        return Capture(frame, time=value)

    return fill


def test_the_oldest_frame_is_dropped_and_counted():
    ring = Ring(16, slots=3)
    for value in range(5):
        ring.write(filled_with(value))
    with ring.reading(0) as capture:
        assert (capture.number, capture.time, ring.dropped) == (2, 2.0, 2)


@pytest.mark.parametrize(("keep_numbers", "number"), [(False, 2), (True, 40)])
def test_frames_that_the_link_missed_are_numbered_and_counted(keep_numbers, number):
    ring = Ring(16, keep_numbers=keep_numbers)
    ring.write(lambda buffer: Capture(buffer, number=40, missed=2))
    with ring.reading(0) as capture:
        assert (capture.number, ring.dropped) == (number, 2)


def test_a_frame_is_not_overwritten_while_it_is_read():
    ring = Ring(16, slots=3)
    ring.write(filled_with(7))
    with ring.reading(0) as capture:
        for value in range(10):
            ring.write(filled_with(value))
        assert (capture.frame == 7).all()


def test_a_failed_write_queues_nothing_and_loses_no_slot():
    ring = Ring(16, slots=3)
    for _ in range(5):
        with pytest.raises(ZeroDivisionError):
            ring.write(lambda _: 1 / 0)
    with ring.reading(0) as capture:
        assert capture is None


def test_a_racing_writer_never_tears_a_frame():
    ring, total = Ring(50_000, slots=3), 3000
    writer = threading.Thread(target=lambda: [ring.write(filled_with(n)) for n in range(total)])
    writer.start()
    seen = [-1]
    while seen[-1] < total - 1:
        with ring.reading(10) as capture:
            assert (capture.frame == capture.number).all()
            assert capture.number > seen[-1]
            seen.append(capture.number)
    writer.join()
    assert len(seen) - 1 + ring.dropped == total
