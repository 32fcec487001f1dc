"""The self-test's measure of how well frames cancel, on simulated frames."""

import numpy as np
import pytest
from msgspec import structs

from radard.config.tables import Config, Detect, WaveformRequest
from radard.selftest.cancellation import check_cancellation
from radard.selftest.trial import trial_plan
from sim.channel import Channel, filters_for
from sim.frontend import DelayLine
from sim.scene import STOCK_SCENE, Clutter, Leakage, Mast

CONFIG = Config(waveform=WaveformRequest(frame_samples=2**17), detect=Detect(samples=2**17))


def frames_of(count=6, **changes):
    scene = structs.replace(STOCK_SCENE, **changes)
    sent, settings = trial_plan(CONFIG).waveform.transmit_buffer(), CONFIG.radio.settings
    channel = Channel(scene, settings, DelayLine(sent, filters_for(scene, settings.sample_rate_hz)))
    frames = [np.empty_like(sent) for _ in range(count)]
    for number, frame in enumerate(frames):
        channel.capture(frame, 0.2 * number)
    return frames


@pytest.mark.parametrize("seed", range(3))
def test_a_steady_scene_cancels_down_to_the_noise(seed):
    check = check_cancellation(CONFIG, frames_of(seed=seed))
    assert check.verdict == "pass"
    # 35 dB of leakage and 51 dB of samples, less 20 dB for 37 delays, two frames and the window.
    assert check.values["noise_db"] == pytest.approx(-66, abs=2)
    assert check.values["change_db"] == pytest.approx(check.values["noise_db"], abs=2)
    assert check.values["standing_person_m"] == check.values["if_steady_m"]
    # 41.8 dB at 1 m and 51.2 of samples, less 12 for sway, 10.4 for the threshold and 1.8 for Hann.
    assert check.values["standing_person_m"] == pytest.approx(10 ** (68.8 / 40), abs=1)


def test_reading_a_sixteenth_of_the_samples_halves_the_reach():
    frames, sparse = frames_of(), structs.replace(CONFIG, detect=Detect(samples=2**13))
    full_m, sparse_m = (
        check_cancellation(c, frames).values["if_steady_m"] for c in (CONFIG, sparse)
    )
    assert sparse_m == pytest.approx(full_m / 2, rel=0.05)


def test_a_shaking_mast_is_a_warning_with_the_reach_that_is_left():
    near = Clutter(level_db=15, max_range_m=100)
    check = check_cancellation(CONFIG, frames_of(mast=Mast(shake_m=0.002), clutter=near))
    assert check.verdict == "warn"
    assert check.values["change_db"] > check.values["noise_db"] + 20
    assert check.values["standing_person_m"] < 0.5 * check.values["if_steady_m"]
    assert "steady the mast" in check.line()


def test_a_leakage_that_drifts_fast_is_a_warning():
    check = check_cancellation(CONFIG, frames_of(leakage=Leakage(drift_db=0.7, drift_s=2)))
    assert check.verdict == "warn"
    assert check.values["change_db"] > -30


def test_frames_of_different_scenes_are_a_warning():
    late, early = Leakage(level_db=25), Leakage(level_db=35)
    check = check_cancellation(CONFIG, frames_of(1, leakage=early) + frames_of(1, leakage=late))
    assert (check.verdict, check.values) == ("warn", {"standing_person_m": 0})


def test_one_frame_is_not_enough():
    assert check_cancellation(CONFIG, frames_of(1)).verdict == "skip"
