"""The scenes of `radard bench reach`, and their harder relatives, without the daemon."""

import dataclasses
import itertools

import numpy as np
import pytest
from msgspec.structs import replace

from radard.bench.reach import FULL_POWER, ROWS
from radard.bench.rig import Rig, received
from radard.bench.runner import detector, score
from radard.bench.scoring import DetectionScore
from sim.scene import STOCK_SCENE, Clutter, Impairments, Leakage, PointTarget
from sim.script import Body


def run(row, frames=20, seed=1, **changes):
    rig = Rig(row.settings, seed=seed, detect=row.detect)
    plan = rig.plan(row.detect.samples)
    detect, result, messages = detector(plan), DetectionScore(plan), []
    scenes = [replace(scene, **changes) for scene in itertools.islice(row.scenes(seed), frames)]
    for frame, scene in received(rig.transmit, rig.settings, scenes):
        messages.append(detect(frame))
        result.add_scene(scene, messages[-1].targets)
    return result, messages


@pytest.mark.parametrize("name", ROWS)
def test_each_row_sees_as_far_as_it_should(name):
    result, messages = run(row := ROWS[name], frames=30)
    assert row.sight(result) >= (row.reach_m or row.pd)
    assert result.false_per_frame <= 0.1
    assert not any(message.flags for message in messages)


@pytest.mark.parametrize("name", ["fan", "fan-every", "person", "person-every"])
def test_a_near_body_is_one_target_at_its_range_whatever_the_filters(name):
    unkind = Impairments(ripple_db=2, noise="filtered")
    result, messages = run(row := ROWS[name], seed=2, impairments=unkind)
    near = [[t.range_m for t in message.targets if t.range_m < 14] for message in messages]
    assert row.sight(result) >= 0.9
    assert result.false_per_frame <= 0.1
    assert np.mean([len(ranges) == 1 for ranges in near]) >= 0.9
    assert np.median(sum(near, [])) == pytest.approx(3 if "fan" in name else 2, abs=0.4)  # noqa: RUF017


def test_a_body_nearer_than_the_window_is_removed_all_the_same():
    row = ROWS["person"]
    result, messages = run(dataclasses.replace(row, detect=replace(row.detect, min_range_m=20)))
    assert row.sight(result) >= 0.9
    assert sum(len(message.targets) for message in messages) <= len(messages) + 2


def test_a_person_louder_than_the_leakage_blinds_nothing():
    faint = {"leakage": Leakage(level_db=5), "clutter": Clutter(level_db=-10)}
    row = ROWS["person"]
    assert row.sight(run(row, **faint)[0]) >= 0.9


def test_a_car_and_a_bus_in_convoy_are_both_found():
    """They share one slow-time signal, so the nearer one's free pulse could swallow the other."""
    cars = tuple(
        PointTarget(range_m=r, velocity_mps=9, rcs_m2=m2) for r, m2 in ((20, 10), (65, 100))
    )
    result, _ = run(row := ROWS["fan"], frames=10, targets=cars, bodies=())
    assert (row.sight(result), result.false_alarms) == (1, 0)


@pytest.mark.parametrize("samples", [10_000, 2**20])
@pytest.mark.parametrize("seed", [1, 4])
def test_a_loud_echo_s_distortion_makes_no_targets(samples, seed):
    rig = Rig(FULL_POWER, seed=seed)
    result = score(rig.plan(samples), rig.frames(STOCK_SCENE, (10, -5), 20, seed))
    assert result.pd(10) == result.pd(-5) == 1
    assert result.false_per_frame <= 0.1


def test_distortion_that_hides_weak_echoes_is_flagged():
    row = dataclasses.replace(ROWS["fan-every"], settings=FULL_POWER)
    _, messages = run(row, frames=5, bodies=(Body(kind="fan", range_m=1.6),))
    assert all("raised_floor" in message.flags for message in messages)


@pytest.mark.parametrize("bandwidth_hz", [30, 3000])
def test_slow_phase_noise_is_no_target_at_range_zero(bandwidth_hz):
    faults = Impairments(phase_noise_bandwidth_hz=bandwidth_hz)
    result, _ = run(row := ROWS["fan-every"], bodies=(), impairments=faults)
    assert row.sight(result) >= 0.9
    assert result.false_per_frame <= 0.1
