import pytest

from hardware.radio import Capture
from radard.daemon.clock import FrameTime


def gaps_s(times, steady_times):
    clock, pairs = FrameTime(), zip(times, steady_times, strict=True)
    return [clock.advance(Capture(None, time=time, steady_s=steady)) for time, steady in pairs]


@pytest.mark.parametrize("step_s", [-3600, 3600])
def test_a_live_radar_passes_over_a_step_of_the_unix_time(step_s):
    assert gaps_s([10, 11, 12 + step_s, 13 + step_s], [0, 1.25, 2, 3]) == [0, 1, 0.75, 1]


def test_a_recording_keeps_its_gaps_but_never_stands_still_or_goes_back():
    assert gaps_s([10, 10.5, 10.5, 3, 63], [None] * 5) == [0, 0.5, 0.5, 0.5, 60]
