"""Recordings with two channels: ours, and other tools'."""

import json
import math
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from structlog.testing import capture_logs

from hardware.radio import Capture, frame_buffer
from hardware.schedule import SparseFrame
from radard.config import tables as configs
from radard.daemon.assembly import assemble, assemble_replay, refit
from radard.daemon.step import FrameStep
from radard.daemon.virtual import simulate
from radard.detection.plan import plan_for
from radard.errors import ConfigError
from radard.recording.playback import Playback
from radard.recording.recorder import CaptureRecorder
from radard.recording.sigmf.reader import Recording, RecordingError
from radard.stream.messages import Targets
from sim.radio import VirtualRadio
from sim.scene import PointTarget, Scene

FIXTURES = Path(__file__).parents[2] / "fixtures"
FIXTURE = FIXTURES / "sparse-3.0.0"
"""A point 150 m to the right and 300 m ahead, with a mounting whose offset is 40°."""
BEARING_DEG = math.degrees(math.atan2(150, 300))
SCENE = Scene(targets=(PointTarget(range_m=300, offset_m=150, velocity_mps=-20, level_db=10),))
TWO = """
radio = {carrier_hz = 5.8e9, sample_rate_hz = 4e6, receivers = 2}
waveform = {frame_samples = 32768, seed = 7}
detect = {samples = 4096, max_range_m = 1000, max_speed_mps = 30}
bearing = {spacing_m = 0.025}
"""
ONE = TWO.replace(", receivers = 2", "")
POLYGON = 'zones = [{name = "lawn", polygon_m = [[0, 50], [9, 50], [9, 90]]}]'


@pytest.fixture
def written(tmp_path):
    def written(text):
        (path := tmp_path / "config.toml").write_text(text)
        return path

    return written


@pytest.fixture
def bearings(written):
    """Replays a recording. Gives the one target's bearing in each frame, and the warnings."""

    def bearings(path, config=None):
        with closing(Recording(path)) as recording, capture_logs() as logs:
            playback = Playback(recording, config and written(config))
            messages = FrameStep(playback.config, playback.pipeline).run(playback.captures())
            found = [one.targets[0].bearing_deg for one in messages if isinstance(one, Targets)]
        return found, [line["event"] for line in logs]

    return bearings


def frames_of(config, count=2):
    plan, radio = plan_for(config), VirtualRadio(SCENE.with_spacing(0.025), None)
    radio.start(config.radio.settings, plan.waveform.transmit_buffer())
    return [radio.receive(frame_buffer(plan.runs.n, config.radio.receivers)) for _ in range(count)]


def test_the_fixture_keeps_its_mounting_and_a_config_overrides_each_key(bearings):
    assert bearings(FIXTURE) == (pytest.approx([BEARING_DEG] * 2, abs=0.5), [])
    turns = 40 / 360 * (299_792_458 / 5.8e9) / 0.025
    wrong_deg = math.degrees(math.asin(math.sin(math.radians(BEARING_DEG)) + turns))
    found, _ = bearings(FIXTURE, "bearing.phase_offset_deg = 0")
    assert found == pytest.approx([wrong_deg] * 2, abs=0.5)


@pytest.mark.parametrize("form", ["whole", "sparse", "sparse from the tap"])
def test_both_receivers_are_interleaved_and_come_back(written, tmp_path, form):
    config = configs.read(written(TWO))
    plan, taken = plan_for(config), frames_of(config)
    times = plan.runs.times()
    with closing(CaptureRecorder(config, tmp_path / "a", sparse=form != "whole")) as recorder:
        for capture in taken:
            reduced = Capture.of([SparseFrame(plan.schedule, one[times]) for one in capture.frames])
            recorder.record(reduced if "tap" in form else capture)
    kept = slice(None) if form == "whole" else times.ravel()
    sent = np.array([capture.frames for capture in taken])[:, :, kept]
    assert (tmp_path / "a.sigmf-data").read_bytes() == sent.swapaxes(1, 2).tobytes()
    with closing(Recording(tmp_path / "a")) as recording:
        assert recording.fields["core:num_channels"] == 2
        assert recording.extensions[0].version == "3.0.0"
        radar = assemble_replay(Playback(recording, None))
        radar.radio.interrupt()  # so that it keeps no pace
        for frames in sent:
            radar.ring.write(radar.radio.receive)
            with radar.ring.reading(0) as capture:
                assert np.array_equal(np.array(capture.frames)[:, kept], frames)


def test_one_receiver_keeps_its_format(written, tmp_path):
    config = configs.read(written(ONE))
    with closing(CaptureRecorder(config, tmp_path / "a", sparse=True)) as recorder:
        recorder.record(*frames_of(config, 1))
    with closing(Recording(tmp_path / "a")) as recording:
        assert recording.extensions[0].version == "2.0.0"
        assert not {"core:num_channels", "radard:bearing"} & set(recording.fields)


@pytest.mark.parametrize(
    ("channels", "datatype", "config", "warning"),
    [
        (2, "ci16_le", TWO, None),
        (2, "cf32_be", TWO, None),
        (2, "cf32_be", ONE, "only the first is used"),
        (4, "ci16_le", TWO, "only the first two are used"),
        (1, "ci16_le", TWO, "the recording has one channel"),
    ],
    ids=["integers", "floats", "one wanted", "four", "one there"],
)
def test_another_tool_s_channels(written, bearings, tmp_path, channels, datatype, config, warning):
    taken = frames_of(configs.read(written(TWO)))
    stream = np.vstack([np.stack(capture.frames, axis=1) for capture in taken])
    stream = stream[:, [0, 1, 1, 0][:channels]]
    data = stream if datatype == "ci16_le" else (stream * 1e-4).astype(">f4")
    (tmp_path / "b.sigmf-data").write_bytes(data.tobytes())
    fields = {"core:datatype": datatype, "core:num_channels": channels}
    (tmp_path / "b.sigmf-meta").write_text(json.dumps({"global": fields}))
    found, warnings = bearings(tmp_path / "b", config)
    has_bearings = channels > 1 and config == TWO
    assert found == [pytest.approx(BEARING_DEG, abs=1) if has_bearings else None] * 2
    assert [warning in text for text in warnings] == ([True] if warning else [])


def test_polygons_need_two_channels(bearings):
    with pytest.raises(RecordingError, match="one channel, and the zone 'lawn' is a polygon"):
        bearings(FIXTURES / "sparse-2.0.0", TWO + POLYGON)
    with pytest.raises(ConfigError, match=r"the recorded .*'field' needs two receivers.*\[\]"):
        bearings(FIXTURE, "radio.receivers = 1")
    assert bearings(FIXTURE, "zones = []\nradio.receivers = 1")[0] == [None, None]


@pytest.mark.parametrize(
    ("changed", "is_restarted"),
    [
        (ONE, True),
        (TWO.replace("0.025", "0.02"), True),
        (TWO.replace("0.025", "0.025, phase_offset_deg = 9"), False),
    ],
    ids=["receivers", "the simulated antennas move", "a calibration"],
)
def test_a_reload_restarts_the_radio_only_if_it_must(written, changed, is_restarted):
    before = assemble(configs.read(written(TWO)))
    after = refit(before, config := configs.read(written(changed)))
    assert after.config == config
    assert (after.capture is not before.capture) == is_restarted


def test_the_simulated_antennas_stand_where_the_config_says(written):
    config = configs.read(written(TWO))
    pipeline, radio = simulate(config, SCENE)
    capture = radio.receive(frame_buffer(pipeline.plan.runs.n, 2))
    found, *_ = FrameStep(config, pipeline).messages(capture)
    assert found.targets[0].bearing_deg == pytest.approx(BEARING_DEG, abs=1)
