"""`status.reach` and the flag `raised_floor`, which say how far the radar sees now."""

import numpy as np
import pytest

from hardware.radio import Capture
from radard.bench.rig import STOCK, Rig
from radard.config.tables import Config, WaveformRequest
from radard.daemon.step import FrameStep
from radard.detection import link_budget
from radard.detection.plan import plan_for
from radard.stream.messages import Reach
from sim.scene import STOCK_SCENE


@pytest.fixture
def show():
    """Gives one radar five frames, each through `spoil`, and returns their flags and the reach."""
    step = FrameStep(Config(waveform=WaveformRequest(2**17)))
    rig = Rig(STOCK, waveform=step.pipeline.plan.waveform)

    def show(spoil=lambda frame: frame, state="running"):
        flags = []
        for frame, _ in rig.frames(STOCK_SCENE, [], 5, seed=0):
            message, *_ = step.messages(Capture(spoil(frame)))
            flags.append(message.flags)
        return flags, step.status(state).reach

    return show


def noise(frame, over_db):
    sigma = STOCK_SCENE.impairments.noise_lsb * 10 ** (over_db / 20) / 2**0.5
    return np.rint(np.random.default_rng(1).normal(0, sigma, frame.shape)).astype(np.int16)


def test_in_the_clear_the_reach_is_the_link_budget_s(show):
    config = Config(waveform=WaveformRequest(2**17))
    plan, loss_db = plan_for(config), link_budget.usual_loss_db(config.radio)
    flags, reach = show()
    assert flags == [[]] * 5
    assert reach.person_m == pytest.approx(
        link_budget.reach_m(config.radio, plan, 1, loss_db), rel=0.05
    )
    assert reach.car_m == pytest.approx(10**0.25 * reach.person_m, abs=0.2)


def test_a_floor_raised_by_12_db_is_flagged_and_halves_the_reach_while_it_lasts(show):
    _, clear = show()
    flags, jammed = show(lambda frame: frame + noise(frame, 12))
    assert flags == [["raised_floor"]] * 5
    assert jammed.person_m == pytest.approx(clear.person_m / 2, rel=0.08)
    flags, after = show()
    assert flags == [[]] * 5
    assert after.person_m == pytest.approx(clear.person_m, rel=0.01)


@pytest.mark.parametrize(("noisy_frames", "share"), [(1, 1), (2, 0.5)])
def test_the_reach_is_that_of_the_worse_frames_but_not_of_one_alone(show, noisy_frames, share):
    _, clear = show()
    is_noisy = iter([False] * (5 - noisy_frames) + [True] * noisy_frames)
    _, reach = show(lambda frame: frame + noise(frame, 12) if next(is_noisy) else frame)
    assert reach.person_m == pytest.approx(share * clear.person_m, rel=0.08)


def test_a_jammer_that_was_there_from_the_start_is_not_taken_for_the_receiver_s_noise(show):
    flags, jammed = show(lambda frame: frame + noise(frame, 22))
    assert flags == [["raised_floor"]] * 5
    assert jammed.person_m == pytest.approx(show()[1].person_m / 10 ** (22 / 40), rel=0.08)


def test_a_blind_or_stopped_radar_reaches_nothing(show):
    assert show(state="recovering")[1] == Reach(0, 0, 0)
    flags, reach = show(lambda frame: noise(frame, 0))
    assert (flags, reach) == ([["no_range_zero"]] * 5, Reach(0, 0, 0))
