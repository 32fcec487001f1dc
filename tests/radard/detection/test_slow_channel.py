"""The slow channel, from samples to `slow_targets` and `status`."""

import json
from contextlib import closing
from functools import cache
from itertools import groupby

import msgspec
import numpy as np
import pytest
from msgspec import structs

from hardware.capture import CaptureThread
from hardware.pluto.tap import reference
from hardware.pluto.tap.stream import frame_of
from hardware.radio import Capture, NoMoreFrames, OffAir, RadioError
from hardware.ring import Ring
from hardware.schedule import PresummedFrame
from radard.bench.runner import EVERY_SAMPLE, ONE_PERCENT
from radard.bench.yards import route
from radard.commands.replay import replay
from radard.config.tables import Config, Detect, RadioTable, WaveformRequest
from radard.daemon.step import FrameStep
from radard.daemon.virtual import VirtualDaemon
from radard.detection.plan import plan_for
from radard.recording.recorder import CaptureRecorder
from radard.stream.messages import Status, Targets
from sim.channel import Channel, filters_for
from sim.frontend import DelayLine
from sim.scene import STOCK_SCENE, Impairments, Leakage

RANGE_M, ARRIVES_S, ENDS_S, FRAME_S = 10.0, 10.0, 16.0, 0.25
SHORT = Config(waveform=WaveformRequest(2**16), detect=Detect(min_range_m=0))


def scene_with(kind="person", delay_samples=90.3):
    """Something is suddenly there, and stays."""
    body = route(kind, ARRIVES_S, 1, (0.0, RANGE_M), 3600.0)
    return structs.replace(
        STOCK_SCENE, bodies=(body,), leakage=Leakage(delay_samples=delay_samples)
    )


@cache
def virtual(config, kind="person", seconds=ENDS_S):
    """The `targets` with the scene's time of each, and every `status`."""
    daemon = VirtualDaemon(config, scene_with(kind))
    messages = [(daemon.now_s, message) for message in daemon.advance(seconds)]
    frames = [(time_s, one) for time_s, one in messages if isinstance(one, Targets)]
    return frames, [one for _, one in messages if isinstance(one, Status)]


def captures(config, from_s=0.0, until_s=ENDS_S, delay_samples=90.3, tuning=None):
    """Whole frames, each of which starts at a sample and with a phase of its own."""
    scene, settings = scene_with(delay_samples=delay_samples), config.radio.settings
    transmit = plan_for(config).waveform.transmit_buffer()
    line = DelayLine(transmit, filters_for(scene, settings.sample_rate_hz))
    channel = Channel(scene, settings, line, np.random.default_rng(round(from_s)))
    for time_s in np.arange(from_s, until_s, FRAME_S).tolist():
        channel.capture(raw := np.empty_like(transmit), time_s)
        yield Capture(raw, round(time_s / FRAME_S), time_s, tuning=tuning)


@pytest.fixture(scope="module")
def standing():
    return list(captures(SHORT))


class Stepped:
    """The daemon's work on each frame, on the frames' own clock."""

    def __init__(self, config):
        self.step, self.frames, self.states = FrameStep(config), [], []

    def take(self, captures):
        for capture in captures:
            targets, *_ = self.step.messages(capture)
            self.frames.append((capture.time, targets))
            self.states.append(self.step.status("running").slow_channel)
        return self

    @property
    def phases(self):
        return [state for state, _ in groupby(self.states)]


def assert_finds_the_person(frames):
    """The first two seconds do not count, since arriving is itself a change."""
    assert not any(one.slow_targets for time_s, one in frames if time_s < ARRIVES_S - 0.1)
    later = [one for time_s, one in frames if time_s > ARRIVES_S + 2.1]
    ranges_m = [target.range_m for one in later for target in one.slow_targets]
    assert np.mean([bool(one.slow_targets) for one in later]) > 0.5  # breathing pauses
    assert np.median(ranges_m) == pytest.approx(RANGE_M, abs=1)


def replayed(name, capfd):
    capfd.readouterr()
    replay(name, json=True)
    lines = map(json.loads, capfd.readouterr().out.splitlines())
    return [(line["time"], msgspec.convert(line, Targets)) for line in lines]


def recorded(name, frames, *, sparse=True):
    """Record the frames, and return what a live run says of them."""
    with closing(CaptureRecorder(SHORT, name, sparse=sparse)) as recorder:
        for capture in frames:
            recorder.record(capture)
    return Stepped(SHORT).take(frames).frames


def slow_targets(frames):
    return [one.slow_targets for _, one in frames]


@pytest.mark.parametrize("config", [EVERY_SAMPLE, ONE_PERCENT], ids=["every sample", "1 %"])
def test_a_standing_person_is_found(config):
    assert_finds_the_person(virtual(config)[0])


def test_a_standing_person_is_found_through_an_image_of_minus_25_db():
    scene = structs.replace(scene_with(), impairments=Impairments(image_db=-25))
    daemon = VirtualDaemon(EVERY_SAMPLE, scene)
    frames = [(daemon.now_s, one) for one in daemon.advance(ENDS_S) if isinstance(one, Targets)]
    assert_finds_the_person(frames)


@pytest.mark.parametrize(("samples", "is_presummed"), [(10_000, False), (2**16, True)])
def test_a_standing_person_is_found_through_the_tap(standing, samples, is_presummed):
    config = structs.replace(SHORT, detect=Detect(samples, min_range_m=0))
    schedule = plan_for(config).schedule
    reduced = [
        one._replace(frame=frame_of(reference.reduce(one.frame, schedule), schedule))
        for one in standing
    ]
    assert isinstance(reduced[0].frame, PresummedFrame) == is_presummed
    assert_finds_the_person(Stepped(config).take(reduced).frames)


def test_a_standing_person_is_found_with_a_waveform_whose_period_is_the_frame():
    config = Config(waveform=WaveformRequest(2**15), detect=Detect(min_range_m=0, max_range_m=4000))
    assert plan_for(config).waveform.periods == 1
    assert_finds_the_person(virtual(config)[0])


@pytest.mark.parametrize("sparse", [False, True])
def test_a_replay_finds_a_standing_person_as_the_live_run_did(standing, tmp_path, capfd, sparse):
    live = recorded(tmp_path / "a", standing, sparse=sparse)
    assert_finds_the_person(again := replayed(tmp_path / "a", capfd))
    assert slow_targets(again) == slow_targets(live)


def test_a_parcel_is_forgotten():
    seen_s = [time_s for time_s, one in virtual(EVERY_SAMPLE, "parcel")[0] if one.slow_targets]
    assert seen_s
    assert ARRIVES_S - 0.1 < min(seen_s) <= max(seen_s) < ARRIVES_S + 2.5


def test_status_says_learning_and_then_ready_with_a_reach():
    reaches_m = []
    for config in (EVERY_SAMPLE, ONE_PERCENT):
        statuses = virtual(config)[1][1 : int(ARRIVES_S) + 1]
        assert [state for state, _ in groupby(one.slow_channel for one in statuses)] == [
            "learning",
            "ready",
        ]
        first, last = statuses[0].reach, statuses[-1].reach
        assert first.standing_person_m is None
        assert RANGE_M < last.standing_person_m < last.person_m
        reaches_m.append(last.standing_person_m)
    assert reaches_m[0] / reaches_m[1] == pytest.approx(100**0.25, rel=0.2)


def test_status_says_blind_while_frames_have_no_leakage(standing):
    rng = np.random.default_rng(1)
    noise = [
        Capture(rng.integers(-4, 5, one.frame.shape, np.int16), one.number, one.time)
        for one in standing[42:48]
    ]
    stepped = Stepped(SHORT).take([*standing[:42], *noise, *standing[48:]])
    assert stepped.phases == ["learning", "ready", "blind", "ready"]


def reconnected(standing, from_s=ARRIVES_S, tuning="second"):
    """The delay moves by too little for the frames themselves to show that they are unlike."""
    before = [one for one in standing if one.time < ARRIVES_S]
    return [*before, *captures(SHORT, from_s, from_s + 2, 90.4, tuning)]


@pytest.mark.parametrize(
    "break_", [{}, {"from_s": 60.0, "tuning": None}], ids=["a reconnection", "a long gap"]
)
def test_it_starts_afresh_after(standing, break_):
    stepped = Stepped(SHORT).take(reconnected(standing, **break_))
    assert stepped.phases == ["learning", "ready", "learning"]
    assert not any(slow_targets(stepped.frames))


def test_it_starts_afresh_at_another_carrier(standing):
    stepped = Stepped(SHORT).take(one for one in standing if one.time < ARRIVES_S)
    config = structs.replace(SHORT, radio=RadioTable(carrier_hz=2.451e9))
    stepped.step.configure(config)
    stepped.take(captures(config, ARRIVES_S, ARRIVES_S + 2))
    assert stepped.phases == ["learning", "ready", "learning"]
    assert not any(slow_targets(stepped.frames))


def test_a_replay_starts_afresh_where_the_live_run_reconnected(standing, tmp_path, capfd):
    live = recorded(tmp_path / "a", reconnected(standing))
    assert slow_targets(replayed(tmp_path / "a", capfd)) == slow_targets(live)
    meta = tmp_path / "a.sigmf-meta"
    meta.write_text(meta.read_text().replace(',"radard:tuning":1', ""))
    assert slow_targets(replayed(tmp_path / "a", capfd)) != slow_targets(live)


@pytest.mark.parametrize("break_", [[RadioError("unplugged"), None], ["another tuning"]])
def test_the_ring_tells_of_a_live_or_a_recorded_reconnection(break_):
    script = iter([None, None, *break_, NoMoreFrames()])

    class Scripted(OffAir):
        def start(self, settings, transmit):
            return settings

        def receive(self, frame):
            if isinstance(step := next(script), Exception):
                raise step
            return Capture(frame, tuning=step)

    ring, tunings = Ring(4), []
    thread = CaptureThread(Scripted(), SHORT.radio.settings, np.zeros((4, 2), np.int16), ring)
    thread.start()
    for _ in range(3):
        with ring.reading(30) as capture:
            tunings.append(capture.tuning)
    thread.stop()
    assert tunings[0] == tunings[1] != tunings[2]
