"""The receiver's own noise, and the flags, reach and cross-sections that rest on it."""

import numpy as np
import pytest
from msgspec import structs

from hardware.radio import Capture
from radard.bench.rig import STOCK, Rig
from radard.bench.runner import score
from radard.config.tables import Config, Detect, WaveformRequest
from radard.daemon.step import pipeline_for
from radard.detection import link_budget
from radard.detection.detector import Detector
from radard.detection.plan import plan_for
from radard.detection.quietest import Quietest
from sim.scene import STOCK_SCENE, PointTarget
from tests.radard.estimator.test_neighbours import beside

USUAL, FRAME_S = 9.0, 0.2
CONFIG = Config(waveform=WaveformRequest(2**18), detect=Detect(min_range_m=0))
RIG = Rig(STOCK, waveform=plan_for(CONFIG).waveform)


def heard(*spells):
    """After spells of (noise, seconds, tuning)."""
    quietest, time_s = Quietest(USUAL), 0.0
    for noise, seconds, tuning in spells:
        for _ in range(round(seconds / FRAME_S)):
            quietest.follow(tuning)
            quietest.hear(noise, time_s := time_s + FRAME_S)
    return quietest.heard


@pytest.mark.parametrize("before_s", [0, 10])
def test_one_quiet_frame_changes_nothing(before_s):
    assert heard((10, before_s, 0), (1, FRAME_S, 0), (10, 1, 0)) == 10


def test_a_quiet_spell_is_forgotten_slowly_or_at_a_reconnection():
    spell = (10, 5, 0), (1, 5, 0)
    assert heard(*spell, (10, 60, 0)) == pytest.approx(10**0.1, rel=0.01)
    assert heard(*spell, (10, 610, 0)) == 10
    assert heard(*spell, (10, FRAME_S, 1)) == 10


@pytest.mark.parametrize("noise", [30, None])
def test_a_jammer_is_never_learnt_even_after_a_reconnection(noise):
    assert heard((10, 5, 0), (noise, 900, 0), (noise, 5, 1)) == 10


def test_a_noisy_receiver_is_followed_as_it_warms():
    assert heard((40, 5, 0), (50, 120, 0)) == 50


def person_at(range_m):
    return structs.replace(
        STOCK_SCENE, targets=(PointTarget(range_m=range_m, velocity_mps=15, rcs_m2=1),)
    )


def among_neighbours(scene, count):
    """Three radars, each 9 dB over the noise."""
    rng, others = np.random.default_rng(1), [Rig(STOCK, 2**18, seed) for seed in (2, 3, 4)]
    for frame, _ in RIG.frames(scene, (), count, seed=1):
        heard = frame
        for other in others:
            heard = beside(heard, other, 9, rng.uniform(-50e3, 50e3), rng)
        yield heard


def rcs_db(pipeline, frames):
    """What the last frame's nearest detection is taken for."""
    for frame in frames:
        measurement = pipeline.process(Capture(frame))
    (found,), _ = Detector().detect(measurement, 0.0)
    return found.level_db + 40 * np.log10(12)


def test_neighbours_from_the_start_are_flagged_and_the_reach_is_what_is_left():
    pipeline, losses_db = pipeline_for(CONFIG), []
    for frame in among_neighbours(STOCK_SCENE, 11):
        measurement = pipeline.process(Capture(frame))
        assert measurement.flags == ["interference", "raised_floor"]
        losses_db.append(measurement.loss_db)
    assert np.ptp(losses_db) < 1
    reach_m = link_budget.reach_m(CONFIG.radio, pipeline.plan, 1, np.median(losses_db))
    for share, found in ((0.9, True), (1.4, False)):
        scene = person_at(share * reach_m)
        frames = ((frame, scene.targets) for frame in among_neighbours(scene, 30))
        pd = score(pipeline.plan, frames).pd(None)
        assert pd >= 0.9 if found else pd < 0.5


def test_extra_noise_does_not_shrink_a_cross_section():
    clear = [frame for frame, _ in RIG.frames(person_at(12), (), 10, seed=1)]
    hiss = np.rint(np.random.default_rng(1).normal(0, 7, clear[0].shape)).astype(np.int16)
    pipeline = pipeline_for(CONFIG)
    true_db = rcs_db(pipeline, clear)
    assert true_db == pytest.approx(0, abs=1.5)
    assert rcs_db(pipeline, (frame + hiss for frame in clear)) == pytest.approx(true_db, abs=1)
    jammed = rcs_db(pipeline_for(CONFIG), among_neighbours(person_at(12), 2))
    assert jammed == pytest.approx(true_db, abs=1)
