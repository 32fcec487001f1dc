import numpy as np
import pytest
from msgspec import structs

from radard.bench.rig import Rig
from radard.bench.runner import detector
from radard.bench.scoring import DetectionScore
from radard.estimator import waveform
from sim.scene import Clutter, Interference, Leakage, Scene
from tests.radard.estimator.support import quarter_rig


@pytest.fixture(scope="module", params=["runs", "presummed", "combs"])
def outcome(request, rig):
    """The PD and the flags of ten frames, for each way of reading one."""
    is_short = request.param != "presummed"
    if is_short:
        rig = quarter_rig(repeats=request.param == "runs")
    samples, level_db = (2**20, -35) if request.param == "presummed" else (10_000, -15)

    def measure(scene):
        if is_short:  # a burst takes the same share of the shorter frame
            others = structs.replace(scene.interference, burst_s=scene.interference.burst_s / 4)
            scene = structs.replace(scene, interference=others)
        plan = rig.plan(samples)
        detect, result, flags = detector(plan), DetectionScore(plan), []
        for frame, truth in rig.frames(scene, (level_db,) * 3, 10, seed=6):
            message = detect(frame)
            result.add(truth, message.targets)
            flags.append(message.flags)
        assert result.false_per_frame <= 0.1
        return result.pd(level_db), flags

    return measure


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
def test_targets_are_found_through_bursts_and_a_cw_interferer(outcome, leakage_db, others):
    scene = Scene(
        leakage=Leakage(level_db=leakage_db),
        clutter=Clutter(level_db=leakage_db - 15),
        interference=others,
    )
    pd, flags = outcome(scene)
    assert pd >= 0.95
    assert all(row[0] == "interference" for row in flags)


def test_a_second_radar_is_flagged(outcome):
    _, flags = outcome(Scene(interference=Interference(radar_db=20)))
    assert all({"interference", "raised_floor"} <= set(row) for row in flags)


def test_clipping_is_flagged(outcome):
    assert all("clipped" in row for row in outcome(Scene(leakage=Leakage(level_db=58)))[1])


def test_a_clean_frame_is_not_flagged(outcome):
    assert outcome(Scene(leakage=Leakage(level_db=45)))[1] == [[]] * 10


@pytest.mark.parametrize(
    "shape", [waveform.design(2**17, 1, 400, 5), waveform.unrepeated(2**17, 1)]
)
@pytest.mark.parametrize("samples", [1792, 10_000, 2**17])
@pytest.mark.parametrize("value", [0, 2047, -32768])
def test_a_stuck_adc_gives_a_flag_and_no_targets(shape, samples, value):
    detect = detector(Rig(waveform=shape).plan(samples))
    message = detect(np.full((shape.frame_samples, 2), value, np.int16))
    assert (message.targets, message.flags[-1]) == ([], "no_range_zero")
