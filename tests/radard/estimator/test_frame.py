import numpy as np
import pytest

from hardware.radio import Stamp
from hardware.ring import Capture, Ring
from radard.bench import detection
from radard.bench.rig import Rig, score
from radard.bench.sensitivity import ideal_db
from radard.config import Detect
from radard.estimator.frame import Estimator
from radard.pipeline import Pipeline
from sim.scene import Clutter, Leakage, Scene, Target

C = 299_792_458


def estimate(rig, scene=None, levels=(), detect=None, seed=0):
    estimator = Estimator(rig.plan(detect=detect))
    ((frame, _),) = rig.frames(scene or Scene(), levels, 1, seed)
    return estimator.estimate(frame[estimator.indices])


@pytest.mark.parametrize(("range_m", "velocity_mps"), [(333.3, 17.7), (71.2, -31.9)])
def test_signs_and_scale_follow_from_first_principles(rig, range_m, velocity_mps):
    """An echo made here, without the simulator: later by 2R/c, and lower by 2v/λ."""
    sent = rig.transmit @ [1, 1j] / 13_000
    n, rng = len(sent), np.random.default_rng(0)

    def delayed(samples):
        return np.fft.ifft(np.fft.fft(sent) * np.exp(-2j * np.pi * np.fft.fftfreq(n) * samples))

    doppler = np.exp(-2j * np.pi * (2 * velocity_mps * 5.8e9 / C) * np.arange(n) / 56e6)
    air = 100 * delayed(654_321.4) + 2 * delayed(654_321.4 + 2 * range_m / C * 56e6) * doppler
    frame = np.rint(air.view(float).reshape(n, 2) + rng.normal(0, 2, (n, 2))).astype(np.int16)
    estimator = Estimator(rig.plan())
    (target,) = estimator.estimate(frame[estimator.indices]).targets
    assert target.range_m == pytest.approx(range_m, abs=0.15)
    assert target.velocity_mps == pytest.approx(velocity_mps, abs=0.05)


@pytest.mark.parametrize("case", detection.CASES, ids=lambda case: case.name)
def test_the_benchmark_s_scenes(case):
    rig = Rig(case.settings)
    result = score(Estimator(rig.plan()), rig.frames(case.scene, case.levels_db, 20, seed=1))
    assert result.plan.runs.size <= 10_000
    assert detection.holds(result, case.levels_db)


def test_unscheduled_samples_do_not_matter(rig):
    pipeline = Pipeline("test", rig.plan())
    ((frame, _),) = rig.frames(Scene(), (10, -15, -15), 1, seed=2)
    garbage = np.random.default_rng(0).integers(-2048, 2048, frame.shape, np.int16)
    garbage[pipeline.estimator.indices] = frame[pipeline.estimator.indices]
    _, clean = pipeline.process(Capture(frame))
    _, spoilt = pipeline.process(Capture(garbage))
    assert len(clean.targets) == 3
    assert spoilt == clean


def test_samples_read_is_what_the_ring_handed_out(short_rig, monkeypatch):
    handed, pull = [], Capture.pull
    monkeypatch.setattr(
        Capture, "pull", lambda self, at, out: handed.extend(at.tolist()) or pull(self, at, out)
    )
    ring = Ring(len(short_rig.transmit))
    ring.write(lambda _: Stamp(0))
    with ring.reading(0) as capture:
        message, _ = Pipeline("test", short_rig.plan(7000)).process(capture)
    assert 6000 < message.samples_read == len(handed) == len(set(handed)) <= 7000


@pytest.mark.parametrize("level_db", [-20, -12])
def test_the_sigmas_match_the_scatter(rig, level_db):
    result = score(Estimator(rig.plan()), rig.frames(Scene(), (level_db,) * 5, 20, seed=3))
    spread = np.sqrt(np.mean(np.square(np.divide(result.errors, result.sigmas)), axis=0))
    assert spread == pytest.approx([1, 1], abs=0.3)


def test_false_alarms_follow_the_setting(short_rig):
    estimator = Estimator(short_rig.plan(detect=Detect(false_alarms_per_frame=0.5)))
    result = score(estimator, short_rig.frames(Scene(), (), 200, seed=4))
    assert 0.1 < result.false_per_frame < 0.75


def test_without_leakage_there_is_a_flag_and_no_guess(short_rig):
    scene = Scene(leakage=Leakage(level_db=-100), clutter=Clutter(count=0))
    result = estimate(short_rig, scene, (-15,))
    assert (result.targets, result.flags) == ([], ["no_range_zero"])


def test_the_target_limit_keeps_the_strongest(rig):
    result = estimate(rig, levels=(-18, -5, -18, -5), detect=Detect(max_targets=2))
    assert result.flags == ["target_limit"]
    assert [target.snr_db > 30 for target in result.targets] == [True, True]


def test_the_window_and_the_offset_apply(rig):
    places = [(10, 9), (200, 9), (300, 53), (600, 9)]
    scene = Scene(targets=tuple(Target(range_m=r, velocity_mps=v, level_db=0) for r, v in places))
    (target,) = estimate(rig, scene, detect=Detect(max_range_m=500, range_offset_m=-3)).targets
    assert target.range_m == pytest.approx(197, abs=0.3)


def test_the_fewest_samples_stay_within_2_db_of_ideal(rig):
    """One of this schedule's aliases looks like an earlier path in a tenth of the frames."""
    estimator = Estimator(plan := rig.plan(2000))
    level_db = ideal_db(plan) + 2
    result = score(estimator, rig.frames(Scene(), (level_db,) * 2, 50, seed=5))
    assert result.pd(level_db) >= 0.9
    assert result.false_per_frame <= 0.05


def test_a_wall_one_comb_s_length_away_does_not_take_the_zero(short_rig):
    plan = short_rig.plan(2048, Detect(max_speed_mps=350))
    wall = Target(range_m=plan.runs.length * plan.range_cell_m, level_db=26)
    scene = Scene(leakage=Leakage(level_db=20), targets=(wall,))
    frames = short_rig.frames(scene, (-10,), 30, seed=6, fastest_mps=300)
    assert score(Estimator(plan), frames).pd(-10) >= 0.95


@pytest.mark.parametrize(
    ("leakage_db", "levels", "max_range_m"), [(35, (20, 5), 1000), (42, (), 5000)]
)
def test_our_own_echoes_are_not_flagged_as_interference(rig, leakage_db, levels, max_range_m):
    estimator = Estimator(rig.plan(detect=Detect(max_range_m=max_range_m)))
    for frame, _ in rig.frames(Scene(leakage=Leakage(level_db=leakage_db)), levels, 8, seed=7):
        assert estimator.estimate(frame[estimator.indices]).flags == []
