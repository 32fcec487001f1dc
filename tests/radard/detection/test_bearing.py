"""Detections' bearings and their sigmas, and a second receiver that fails."""

import cmath
import copy
import math

import msgspec
import numpy as np
import pytest
from structlog.testing import capture_logs

from hardware.radio import Capture, frame_buffer
from radard.config.tables import Config
from radard.daemon.step import FrameStep
from radard.detection.bearing import Interferometer, sector_deg
from radard.detection.pipeline import Pipeline
from radard.detection.plan import plan_for
from radard.estimator import waveform
from radard.estimator.echoes import Ratio
from sim.radio import VirtualRadio
from sim.scene import Scene

SHORT = {"frame_samples": 2**17}


def config_with(samples=9728, radio=(), **tables):
    base = {
        "radio": {"receivers": 2, **dict(radio)},
        "detect": {"samples": samples, "min_range_m": 0, "max_range_m": 100},
        "bearing": {"phase_offset_deg": 150},
    }
    return msgspec.convert(base | tables, Config)


def scene_with(**tables):
    base = {
        "clutter": {"level_db": 15},
        "link": {"antenna_gain_dbi": 10, "full_power_dbm": 5},
        "second_receiver": {"phase_offset_deg": 150},
    }
    return msgspec.convert(base | tables, Scene)


def point(range_m, bearing_deg, radial_mps, level_db):
    cosine, sine = math.cos(math.radians(bearing_deg)), math.sin(math.radians(bearing_deg))
    place = {"range_m": range_m * cosine, "offset_m": range_m * sine}
    return place | {"velocity_mps": radial_mps / cosine, "level_db": level_db}


def person(*path):
    return {"kind": "person", "path": [{"t_s": t, "x_m": x, "y_m": y} for t, x, y in path]}


def watch(config, scene, frames, shape=None, *, whole=False):
    """Each frame's `targets`, and the bodies as they were."""
    plan = plan_for(config, waveform=shape)
    step, buffer = FrameStep(config, Pipeline(plan)), frame_buffer(plan.runs.n, 2)
    radio = VirtualRadio(scene, None if whole else plan.schedule)
    radio.start(config.radio.settings, plan.waveform.transmit_buffer())
    for _ in range(frames):
        capture = radio.receive(buffer)
        yield next(iter(list(step.messages(capture)))), radio.truth(capture.time)


@pytest.mark.parametrize("form", ["sparse", "presummed", "whole", "combs"])
def test_two_echoes_in_one_range_cell_keep_their_own_bearings(form):
    config = config_with(2**17 if form == "presummed" else 9728, waveform=SHORT)
    scene = scene_with(targets=[point(60, 30, 20, 5), point(62, -20, 38, -2)])
    shape = waveform.unrepeated(2**17, 1) if form == "combs" else None
    ((message, _),) = watch(config, scene, 1, shape, whole=form == "whole")
    found = sorted(message.targets, key=lambda one: one.velocity_mps)
    for one, true_deg in zip(found, [30, -20], strict=True):
        assert abs(one.bearing_deg - true_deg) < min(2 * one.bearing_sigma_deg, 2)


@pytest.mark.parametrize("level_db", [-23, -5])
def test_the_sigma_is_honest_for_weak_and_strong_echoes(level_db):
    scene = scene_with(
        targets=[point(30, 0, 4, level_db) | {"turn_after_s": 10}], clock={"frames_per_s": 19}
    )
    found = [one for message, _ in watch(config_with(), scene, 100) for one in message.targets]
    errors = np.array([one.bearing_deg / one.bearing_sigma_deg for one in found])
    assert len(errors) > 80
    assert np.mean(np.abs(errors) < 2) >= 0.9
    assert np.sqrt(np.mean(errors**2)) > 0.6


def test_a_walker_and_someone_who_stands_both_have_bearings():
    scene = scene_with(bodies=[person((6, 8, 16), (10, 6, 11), (20, 6, 11))])
    errors = {"targets": [], "slow_targets": []}
    for message, bodies in watch(config_with(2**20), scene, 80):
        for kind, found in errors.items():
            found += [one.bearing_deg - bodies[0].bearing_deg for one in getattr(message, kind)]
    for found in errors.values():
        assert len(found) > 15
        assert np.sqrt(np.mean(np.square(found))) < 1.5


@pytest.mark.parametrize("seed", range(3))
def test_a_car_parked_within_a_cell_hardly_turns_the_bearings(seed):
    car = {"range_m": 4 + seed / 50, "offset_m": 3, "rcs_m2": 10}
    scene = scene_with(seed=seed, targets=[point(60, 0, 8, 10), car])
    *_, (message, _) = watch(config_with(), scene, 3)
    assert message.targets[0].bearing_deg == pytest.approx(0, abs=1)


def bearing(phase_deg, sigma_rad=0.05, spacing=0.5, size=1.0):
    ratio = Ratio(cmath.rect(size, math.radians(phase_deg)), sigma_rad)
    return Interferometer(spacing, 0.0, 0.0, 0.0, 0.0).bearing(ratio)


def test_the_sigma_grows_off_the_axis_at_the_edge_and_with_an_unbalanced_echo():
    ahead = bearing(0).bearing_sigma_deg
    assert bearing(155.9).bearing_deg == pytest.approx(60, abs=0.1)
    assert bearing(155.9).bearing_sigma_deg == pytest.approx(2 * ahead, rel=0.02)
    assert bearing(179, spacing=1).bearing_sigma_deg > 30
    assert bearing(0, size=1.5).bearing_sigma_deg > 5 * ahead


def test_an_impossible_phase_is_clipped_to_the_side():
    clipped = bearing(-150, spacing=0.25)
    assert clipped.bearing_deg == -90
    assert 5 < clipped.bearing_sigma_deg < 45
    assert (sector_deg(0.03, 0.12), sector_deg(0.12, 0.12)) == pytest.approx((90, 30))


@pytest.fixture(scope="module")
def captures():
    config, scene = config_with(waveform=SHORT), scene_with(targets=[point(40, 0, 12, 0)])
    plan, radio = plan_for(config), VirtualRadio(scene, None)
    radio.start(config.radio.settings, plan.waveform.transmit_buffer())
    return [copy.deepcopy(radio.receive(frame_buffer(plan.runs.n, 2))) for _ in range(5)]


def turned(frame, radians):
    values = frame.astype(np.float32).view(np.complex64) * np.complex64(cmath.rect(1, radians))
    return values.view(np.float32).round().astype(np.int16)


def noise_like(frame, seed):
    return np.random.default_rng(seed).integers(-5, 6, frame.shape, np.int16)


def play(step, captures, numbers, spoil=lambda capture, _: capture.second):
    for number in numbers:
        capture = captures[number % len(captures)]
        message, *_ = step.messages(
            Capture(capture.frame, number, number / 5, second=spoil(capture, number))
        )
        yield message


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda *_: None, "no samples"),
        (lambda capture, number: noise_like(capture.second, number), "no leakage"),
        (lambda capture, _: np.zeros_like(capture.second), "stuck"),
        (lambda capture, _: np.full_like(capture.second, 77), "stuck"),
        (lambda capture, _: capture.frame, "stuck"),
        (lambda capture, _: (16 * capture.second).clip(-2048, 2047), "clips"),
        (lambda capture, number: turned(capture.second, 2.0 * number), "unsteady"),
    ],
)
def test_a_failed_second_receiver_is_flagged_logged_once_and_recovers(captures, spoil, words):
    step = FrameStep(config_with(waveform=SHORT))
    with capture_logs() as logs:
        *_, before = play(step, captures, range(3))
        *_, during = play(step, captures, range(3, 9), spoil)
        error = step.status("running").bearing_error
        *_, after = play(step, captures, range(9, 19))
    assert during.flags == ["no_bearing"]
    assert [one.bearing_deg for one in during.targets] == [None]
    assert words in error
    assert "rings of range" in error
    assert [line["event"] for line in logs] == ["no bearings", "bearings are back"]
    for message in (before, after):
        assert not message.flags
        assert message.targets[0].bearing_deg == pytest.approx(0, abs=1)
    status = step.status("running")
    assert (status.bearing_error, status.settings.receivers) == (None, 2)
    assert status.settings.sector_deg == 90


def test_one_step_in_the_phase_costs_two_frames_and_raises_no_flag(captures):
    step = FrameStep(config_with(waveform=SHORT))
    list(play(step, captures, range(5)))
    messages = list(play(step, captures, range(5, 9), lambda one, _: turned(one.second, 1.0)))
    assert not any(message.flags for message in messages)
    bearings = [message.targets[0].bearing_deg for message in messages]
    assert bearings[:2] == [None, None]
    assert bearings[2:] == pytest.approx([0, 0], abs=1)


def test_one_receiver_has_no_bearing_and_no_flag(captures):
    step = FrameStep(config_with(radio={"receivers": 1}, waveform=SHORT))
    (message,) = play(step, captures, [0], lambda *_: None)
    assert (message.flags, message.targets[0].bearing_deg) == ([], None)
    assert step.status("running").settings.sector_deg is None
