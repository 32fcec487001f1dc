from types import SimpleNamespace

import numpy as np
import pytest

from hardware.radio import Capture, NoMoreFrames
from hardware.ring import Ring
from radard.recording.replay_radio import Replay


def test_it_keeps_the_recorded_pace_but_skips_outages_and_steps_back(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(
        "radard.recording.replay_radio.time", SimpleNamespace(monotonic=lambda: clock.now)
    )
    frame = np.zeros((4, 2), np.int16)
    times = [100, 100.25, 101, 5000, 20, 20.5]
    replay = Replay((Capture(frame, time=time) for time in times), Ring(4))
    replay._interrupted.wait = lambda seconds: setattr(clock, "now", clock.now + max(seconds, 0))

    delivered = []
    for time in times:
        assert replay.receive(frame).time == time
        delivered.append(clock.now)
        clock.now += 0.01  # the time that a frame takes must not add up
    assert np.diff(delivered) == pytest.approx([0.25, 0.75, 10, 0.01, 0.49])
    with pytest.raises(NoMoreFrames):
        replay.receive(frame)
