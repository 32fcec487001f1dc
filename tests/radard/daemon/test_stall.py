import pytest

from radard.daemon.stall import StallTimer


def test_a_pause_of_the_whole_process_is_no_stall():
    timer = StallTimer()
    timer.stalled_s(progress=100, now=100)
    assert timer.stalled_s(progress=100, now=3700) <= 1
    assert timer.stalled_s(progress=3700, now=3700.1) == 0


def test_a_stall_is_counted_while_the_loop_turns():
    timer = StallTimer()
    stalls_s = [timer.stalled_s(100, 100 + turn / 10) for turn in range(301)]
    assert stalls_s[-1] == pytest.approx(30)
