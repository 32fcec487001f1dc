from dataclasses import replace

import numpy as np
import pytest
from msgspec import structs

from radard.bench import detection
from radard.bench.rig import STOCK, Rig
from radard.bench.runner import detector, score
from radard.bench.sensitivity import ideal_db
from radard.config.tables import Detect
from radard.estimator import frame as stages
from radard.estimator import waveform
from radard.estimator.search import Findings
from sim.scene import STOCK_SCENE, Clutter, Impairments, Interference, Leakage, PointTarget, Scene
from sim.script import Body
from tests.radard.estimator.support import estimator_for, quarter_rig

C = 299_792_458


@pytest.fixture(scope="module", params=["repeating", "unrepeated"])
def either_rig(request, rig):
    return rig if request.param == "repeating" else Rig(waveform=waveform.unrepeated(2**20, 1))


def process(plan, frame):
    return detector(plan)(frame)


def limited(plan, **work):
    return replace(plan, region=plan.region._replace(**work))


def estimate(rig, scene=None, levels=(), detect=None, seed=0):
    ((frame, _),) = rig.frames(scene or Scene(), levels, 1, seed)
    return process(rig.plan(detect=detect), frame)


@pytest.mark.parametrize(("range_m", "velocity_mps"), [(333.3, 17.7), (71.2, -31.9)])
def test_signs_and_scale_follow_from_first_principles(either_rig, range_m, velocity_mps):
    """An echo made here, without the simulator: later by 2R/c, and lower by 2v/λ."""
    sent = either_rig.transmit @ [1, 1j] / 13_000
    n, rng = len(sent), np.random.default_rng(0)

    def delayed(samples):
        return np.fft.ifft(np.fft.fft(sent) * np.exp(-2j * np.pi * np.fft.fftfreq(n) * samples))

    doppler = np.exp(-2j * np.pi * (2 * velocity_mps * 5.8e9 / C) * np.arange(n) / 56e6)
    air = 100 * delayed(654_321.4) + 2 * delayed(654_321.4 + 2 * range_m / C * 56e6) * doppler
    frame = np.rint(air.view(float).reshape(n, 2) + rng.normal(0, 2, (n, 2))).astype(np.int16)
    (target,) = process(either_rig.plan(), frame).targets
    assert target.range_m == pytest.approx(range_m, abs=0.15)
    assert target.velocity_mps == pytest.approx(velocity_mps, abs=0.05)


@pytest.mark.parametrize("repeats", [True, False])
@pytest.mark.parametrize("case", detection.CASES, ids=lambda case: case.name)
def test_the_benchmark_s_scenes(case, repeats):
    rig = Rig(case.settings) if repeats else quarter_rig(case.settings, repeats=False)
    result = score(rig.plan(), rig.frames(case.scene, case.levels_db, 20, seed=1))
    assert result.plan.runs.size <= 10_000
    assert detection.holds(result, case.levels_db)


@pytest.mark.parametrize("samples", [10_000, 140_000])
def test_unscheduled_samples_do_not_matter(either_rig, samples):
    plan = either_rig.plan(samples)
    ((frame, _),) = either_rig.frames(Scene(), (10, -15, -15), 1, seed=2)
    scheduled = np.unique(plan.runs.times())
    garbage = np.random.default_rng(0).integers(-2048, 2048, frame.shape, np.int16)
    garbage[scheduled] = frame[scheduled]
    message, estimator = process(plan, frame), estimator_for(plan)
    assert len(message.targets) == 3
    assert message.samples_read == len(scheduled) <= samples
    assert estimator.estimate(garbage) == estimator.estimate(frame)


def test_a_frame_leaves_nothing_behind_for_the_next(either_rig):
    estimator = estimator_for(either_rig.plan())
    jammed = Scene(interference=Interference(burst_db=30, carrier_db=20))
    ((frame, _),) = either_rig.frames(Scene(), (10, -15), 1, seed=2)
    first = estimator.estimate(frame)
    estimator.estimate(next(either_rig.frames(jammed, (20, 0), 1, seed=3))[0])
    assert estimator.estimate(frame) == first


@pytest.mark.parametrize("level_db", [-20, -12])
def test_the_sigmas_match_the_scatter(rig, level_db):
    result = score(rig.plan(), rig.frames(Scene(), (level_db,) * 5, 20, seed=3))
    spread = np.sqrt(np.mean(np.square(np.divide(result.errors, result.sigmas)), axis=0))
    assert spread == pytest.approx([1, 1], abs=0.3)


@pytest.mark.parametrize("noise", ["white", "filtered"])
@pytest.mark.parametrize("samples", [10_000, 2**17])
def test_false_alarms_follow_the_setting(short_rig, samples, noise):
    plan = short_rig.plan(samples, Detect(false_alarms_per_frame=0.5))
    frames = short_rig.frames(Scene(impairments=Impairments(noise=noise)), (), 200, seed=4)
    assert 0.1 < score(plan, frames).false_per_frame < 0.75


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
    scene = Scene(
        targets=tuple(PointTarget(range_m=r, velocity_mps=v, level_db=0) for r, v in places)
    )
    (target,) = estimate(rig, scene, detect=Detect(max_range_m=500, range_offset_m=-3)).targets
    assert target.range_m == pytest.approx(197, abs=0.3)


def test_traffic_does_not_alias_into_a_slow_window(rig):
    scene = Scene(targets=(PointTarget(range_m=90, velocity_mps=41, level_db=0),))
    assert estimate(rig, scene, detect=Detect(max_speed_mps=12)).targets == []


def test_the_fewest_samples_stay_within_2_db_of_ideal():
    rig = quarter_rig(repeats=True)
    plan = rig.plan(2000)
    level_db = ideal_db(plan) + 2
    result = score(plan, rig.frames(Scene(), (level_db,) * 2, 100, seed=5))
    assert result.pd(level_db) >= 0.9
    assert result.false_per_frame <= 0.05


def test_a_wall_one_comb_s_length_away_does_not_take_the_leakage_reference():
    rig = Rig(waveform=waveform.unrepeated(2**17, 1))
    plan = rig.plan(2048, Detect(max_speed_mps=350))
    wall = PointTarget(range_m=plan.runs.length * plan.range_cell_m, level_db=26)
    scene = Scene(leakage=Leakage(level_db=20), targets=(wall,))
    frames = rig.frames(scene, (-10,), 30, seed=6, fastest_mps=300)
    assert score(plan, frames).pd(-10) >= 0.95


@pytest.mark.parametrize(
    ("range_m", "level_db"), [(8, 28), (30, 45), (200, 40), (500, 26), (990, 15)]
)
def test_no_wall_takes_the_leakage_reference(rig, range_m, level_db):
    scene = Scene(
        leakage=Leakage(level_db=20), targets=(PointTarget(range_m=range_m, level_db=level_db),)
    )
    assert score(rig.plan(), rig.frames(scene, (-10,), 10, seed=6)).pd(-10) == 1


@pytest.mark.parametrize(
    ("leakage_db", "levels", "max_range_m"), [(35, (20, 5), 1000), (42, (), 5000)]
)
def test_our_own_echoes_raise_no_flag(leakage_db, levels, max_range_m):
    rig = Rig(detect=Detect(max_range_m=max_range_m))
    detect = detector(rig.plan())
    for frame, _ in rig.frames(Scene(leakage=Leakage(level_db=leakage_db)), levels, 8, seed=7):
        assert detect(frame).flags == []


@pytest.mark.parametrize("limit", ["most_rounds", "most_refinements", "most_fits"])
def test_a_search_that_runs_out_of_work_says_so(rig, limit):
    ((frame, _),) = rig.frames(Scene(), (20, 5, -18), 1, seed=8)
    message = process(limited(rig.plan(), **{limit: 1}), frame)
    assert "search_cut_short" in message.flags
    assert message.targets


@pytest.mark.parametrize(("count", "is_cut_short"), [(12, False), (13, True)])
def test_one_extended_target_too_many_is_flagged(rig, count, is_cut_short):
    targets = [
        PointTarget(range_m=70 * n + 70, velocity_mps=3 * n + 4, level_db=12) for n in range(count)
    ]
    ((frame, _),) = rig.frames(Scene(targets=tuple(targets)), (), 1, seed=0)
    result = process(limited(rig.plan(), most_refinements=1000), frame)
    assert len(result.targets) == count
    assert ("search_cut_short" in result.flags) == is_cut_short


def test_an_overrun_in_the_look_past_the_trees_is_flagged(monkeypatch):
    rig, tree = Rig(STOCK), Body(kind="tree", range_m=12, rcs_m2=60, wind_mps=8)
    ((frame, _),) = rig.frames(structs.replace(STOCK_SCENE, bodies=(tree,)), (-25,), 1, seed=1)
    assert "search_cut_short" not in process(rig.plan(2**20), frame).flags
    allowances = iter([Findings(240, 72, 2), Findings(0, 24, 2)])
    monkeypatch.setattr(stages, "Findings", lambda *_: next(allowances))
    assert "search_cut_short" in process(rig.plan(2**20), frame).flags
