"""What SigMF allows, and what tools really write: retuning, joins, archives, labels and slips."""

import gzip
import json
import tarfile
import zipfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from structlog.testing import capture_logs

from radard.daemon.step import FrameStep
from radard.recording import radard_fields
from radard.recording.playback import Playback
from radard.recording.sigmf import metadata
from radard.recording.sigmf.reader import Recording, RecordingError
from radard.recording.sigmf.samples import ALL, Datatype
from radard.stream.messages import Targets
from tests.radard.recording.test_playback import CYCLE, SPARSE_2, TRANSMITTING, WHOLE, N

TWO = np.tile(CYCLE, (2, 1))


def write(folder, captures=({},), data=None, **fields):
    def core(keys):
        return {key if ":" in key else f"core:{key}": value for key, value in keys.items()}

    meta = {"global": core({"datatype": "ci16_le"} | fields), "captures": [*map(core, captures)]}
    (folder / "a.sigmf-data").write_bytes(TWO.tobytes() if data is None else data)
    (folder / "a.sigmf-meta").write_text(json.dumps(meta))
    (folder / "a.toml").write_text(TRANSMITTING)
    return folder / "a", folder / "a.toml"


def replayed(path, config=None):
    """Every frame's `targets`, and the status after the last."""
    with closing(Recording(path)) as recording:
        playback = Playback(recording, config)
        step = FrameStep(playback.config, playback.pipeline, pipeline_at=playback.pipeline_at)
        # Read ahead, as the capture thread does.
        captures = [one._replace(frame=one.frame.copy()) for one in playback.captures()]
        frames = [one for one in step.run(captures) if isinstance(one, Targets)]
        return frames, step.status("running")


def play(path, config=None):
    return replayed(path, config)[0]


def cut(path):
    with closing(Recording(path)) as recording:
        return [(frame[:, 0].tolist(), s.time) for (frame,), s, _ in recording.frames(4, 1.0)]


def test_each_capture_s_carrier_gives_its_speeds(tmp_path):
    captures = [{"frequency": 5.8e9}, {"sample_start": N, "frequency": 2.9e9}]
    speeds = [[t.velocity_mps for t in m.targets] for m in play(*write(tmp_path, captures))]
    assert speeds == [pytest.approx([20, -12], abs=0.5), pytest.approx([40, -24], abs=1)]


def test_a_carrier_beyond_the_schedule_narrows_the_window_and_shows_in_the_status(tmp_path):
    whole = json.loads(Path(f"{SPARSE_2}.sigmf-meta").read_text())
    whole["captures"][1]["core:frequency"] *= 10
    path, _ = write(tmp_path, data=Path(f"{SPARSE_2}.sigmf-data").read_bytes())
    Path(f"{path}.sigmf-meta").write_text(json.dumps(whole))
    with capture_logs() as log:
        (*_, message), status = replayed(path)
    assert [t.velocity_mps for t in message.targets] == pytest.approx([2, -1.2], abs=0.05)
    assert status.settings.carrier_hz == whole["captures"][1]["core:frequency"]
    assert "max_speed_mps" in log[0]["event"]


@pytest.mark.parametrize(
    ("key", "value"),
    [("sample_rate", 8e6), ("datatype", "ci8"), ("num_channels", 2), ("frequency", 2450)],
)
def test_a_change_that_cannot_be_followed_is_named(tmp_path, key, value):
    with pytest.raises(RecordingError, match=f"at sample 4 has .*core:{key}"):
        cut(write(tmp_path, [{}, {"sample_start": 4, key: value}], sample_rate=4e6)[0])


@pytest.mark.parametrize("key", ["sdrangel:sample_rate", "gr:samp_rate", "x:SampleRate", "x:fs"])
@pytest.mark.parametrize("stated_at_first", [True, False])
def test_a_change_in_another_tool_s_sample_rate_is_named(tmp_path, key, stated_at_first):
    captures = [{key: 4e6} if stated_at_first else {}, {"sample_start": 4, key: "4000000"}]
    assert cut(write(tmp_path, captures, sample_rate=4e6)[0])
    captures.append({"sample_start": 8, key: 2e6})
    with pytest.raises(RecordingError, match=f"at sample 8 changes '{key}'"):
        cut(write(tmp_path, captures, sample_rate=4e6)[0])


@pytest.mark.parametrize(
    ("second", "expected"),
    [
        ({"global_index": 103}, [([0, 1, 2, 3], 0), ([4, 5, 6, 7], 4)]),
        ({"global_index": 110}, [([3, 4, 5, 6], 10)]),
        ({"global_index": 103, "frequency": 1e9}, [([3, 4, 5, 6], 0)]),
    ],
)
def test_only_contiguous_captures_on_one_carrier_are_joined(tmp_path, second, expected):
    ramp = np.arange(8, dtype="<i2").repeat(2).tobytes()
    captures = [{"global_index": 100}, {"sample_start": 3, "header_bytes": 2} | second]
    assert cut(write(tmp_path, captures, ramp[:12] + b"xx" + ramp[12:])[0]) == expected


@pytest.mark.parametrize(
    ("capture", "fields", "time"),
    [
        ({"datetime": "1970-01-01T00:00:05+00:00Z"}, {}, 5),
        ({"datetime": "1970-01-01T00:00:60.5Z"}, {}, 60.5),
        ({"datetime": "yesterday"}, {}, 0),
        ({"datetime": 7}, {}, 0),
        ({"global_index": -1}, {}, 0),
        ({"header_bytes": None}, {}, 0),
        ({}, {"offset": None, "num_channels": None, "trailing_bytes": None}, 0),
        ({}, {"extensions": {"antenna": "optional"}}, 0),
    ],
)
def test_a_harmless_fault_costs_only_a_warning(tmp_path, capture, fields, time):
    with capture_logs() as log:
        assert cut(write(tmp_path, [capture], bytes(16), **fields)[0]) == [([0] * 4, time)]
    assert log


def test_an_unknown_extension_that_is_not_optional_is_refused_by_name(tmp_path):
    packed = {"name": "packed", "version": "1.0.0", "optional": False}
    with pytest.raises(RecordingError, match="'packed'"):
        cut(write(tmp_path, extensions=[packed])[0])


def encode(name):
    bits = int(name[2:].split("_")[0])
    part = f"{'>' if name.endswith('be') else '<'}{name[1]}{bits // 8}"
    if name[1] == "f":
        return (TWO / 2048).astype(part).tobytes()
    scaled = np.rint(TWO * (0.2 if bits == 8 else 2.0 ** (bits - 16)))
    return (scaled + (name[1] == "u") * 2 ** (bits - 1)).astype(part).tobytes()


def pairs():
    """Only types of one width can pass for each other, so one of the rest stands for them all."""
    width = {name: Datatype(name).sample_bytes for name in ALL}
    for held in ALL:
        yield held, "ci16_le" if width[held] != 4 else "cf32_le"
        yield from ((held, label) for label in ALL if width[label] == width[held])


@pytest.mark.parametrize(("held", "label"), list(pairs()))
def test_the_true_datatype_is_named(tmp_path, held, label):
    files = write(tmp_path, data=encode(held), datatype=label)
    if held == label:
        assert [len(message.targets) for message in play(*files)] == [2, 2]
    else:
        with pytest.raises(RecordingError, match=f"labelled {label} but holds {held}:"):
            play(*files)


def test_a_zip_replays_as_its_pair_does(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "a.sigmf.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for part in ("meta", "data"):
            archive.write(f"{WHOLE}.sigmf-{part}", f"a/a.sigmf-{part}")
    assert [m.targets for m in play(path)] == [m.targets for m in play(WHOLE)]


@pytest.mark.parametrize("order", [("meta", "data"), ("data", "meta")])
def test_a_longer_archive_is_not_decompressed_more_often(tmp_path, monkeypatch, order):
    rewinds, rewind = [], gzip._GzipReader._rewind
    monkeypatch.setattr(gzip._GzipReader, "_rewind", lambda self: rewinds.append(1) or rewind(self))
    counts = []
    for frames in (200, 2000):
        lines = [
            metadata.line(4 * i, 1e9, metadata.Stamp(i, i)) + b" " * 999 for i in range(frames)
        ]
        text = metadata.opening({"core:datatype": "ci16_le"}) + b"".join(lines) + metadata.CLOSING
        (tmp_path / "a.sigmf-meta").write_bytes(text)
        (tmp_path / "a.sigmf-data").write_bytes(bytes(16 * frames))
        with tarfile.open(path := tmp_path / "a.sigmf.gz", "w:gz", compresslevel=1) as archive:
            for part in order:
                archive.add(tmp_path / f"a.sigmf-{part}", f"a.sigmf-{part}")
        rewinds.clear()
        assert len(cut(path)) == frames
        counts.append(len(rewinds))
    assert counts[1] <= counts[0] + 1


def test_the_specification_has_every_field():
    text = (Path(__file__).parents[3] / "docs" / "radard.sigmf-ext.md").read_text()
    names = radard_fields.Extension.__struct_encode_fields__
    names += metadata.Segment.__struct_encode_fields__
    assert [n for n in names if n.startswith("radard:") and f"|`{n}`|" not in text] == []
