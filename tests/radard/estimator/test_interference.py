import numpy as np
import pytest

from radard import waveform
from radard.bench.rig import Score
from radard.estimator.frame import Estimator
from sim.scene import Clutter, Interference, Leakage, Scene


def outcome(rig, scene, spoil=lambda samples, _: samples):
    estimator = Estimator(rig.plan())
    result, flags = Score(estimator.plan), []
    for frame, truth in rig.frames(scene, (-15,) * 3, 10, seed=6):
        estimate = estimator.estimate(spoil(frame[estimator.indices], estimator.indices))
        result.add(truth, estimate.targets)
        flags.append(estimate.flags)
    assert result.false_per_frame <= 0.1
    return result.pd(-15), flags


@pytest.mark.parametrize(
    ("leakage_db", "others"),
    [
        (35, Interference(burst_db=30)),
        (35, Interference(burst_db=30, burst_s=1.87e-3)),
        (-6, Interference(burst_db=30)),
        (35, Interference(carrier_db=40)),
        (-6, Interference(carrier_db=20, burst_db=30)),
    ],
)
def test_targets_are_found_through_bursts_and_a_carrier(rig, leakage_db, others):
    scene = Scene(
        leakage=Leakage(level_db=leakage_db),
        clutter=Clutter(level_db=leakage_db - 15),
        interference=others,
    )
    pd, flags = outcome(rig, scene)
    assert pd >= 0.95
    assert flags == [["interference"]] * 10


def test_a_second_radard_is_flagged(rig):
    theirs = waveform.design(2**20, seed=2).transmit_buffer()
    _, flags = outcome(
        rig, Scene(), lambda samples, at: samples + np.roll(theirs, 999, 0)[at] // 400
    )
    assert flags == [["interference"]] * 10


def test_clipping_is_flagged(rig):
    _, flags = outcome(rig, Scene(leakage=Leakage(level_db=58)))
    assert all("clipped" in row for row in flags)


def test_a_clean_frame_is_not_flagged(rig):
    assert outcome(rig, Scene(leakage=Leakage(level_db=45)))[1] == [[]] * 10


@pytest.mark.parametrize("value", [0, 2047, -32768])
def test_a_stuck_adc_gives_a_flag_and_no_targets(short_rig, value):
    estimator = Estimator(short_rig.plan())
    estimate = estimator.estimate(np.full((len(estimator.indices), 2), value, np.int16))
    assert (estimate.targets, estimate.flags[-1]) == ([], "no_range_zero")
