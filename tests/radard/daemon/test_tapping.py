"""From what the tap sends to targets, with no connection in between."""

import numpy as np
import pytest
from msgspec import structs
from structlog.testing import capture_logs

from hardware.pluto.tap import reference
from hardware.pluto.tap.stream import FrameClock, TapStream, frame_of
from hardware.radio import Capture, LinkStatus
from hardware.schedule import PresummedFrame, SparseFrame
from radard.config.tables import Config, Detect, RadioTable, WaveformRequest
from radard.daemon import tapping
from radard.daemon.sample_budget import SampleBudget
from radard.detection.pipeline import Pipeline
from radard.detection.plan import plan_for
from radard.errors import ConfigError
from radard.estimator.kernels import native
from sim.channel import Channel, filters_for
from sim.frontend import DelayLine
from tests.support import SCENE, wait_for

CONFIG = Config(radio=RadioTable(carrier_hz=5.8e9), waveform=WaveformRequest(frame_samples=2**17))


class Scripted:
    """A session that sends one frame on the old schedule after it is given a new one."""

    def __init__(self, *frames):
        self._frames, self._sent, self._followed = iter(frames), [], 0

    @property
    def schedules(self):
        return self._sent[self._followed :]

    def reschedule(self, schedule, **_):
        self._sent.append(schedule)

    start = reschedule

    def receive(self):
        self._followed = (frame := next(self._frames)).schedule
        return frame


@pytest.fixture(scope="module")
def frame():
    transmit, settings = plan_for(CONFIG).waveform.transmit_buffer(), CONFIG.radio.settings
    line = DelayLine(transmit, filters_for(SCENE, settings.sample_rate_hz))
    Channel(SCENE, settings, line).capture(frame := np.empty_like(transmit), 0.1)
    return frame


@pytest.mark.parametrize("kernels", native.available())
@pytest.mark.parametrize("samples", [4000, 10_000, 40_000, 2**17])
def test_the_same_samples_give_the_same_targets(frame, samples, kernels):
    plan = plan_for(CONFIG, samples)
    pipeline = Pipeline(plan, native.available()[kernels])
    reduced = frame_of(reference.reduce(frame, plan.schedule), plan.schedule)
    assert type(reduced) is (SparseFrame if samples <= 10_000 else PresummedFrame)
    tapped, whole = (pipeline.process(Capture(one)) for one in (reduced, frame))
    assert len(whole.movers) == 1
    np.testing.assert_array_equal(tapped.movers, whole.movers)
    assert (tapped.flags, tapped.levels) == (whole.flags, whole.levels)
    assert tapped.estimate.peak_lsb == whole.estimate.peak_lsb


def test_a_frame_on_its_way_keeps_its_schedule_and_is_not_read_on_another(frame):
    old, new = plan_for(CONFIG, 4000), plan_for(CONFIG, 40_000)
    session = Scripted(
        reference.reduce(frame, old.schedule),
        reference.reduce(frame, new.schedule, which=1, number=3, overflows=2),
    )
    stream, pipeline = TapStream(session, old.schedule, 0.01), Pipeline(new)
    for is_new, missed in ((False, 0), (True, 2)):
        capture = stream.receive(new.schedule)
        assert (pipeline.can_read(capture.frame), capture.missed) == (is_new, missed)
        assert stream.changing != is_new
    assert stream.overflows == 2


@pytest.mark.parametrize("samples", [4000, 40_000])
def test_each_receiver_gets_the_frame_that_it_would_have_alone(frame, samples):
    schedule, heard = plan_for(CONFIG, samples).schedule, (frame, frame[::-1] // 3)
    session = Scripted(reference.reduce(np.hstack(heard), schedule))
    capture = TapStream(session, schedule, 0.01, receivers=2).receive(schedule)
    for got, raw in zip((capture.frame, capture.second), heard, strict=True):
        alone = frame_of(reference.reduce(raw, schedule), schedule)
        assert type(got) is type(alone) and got.rows.flags.c_contiguous
        assert (got.peak_lsb, got.kurtosis) == (alone.peak_lsb, alone.kurtosis)
        np.testing.assert_array_equal(got.rows, alone.rows)


def tapped(samples, frame_samples=2**20, **radio):
    keys = {"uri": "ip:127.0.0.1", "tap": "ssh://127.0.0.1", "receivers": 2, **radio}
    return Config(
        radio=RadioTable(backend="pluto", **keys),
        waveform=WaveformRequest(frame_samples=frame_samples),
        detect=Detect(samples=samples),
    )


@pytest.mark.parametrize("rate_hz", [12e6, 20e6, 30.72e6])
def test_two_receivers_are_read_no_faster_than_the_arm_can(rate_hz):
    with capture_logs() as said:
        auto = plan_for(tapped("auto", sample_rate_hz=rate_hz), 2**20).runs
        assert not said
        runs, _ = (plan_for(tapped(2**20, sample_rate_hz=rate_hz)).runs for _ in range(2))
    (warning,) = (line["event"] for line in said)
    assert "detect.samples = 1048576" in warning and f"{runs.size} are read" in warning
    assert runs == auto
    assert 0.65 < 8 * rate_hz * runs.size / runs.n / (107 * 2**20) <= 0.75
    gaps = np.diff([*runs.starts, runs.n])
    assert gaps.max() < 1.1 * runs.n / len(runs.starts)


@pytest.mark.parametrize(
    "radio", [{"receivers": 1, "sample_rate_hz": 56e6}, {"tap": None}, {"sample_rate_hz": 10e6}]
)
def test_nothing_else_is_cut(radio):
    with capture_logs() as said:
        runs = plan_for(tapped(2**20, **radio)).runs
    assert runs.size == runs.n and not said


def test_a_frame_of_both_receivers_must_fit_in_one_dma_transfer():
    assert tapping.obstacle(plan_for(tapped(10_000, 2**21))) is None
    with pytest.raises(ConfigError, match=r"waveform\.frame_samples.*receivers = 2.*2097152"):
        plan_for(tapped(10_000, 2**21 + 1))


def test_frames_are_evenly_stamped_through_jitter_but_follow_a_gap():
    clock = FrameClock(0.05)
    late_s = [0, 0.03, 0.001, 0.04, 0]
    times = [clock.began_s(0.05 * (n + 1) + late, 1) for n, late in enumerate(late_s)]
    assert times == pytest.approx([0, 0.05, 0.1, 0.15, 0.2], abs=2e-4)
    assert clock.began_s(0.33, None) == pytest.approx(0.28)
    assert clock.began_s(2.0, 1) == pytest.approx(1.9)


@pytest.mark.parametrize(
    "link", [LinkStatus(overflows=13), LinkStatus(overflows=10, failed_schedules=1)]
)
def test_auto_halves_the_samples_for_a_tap_that_cannot_keep_up(link):
    asked = []

    def plan_with(samples):
        asked.append(samples)
        return plan_for(CONFIG, samples)

    budget, first = SampleBudget(plan_with, 2048), Pipeline(plan_for(CONFIG))
    for count, now_s in ((7, 0.0), (8, 1.0), (9, 20.0), (10, 40.0)):  # too rare to matter
        budget.spare_the_link(first, LinkStatus(overflows=count), now_s)
    assert not asked
    wait_for(lambda: 4000 < budget.spare_the_link(first, link, 60.0).plan.runs.size <= 5000)
    assert len(asked) == 1


def test_what_rules_the_tap_out():
    plan, folded = plan_for(CONFIG), plan_for(CONFIG, 2**17)
    combs = plan_for(structs.replace(CONFIG, detect=Detect(max_range_m=12_000)))
    assert [tapping.obstacle(*case) for case in ((plan,), (folded,), (plan, "sparse"))] == [
        None
    ] * 3
    assert "every raw sample" in tapping.obstacle(plan, "whole")
    assert "lower detect.samples" in tapping.obstacle(folded, "sparse")
    assert "does not repeat" in tapping.obstacle(combs)
