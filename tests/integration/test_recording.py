"""`record` and `replay` as real processes."""

import json
import signal

import pytest
from sigmf import sigmffile

from tests.support import (
    Listener,
    assert_one_line,
    free_port,
    patched,
    radard,
    sees_shuttle,
    wait_for,
    write_config,
)

FRAME_BYTES = 4 * 129_024


@pytest.fixture
def replayed(command):
    """Gives the messages of a recording, and the warnings."""

    def replay(name):
        result = command("replay", name, "--json")
        assert result.returncode == 0, result.stderr
        return [json.loads(line) for line in result.stdout.splitlines()], result.stderr

    return replay


def timeless(message):
    return message | {"topic": "targets", "processing_ms": None}


@pytest.mark.parametrize("options", [(), ("--sparse",)])
def test_a_replay_gives_the_live_detections_exactly(replayed, daemon, emulator, tmp_path, options):
    name = tmp_path / "day 1.5"
    running = daemon(emulator.uri, command=("record", name, *options), detect={"max_range_m": 800})
    live = [running.listener.next("targets") for _ in range(6)]
    running.process.terminate()
    assert running.process.wait(20) == 0
    assert emulator.board.silent

    messages, warnings = replayed(f"{name}.sigmf-meta")
    by_frame = {message["frame"]: timeless(message) for message in messages}
    assert [by_frame[message["frame"]] for message in live] == list(map(timeless, live))
    assert sees_shuttle(live[-1])
    assert not warnings

    recording = sigmffile.fromfile(f"{name}.sigmf-meta")
    recording.validate()
    each = live[0]["samples_read" if options else "frame_samples"]
    assert len(recording.get_captures()) == len(messages) == recording.sample_count / each


def test_a_replay_publishes_every_frame_however_slow_the_host(replayed, spawn, tmp_path):
    endpoint = f"tcp://127.0.0.1:{free_port()}"
    config = write_config(tmp_path / "a.toml", endpoint, radio={"sample_rate_hz": 2e6})
    assert radard("record", tmp_path / "a", "-c", config, "--frames", 12).returncode == 0
    expected, _ = replayed(tmp_path / "a")

    listener = Listener(endpoint)
    slow = patched(
        "import time, radard.tracking.tracker as f; update = f.Tracker.update\n"
        "f.Tracker.update = lambda *a: time.sleep(0.15) or update(*a)"
    )
    process = spawn("replay", tmp_path / "a.sigmf-data", "-c", config, program=slow)
    heard = [listener.next("targets") for _ in expected]
    assert list(map(timeless, heard)) == list(map(timeless, expected))
    assert listener.state("stopping")["settings"]["backend"] == "replay"
    assert process.wait(20) == 0
    listener.socket.close()


@pytest.mark.parametrize("suffix", ["sigmf-meta", "sigmf-data"])
def test_a_file_is_never_overwritten(emulator, tmp_path, suffix):
    (old := tmp_path / f"a.{suffix}").write_text("precious")
    config = write_config(tmp_path / "config.toml", "tcp://127.0.0.1:*", emulator.uri)
    assert_one_line(radard("record", tmp_path / "a", "-c", config), 1, old.name, "exists")
    assert list(tmp_path.glob("a.*")) == [old]
    assert old.read_text() == "precious"
    assert emulator.board.cycle is None


def test_after_sigkill_every_whole_frame_replays(replayed, daemon, tmp_path):
    running, data = daemon(command=("record", tmp_path / "a")), tmp_path / "a.sigmf-data"
    wait_for(lambda: data.exists() and data.stat().st_size > 5 * FRAME_BYTES)
    running.process.send_signal(signal.SIGKILL)
    running.process.wait()
    assert len(replayed(tmp_path / "a")[0]) == data.stat().st_size // FRAME_BYTES


def test_on_a_full_disk_the_radar_goes_on_and_the_frames_are_kept(replayed, daemon, tmp_path):
    limit = f"import resource as r; r.setrlimit(r.RLIMIT_FSIZE, ({7 * FRAME_BYTES // 2},) * 2)"
    running = daemon(command=("record", tmp_path / "a"), program=patched(limit))
    wait_for(lambda: "recording stopped" in running.log_path.read_text())
    running.listener.next("targets", lambda message: message["frame"] > 20)
    assert running.listener.state("running")["last_error"] == "recording stopped: File too large"
    running.process.terminate()
    assert running.process.wait(20) == 1
    messages, warnings = replayed(tmp_path / "a")
    assert len(messages) == 3
    assert "part of a frame" in warnings


def test_a_stalled_disk_does_not_hold_up_the_radar(daemon, tmp_path):
    stall = "import radard.recording.sigmf.writer as w, time\n"
    stall += "w.Recorder._sync = lambda _: time.sleep(999)"
    running = daemon(command=("record", tmp_path / "a"), program=patched(stall))
    wait_for(lambda: "too slow" in running.log_path.read_text())
    running.listener.drain()
    assert running.listener.next("targets")["frame"] > 60
