"""Every window within the documented limits has a waveform and a schedule that can be followed."""

import math
import random
from dataclasses import replace

import numpy as np
import pytest

from radard.bench.rig import Rig
from radard.bench.runner import score
from radard.config.tables import (
    DEFAULT_SAMPLES,
    FEWEST_SAMPLES,
    Config,
    Detect,
    RadioTable,
    WaveformRequest,
)
from radard.detection.plan import SPEED_OF_LIGHT_MPS, make_plan, plan_for
from radard.errors import ConfigError
from radard.estimator import schedule, waveform
from radard.recording import radard_fields
from sim.scene import PointTarget, Scene


def config_for(frame_samples, samples, far, fast, radio=None, seed=1, offset_m=0.0):
    """`far` and `fast` run from 0, one cell, to 1, the limit of a frame that does not repeat."""
    radio = radio or RadioTable()
    n = 2048 * ((frame_samples // 2048 - 1) | 1)
    size = min(n, DEFAULT_SAMPLES if samples == "auto" else samples)
    furthest = min(2000, size // 4)
    fastest = (64, 128, 256, 500)[sum(size >= least for least in (2048, 4096, 8192))]
    range_cell_m = SPEED_OF_LIGHT_MPS / (2 * radio.sample_rate_hz)
    velocity_cell_mps = SPEED_OF_LIGHT_MPS / (2 * radio.carrier_hz) * radio.sample_rate_hz / n
    inside = 1 + 1e-9 * (1 - 2 * fast)  # by more than rounding
    detect = Detect(
        samples=samples,
        min_range_m=0,
        max_range_m=furthest**far * range_cell_m * (1 - 1e-9) + offset_m,
        max_speed_mps=fastest**fast * velocity_cell_mps * inside,
        range_offset_m=offset_m,
    )
    return Config(radio=radio, waveform=WaveformRequest(frame_samples, seed), detect=detect)


def random_config(rng):
    def between(low, high):
        return rng.choice([low, high, *(low * (high / low) ** rng.random() for _ in range(3))])

    frame_samples = rng.choice([2 ** rng.randint(14, 22), int(between(2**14, 2**22))])
    counts = int(between(FEWEST_SAMPLES, frame_samples)), 2 ** rng.randint(11, 14)
    far, fast = (rng.choice([0, 1, rng.random(), rng.random() ** 0.2]) for _ in range(2))
    return config_for(
        frame_samples,
        rng.choice([*counts, *counts, DEFAULT_SAMPLES, "auto"]),
        far,
        fast,
        RadioTable(carrier_hz=between(70e6, 6e9), sample_rate_hz=between(521e3, 61.44e6)),
        seed=rng.choice([rng.randrange(30), rng.randrange(2**63)]),
        offset_m=rng.choice([0, rng.uniform(-2, 1e4)]),
    )


@pytest.mark.parametrize("seed", range(4))
def test_a_schedule_keeps_to_its_budget_repeats_no_sample_and_replays(seed, monkeypatch):
    monkeypatch.setattr(waveform, "_short_slopes", lambda *_: (1, 11, 13))  # slow, and no matter
    rng = random.Random(seed)
    for config in (random_config(rng) for _ in range(250)):
        if config.detect.max_speed_mps > 1e5:  # no config file may ask for that
            continue
        plan, samples, request = plan_for(config), config.detect.samples, config.waveform
        runs, budget = (
            plan.runs,
            min(plan.runs.n, DEFAULT_SAMPLES if samples == "auto" else samples),
        )
        assert 0.85 * request.frame_samples - 2048 < runs.n <= request.frame_samples, config
        assert schedule.fault(plan.waveform, runs) is None, config
        assert (budget if budget == runs.n else 0.8 * budget) <= runs.size <= budget, config
        if runs.size < 50_000:
            assert len(np.unique(runs.times())) == runs.size, config
        kept = radard_fields.read(radard_fields.describe(config, plan, sparse=True), [])
        tuning = plan.carrier_hz, plan.sample_rate_hz, kept.detect
        replayed = make_plan(kept.waveform, *tuning, runs.size, kept.seed, kept.runs)
        assert replace(replayed, usual_noise=plan.usual_noise) == plan, config


@pytest.mark.parametrize(
    ("frame_samples", "samples", "far", "fast"),
    [
        (2**14, FEWEST_SAMPLES, 1, 0.5),
        (2**17, FEWEST_SAMPLES, 1, 0.3),
        (2**18, FEWEST_SAMPLES, 1, 1),
        (2**18, 2048, 0.8, 0.92),
        (2**18, 2**18, 0.5, 0.7),
        (2**18, 8192, 1, 1),
        (2**20, 10_000, 0.5, 0.98),
    ],
)
def test_a_target_in_the_far_and_fast_corner_is_found(frame_samples, samples, far, fast):
    config = config_for(frame_samples, samples, far, fast)
    plan, detect = plan_for(config), config.detect
    target = PointTarget(
        range_m=detect.max_range_m - plan.range_cell_m,
        velocity_mps=detect.max_speed_mps - plan.velocity_cell_mps / 2,
        level_db=25 - 10 * math.log10(plan.runs.size),
    )
    frames = Rig(config.radio.settings, waveform=plan.waveform).frames(
        Scene(targets=(target,)), [], 1, seed=0
    )
    result = score(plan, ((frame, [target]) for frame, _ in frames))
    assert (result.pd(target.level_db), result.false_alarms) == (1, 0)


@pytest.mark.parametrize(
    "keys", [{"max_range_m": 1e5}, {"max_speed_mps": 5000}, {"max_speed_mps": 0.1}]
)
def test_a_window_that_cannot_be_covered_is_refused(rig, keys):
    with pytest.raises(ConfigError, match=f"detect.{next(iter(keys))}"):
        plan_for(Config(detect=Detect(**keys)))
    with pytest.raises(ConfigError, match=f"detect.{next(iter(keys))}"):
        rig.plan(detect=Detect(**keys))
