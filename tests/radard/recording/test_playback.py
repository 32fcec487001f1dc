"""Recordings of ours, damaged ones, and other tools' captures."""

import json
import shutil
import tarfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from structlog.testing import capture_logs

from radard.bench.rig import STOCK, Rig
from radard.daemon.step import FrameStep
from radard.errors import ConfigError
from radard.estimator.waveform import unrepeated
from radard.recording.playback import Playback
from radard.recording.sigmf.reader import Recording, RecordingError
from radard.stream.messages import Targets
from sim.scene import PointTarget, Scene

FIXTURES = Path(__file__).parents[2] / "fixtures"
"""Written by the release whose format they are named for. Never make them again."""
WHOLE, SPARSE = FIXTURES / "whole-1.0.0", FIXTURES / "sparse-1.0.0"
WHOLE_2, SPARSE_2 = FIXTURES / "whole-2.0.0", FIXTURES / "sparse-2.0.0"
N = 30_720
TRANSMITTING = """
radio = {carrier_hz = 5.8e9, sample_rate_hz = 4e6}
waveform = {frame_samples = 32768, seed = 7}
detect = {samples = 4096}
"""
CYCLE = np.fromfile(f"{WHOLE}.sigmf-data", "<i2", 2 * N).reshape(-1, 2)
ENCODINGS = {
    "ci16_le": lambda raw: raw.astype("<i2"),
    "ci16_be": lambda raw: (raw * 16).astype(">i2"),
    "cf32_le": lambda raw: (raw / 2048).astype("<f4"),
    "cf32_be": lambda raw: (raw * 1e-7).astype(">f4"),
    "ci8": lambda raw: np.rint(raw / 5).astype("i1"),
    "cu8": lambda raw: np.rint(raw / 5 + 127.5).astype("u1"),
}


@pytest.fixture
def play(tmp_path):
    def play(path, config=None):
        if config:
            (tmp_path / "config.toml").write_text(config)
        with closing(Recording(path)) as recording:
            playback = Playback(recording, config and tmp_path / "config.toml")
            step = FrameStep(playback.config, playback.pipeline, pipeline_at=playback.pipeline_at)
            return [one for one in step.run(playback.captures()) if isinstance(one, Targets)]

    return play


@pytest.fixture
def copy(tmp_path):
    """The metadata and the data of a recording that may be damaged."""
    return [
        Path(shutil.copy(f"{WHOLE}.sigmf-{part}", tmp_path / f"a.sigmf-{part}"))
        for part in ("meta", "data")
    ]


@pytest.fixture
def foreign(tmp_path):
    def write(data, datatype="ci16_le", fields=None, capture=None, name="b.sigmf-data"):
        (tmp_path / name).write_bytes(data)
        fields = {"core:datatype": datatype, "core:version": "1.0.0"} | (fields or {})
        meta = {"global": fields, "captures": [{"core:sample_start": 0} | (capture or {})]}
        (path := tmp_path / "b.sigmf-meta").write_text(json.dumps(meta, indent=2))
        return path

    return write


def stream(datatype="ci16_le"):
    """Two and a half frames. The fixture's first stands in for each."""
    return ENCODINGS[datatype](np.tile(CYCLE, (3, 1))[: 5 * N // 2]).tobytes()


def assert_the_scene(messages, frames=2):
    assert len(messages) == frames
    for message in messages:
        assert [t.range_m for t in message.targets] == pytest.approx([300, 700], abs=6)
        assert [t.velocity_mps for t in message.targets] == pytest.approx([20, -12], abs=0.5)


@pytest.mark.parametrize("path", [WHOLE, SPARSE, WHOLE_2, SPARSE_2])
def test_a_released_recording_replays_whatever_its_seed_would_give_today(play, path, copy):
    meta, data = copy
    whole = json.loads(Path(f"{path}.sigmf-meta").read_text())
    whole["global"]["radard:seed"] += 1
    meta.write_text(json.dumps(whole))
    shutil.copy(f"{path}.sigmf-data", data)
    assert_the_scene(messages := play(meta))
    assert [one.targets for one in messages] == [one.targets for one in play(path)]
    assert {(message.sensor, message.samples_read) for message in messages} == {("fixture", 4096)}


@pytest.mark.parametrize(("whole", "sparse"), [(WHOLE, SPARSE), (WHOLE_2, SPARSE_2)])
def test_a_config_changes_only_the_detect_keys_that_it_names(play, whole, sparse):
    before, after = play(whole)[0], play(whole, "detect.samples = 32768\nwaveform.seed = 2")[0]
    assert (after.sensor, after.samples_read) == ("fixture", after.frame_samples)
    assert after.targets[0].snr_db - before.targets[0].snr_db == pytest.approx(8.8, abs=1)
    near = play(sparse, "detect.max_range_m = 500")[0]
    assert (len(near.targets), near.samples_read) == (1, 4096)


@pytest.mark.parametrize(("path", "read"), [(WHOLE_2, 2048), (SPARSE_2, 4096)])
def test_only_a_whole_recording_is_read_with_fewer_samples(play, path, read):
    assert_the_scene(messages := play(path, "detect.samples = 2048"))
    assert messages[0].samples_read == read


@pytest.mark.parametrize("key", ["max_range_m = 20000", "max_speed_mps = 100"])
def test_a_window_beyond_the_recorded_period_is_refused(play, key):
    with pytest.raises(ConfigError, match=f"detect.{key} is beyond"):
        play(WHOLE_2, f"detect.{key}")


def test_a_config_may_state_the_antennas_of_a_recording(tmp_path):
    (config := tmp_path / "a.toml").write_text("radio.antenna_gain_dbi = 17")
    with closing(Recording(WHOLE)) as recording:
        gains = [Playback(recording, path).config.radio.antenna_gain_dbi for path in (None, config)]
    assert gains == [10, 17]


@pytest.mark.parametrize("path", [SPARSE, SPARSE_2])
def test_a_sparse_recording_cannot_give_more_samples(play, path):
    with pytest.raises(ConfigError, match=r"detect\.samples = 20000 is more than the 4096"):
        play(path, "detect.samples = 20000")


@pytest.mark.parametrize("kept", [4 * N, 4 * N + 3, 8 * N - 1])
def test_samples_cut_short_give_the_whole_frames_and_a_warning(play, copy, kept):
    meta, data = copy
    data.write_bytes(data.read_bytes()[:kept])
    with capture_logs() as log:
        assert_the_scene(play(meta), frames=1)
    assert any("part of a frame" in line["event"] for line in log)


@pytest.mark.parametrize("lost", [1, 4, 5, 60, 200, 290])
@pytest.mark.parametrize("filler", [b"", b"\0"])
def test_metadata_cut_short_loses_no_frame(play, copy, lost, filler):
    meta, _ = copy
    meta.write_bytes(meta.read_bytes()[:-lost] + filler * lost)
    with capture_logs() as log:
        assert_the_scene(play(meta))
    assert lost == 1 or any("metadata" in line["event"] for line in log)


def test_metadata_that_another_tool_rewrote_still_replays(play, copy):
    meta, _ = copy
    whole = json.loads(meta.read_text())
    whole["global"]["core:extensions"].append({"name": "other", "version": "9", "optional": True})
    whole["annotations"].append({"core:sample_start": 5, "core:label": "a car"})
    meta.write_text(json.dumps(whole, indent=4, sort_keys=True), "utf-8-sig")
    assert [(m.time, m.targets) for m in play(meta)] == [(m.time, m.targets) for m in play(WHOLE)]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"version": "1.0.0"', '"version": "4.0.0"', "version 4.0.0: upgrade"),
        ('"radard:slopes"', '"radard:slips"', "radard:slopes"),
        ("ci16_le", "cf32_le", "labelled cf32_le but holds ci16_le"),
        ("ci16_le", "ri16_le", "real-valued"),
        ('{"global"', "[global", "not SigMF"),
    ],
)
def test_wrong_metadata_is_named(play, copy, old, new, cause):
    meta, _ = copy
    meta.write_text(meta.read_text().replace(old, new))
    with pytest.raises(RecordingError, match=cause):
        play(meta)


@pytest.mark.parametrize(
    ("key", "damage", "cause"),
    [
        ("run_samples", lambda _: 0, "multiple of 4"),
        ("run_samples", lambda _: 4, "one and a half periods"),
        ("run_samples", lambda _: 340, "multiple of 4 samples, or of the period"),
        ("run_samples", lambda _: 336 * 2**60, "within the frame"),
        ("run_starts", lambda _: [], "number of runs"),
        ("run_starts", lambda starts: starts[1:], "number of runs"),
        ("run_starts", lambda starts: starts[::-1], "in order"),
        ("run_starts", lambda starts: [-1, *starts[1:]], "within the frame"),
        ("run_starts", lambda starts: [*starts[:-1], 32_200], "within the frame"),
        ("frame_samples", lambda n: n - 96, "no prime above 7"),
        ("slopes", lambda slopes: [slopes[0] + 1, *slopes[1:]], "radard:comb_starts"),
        ("slopes", lambda slopes: [0, *slopes[1:]], "radard:slopes"),
        ("filter_taps", lambda taps: taps[1:], "radard:filter_taps"),
        ("tx_gain_db", lambda _: 1e300, "radard:tx_gain_db"),
    ],
)
def test_a_damaged_field_is_named_before_a_kernel_sees_it(play, copy, key, damage, cause):
    whole = json.loads(Path(f"{WHOLE_2}.sigmf-meta").read_text())
    whole["global"][f"radard:{key}"] = damage(whole["global"][f"radard:{key}"])
    copy[0].write_text(json.dumps(whole))
    with pytest.raises(RecordingError, match=cause):
        play(copy[0])


@pytest.mark.parametrize("key", ["core:sample_rate", "core:frequency", "radard:time"])
def test_a_number_that_is_not_finite_is_named(play, copy, key):
    meta, _ = copy
    whole = json.loads(meta.read_text())
    (whole["global"] if key in whole["global"] else whole["captures"][0])[key] = float("inf")
    meta.write_text(json.dumps(whole))
    with pytest.raises(RecordingError, match=key):
        play(meta)


def test_a_missing_or_unrelated_file_is_named(play, copy):
    meta, data = copy
    other = data.rename(data.with_name("a.wav"))
    with pytest.raises(RecordingError, match=r"a\.sigmf-data: No such file"):
        play(meta)
    with pytest.raises(RecordingError, match="neither"):
        play(other)


@pytest.mark.parametrize("datatype", ENCODINGS)
def test_another_tool_s_stream_replays_with_the_config(play, foreign, datatype):
    first, second = messages = play(foreign(stream(datatype), datatype), TRANSMITTING)
    assert_the_scene(messages)
    assert (second.frame, second.time - first.time) == (1, pytest.approx(N / 4e6))


@pytest.mark.parametrize(("sent", "n"), [(None, 258_048), (unrepeated(2**18, 1), 260_096)])
def test_one_config_replays_a_capture_of_either_waveform(play, foreign, sent, n):
    movers = [
        PointTarget(range_m=r, velocity_mps=v, level_db=-8) for r, v in ((300, 20), (700, -12))
    ]
    ((frame, _),) = Rig(STOCK, 2**18, waveform=sent).frames(Scene(targets=tuple(movers)), [], 1, 0)
    capture = foreign(np.tile(frame, (3, 1))[: 5 * n // 2].tobytes())
    assert_the_scene(messages := play(capture, "waveform.frame_samples = 262144"))
    assert messages[0].frame_samples == n


def test_a_dataset_with_a_header_in_an_archive(play, foreign, tmp_path):
    capture = {"core:header_bytes": 45, "core:datetime": "2026-01-01T00:00:00.5Z"}
    meta = foreign(b"x" * 45 + stream(), "ci16_le", {"core:dataset": "b.iq"}, capture, "b.iq")
    with tarfile.open(archive := tmp_path / "c.sigmf", "w") as tar:
        for name in ("b.iq", meta.name):
            tar.add(tmp_path / name, f"b/{name}")
    for path in (meta, archive):
        assert_the_scene(messages := play(path, TRANSMITTING))
        assert messages[0].time == 1_767_225_600.5


@pytest.mark.parametrize(
    ("arguments", "config", "cause"),
    [
        ((stream(),), None, "give the --config"),
        ((stream(),), TRANSMITTING.replace("seed = 7", "seed = 8"), r"check waveform\.seed"),
        ((np.random.default_rng(0).bytes(8 * N),), TRANSMITTING, "waveform is not in it"),
        ((stream()[:1000],), TRANSMITTING, "no whole frame"),
        ((stream("cf32_le"), "ci16_le"), TRANSMITTING, "labelled ci16_le but holds cf32_le"),
        ((stream(), "ci16_be"), TRANSMITTING, "labelled ci16_be but holds ci16_le"),
        ((stream(), "rf32_le"), TRANSMITTING, "real-valued"),
        ((stream(), "ci16_le", {"core:sample_rate": 5e6}), TRANSMITTING, "sample_rate_hz"),
        ((stream(), "ci16_le", {"core:num_channels": 9}), TRANSMITTING, "reads 1 to 8"),
        ((stream(), "ci16_le", {"core:num_channels": 0}), TRANSMITTING, "reads 1 to 8"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_capture_that_cannot_replay_names_the_cause(play, foreign, arguments, config, cause):
    with pytest.raises(RecordingError, match=cause):
        play(foreign(*arguments), config)
