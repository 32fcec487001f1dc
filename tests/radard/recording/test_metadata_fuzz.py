"""Seeded damage to metadata gives frames or a `RecordingError`, in bounded time and memory."""

import json
import random
import resource
import subprocess
import sys
from collections import Counter
from contextlib import closing
from pathlib import Path

import pytest
from structlog.testing import capture_logs

from radard.recording import radard_fields
from radard.recording.sigmf import metadata
from radard.recording.sigmf.reader import Recording, RecordingError

ROOT = Path(__file__).parents[3]
VALUES = [None, True, -1, 0, 2**63, 10**400, 1e308, float("nan"), "", "\0", "\ud800", "9" * 50_000]
VALUES += [[], {}, [None], [{"name": []}], "0001-01-01T00:00:60+23:59Z"]
PIECES = [b"[" * 50_000, b"9" * 50_000, b"\n" * 5000, b"\xff", b"\0", b'"', b",", b"null", b"-"]
KEYS = ["core:offset", "core:trailing_bytes", "core:dataset", "core:num_channels"]
KEYS += metadata.Segment.__struct_encode_fields__


def damaged(text, rng):
    if rng.random() < 0.4:
        at = rng.randrange(len(text))
        return text[:at] + rng.choice(PIECES) + text[at + rng.choice([0, 1, 9, 9999]) :]
    whole = json.loads(text)
    table = rng.choice([whole, whole["global"], whole["global"], *whole["captures"]])
    table[rng.choice([*table, *KEYS])] = rng.choice(VALUES)
    return json.dumps(whole).encode()


def fuzz(folder, cases):
    rng, outcomes = random.Random(1), Counter()
    texts = [p.read_bytes() for p in sorted(ROOT.glob("tests/fixtures/sparse-*.sigmf-meta"))]
    (folder / "a.sigmf-data").write_bytes(bytes(4 * 8192))
    for _ in range(cases):
        (folder / "a.sigmf-meta").write_bytes(damaged(rng.choice(texts), rng))
        try:
            with capture_logs(), closing(Recording(folder / "a")) as recording:
                list(recording.frames(4096, 4e6))
        except RecordingError:
            outcomes["refused"] += 1
            continue
        try:
            radard_fields.read(recording.fields, recording.extensions)
            outcomes["read"] += 1
        except ValueError:
            outcomes["damaged"] += 1
    return outcomes


def test_damaged_metadata_is_read_or_refused(tmp_path):
    command = [sys.executable, "-m", "tests.radard.recording.test_metadata_fuzz", tmp_path, "600"]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stderr
    assert set(json.loads(result.stdout)) == {"read", "refused", "damaged"}


def test_too_many_values_are_refused_before_they_are_parsed(tmp_path, monkeypatch):
    monkeypatch.setattr(metadata, "_MOST_VALUES", 100)
    (tmp_path / "a.sigmf-meta").write_text("{}," * 100)
    with pytest.raises(RecordingError, match="larger than the limit"):
        Recording(tmp_path / "a")


if __name__ == "__main__":  # a process of its own, so that a runaway cannot take pytest with it
    mapped = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (mapped + 2**27,) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
    sys.stdout.write(json.dumps(fuzz(Path(sys.argv[1]), int(sys.argv[2]))))
