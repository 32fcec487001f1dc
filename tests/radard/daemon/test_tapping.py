"""From what the tap sends to targets, with no connection in between."""

from functools import partial

import numpy as np
import pytest
from msgspec import structs

from hardware.excerpt import Excerpt
from hardware.pluto.tap import reference
from hardware.pluto.tap.protocol import ProtocolError
from hardware.pluto.tap.stream import FrameClock, TapStream
from hardware.radio import Stamp
from hardware.ring import Capture, Ring
from radard.config.tables import Config, Detect, RadioTable, WaveformRequest
from radard.daemon import tapping
from radard.daemon.sample_budget import SampleBudget
from radard.detection.pipeline import Pipeline
from radard.detection.plan import plan_for
from radard.estimator.kernels import native
from sim.channel import Channel, filters_for
from sim.frontend import DelayLine
from tests.support import SCENE

CONFIG = Config(radio=RadioTable(carrier_hz=5.8e9), waveform=WaveformRequest(frame_samples=2**17))


class Scripted:
    """A session whose frames are given."""

    def __init__(self, *frames):
        self.receive = iter(frames).__next__
        self.schedules = []

    def start(self, schedule, **_):
        self.schedules.append(schedule)

    def reschedule(self, schedule):
        self.schedules.append(schedule)
        return len(self.schedules) - 1


@pytest.fixture(scope="module")
def frame():
    transmit, settings = plan_for(CONFIG).waveform.transmit_buffer(), CONFIG.radio.settings
    line = DelayLine(transmit, filters_for(SCENE, settings.sample_rate_hz))
    Channel(SCENE, settings, line).capture(frame := np.empty_like(transmit), 0.1)
    return frame


@pytest.mark.parametrize("kernels", native.available())
@pytest.mark.parametrize("samples", [4000, 10_000, 40_000, 2**17])
def test_the_same_samples_give_the_same_targets(frame, samples, kernels):
    plan, ring = plan_for(CONFIG, samples), Ring(len(frame))
    pipeline = Pipeline("test", plan, native.available()[kernels])
    stream = TapStream(Scripted(reference.reduce(frame, plan.schedule)), plan.schedule, 0.01)
    ring.write(lambda raw: stream.receive(raw, plan.schedule))
    with ring.reading(0) as capture:
        assert (capture.excerpt.sums is None) == (samples <= 10_000)
        tapped, estimate = pipeline.process(capture)
    whole, expected = pipeline.process(Capture(frame))
    assert len(whole.targets) == 1
    assert (tapped.targets, tapped.flags) == (whole.targets, whole.flags)
    assert (estimate.peak_lsb, estimate.levels) == (expected.peak_lsb, expected.levels)


def test_a_frame_on_its_way_keeps_its_schedule_and_is_not_read_on_another(frame):
    old, new = plan_for(CONFIG, 4000), plan_for(CONFIG, 40_000)
    session = Scripted(
        reference.reduce(frame, old.schedule),
        reference.reduce(frame, new.schedule, which=1, number=3, overflows=2),
        reference.reduce(frame, new.schedule, which=1, number=3, overflows=2),
    )
    stream, ring, pipeline = (
        TapStream(session, old.schedule, 0.01),
        Ring(len(frame)),
        Pipeline("", new),
    )
    for readable, number in ((False, 0), (True, 3)):
        ring.write(lambda raw: stream.receive(raw, new.schedule))
        with ring.reading(0) as capture:
            assert (pipeline.can_read(capture), capture.number) == (readable, number)
    assert session.schedules == [old.schedule, new.schedule]
    assert (ring.dropped, stream.overflows) == (2, 2)
    with pytest.raises(ProtocolError, match="out of order"):
        stream.receive(frame.copy(), new.schedule)


def test_a_slot_forgets_its_excerpt():
    ring = Ring(4)
    for stamp in (Excerpt(1.0, plan_for(CONFIG).schedule), Stamp(2.0)):
        ring.write(lambda _, stamp=stamp: stamp)
        with ring.reading(0) as capture:
            assert (capture.excerpt is None) == isinstance(stamp, Stamp)


def test_frames_are_evenly_stamped_through_jitter_but_follow_a_gap():
    clock = FrameClock(0.05)
    late_s = [0, 0.03, 0.001, 0.04, 0]
    times = [clock.began_s(0.05 * (n + 1) + late, 1) for n, late in enumerate(late_s)]
    assert times == pytest.approx([0, 0.05, 0.1, 0.15, 0.2], abs=2e-4)
    assert clock.began_s(0.33, None) == pytest.approx(0.28)
    assert clock.began_s(2.0, 1) == pytest.approx(1.9)


@pytest.mark.parametrize(("overflows", "overwhelmed"), [(3, False), (0, True)])
def test_auto_halves_the_samples_for_a_tap_that_cannot_keep_up(overflows, overwhelmed):
    budget, first = SampleBudget(partial(plan_for, CONFIG), 2048), Pipeline("", plan_for(CONFIG))
    for count, now_s in ((7, 0.0), (8, 1.0), (9, 20.0), (10, 40.0)):  # too rare to matter
        assert budget.spare_the_tap(first, count, now_s) is first
        assert budget._builder is None
    budget.spare_the_tap(first, 10 + overflows, 60.0, overwhelmed=overwhelmed)
    budget._builder.join()
    assert 4000 < budget.spare_the_tap(first, 10 + overflows, 61.0).plan.runs.size <= 5000


def test_what_rules_the_tap_out():
    plan, folded = plan_for(CONFIG), plan_for(CONFIG, 2**17)
    combs = plan_for(structs.replace(CONFIG, detect=Detect(max_range_m=12_000)))
    assert [tapping.obstacle(*case) for case in ((plan,), (folded,), (plan, "sparse"))] == [
        None
    ] * 3
    assert "every raw sample" in tapping.obstacle(plan, "whole")
    assert "lower detect.samples" in tapping.obstacle(folded, "sparse")
    assert "does not repeat" in tapping.obstacle(combs)
