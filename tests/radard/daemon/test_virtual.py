"""The daemon on a virtual clock, and the options of `run` that use it."""

import json
import math
from collections import Counter

import msgspec
import pytest

from radard.commands.run import run
from radard.config.tables import Config, Detect, WaveformRequest, ZoneTable
from radard.daemon.virtual import VirtualDaemon
from radard.errors import UsageError
from radard.stream.messages import Event, Status, Targets, Tracks, Truth
from sim.emulator.server import Emulator
from sim.scene import PointTarget, Scene, SceneClock

NEW_YEAR_S = 1_767_225_600
CONFIG = Config(waveform=WaveformRequest(2**17), zones=(ZoneTable("road", 250, 350),))
SCENE = Scene(
    targets=(PointTarget(range_m=300, velocity_mps=20, level_db=-8, turn_after_s=0.5),),
    clock=SceneClock(frames_per_s=10),
)


def timeless(messages):
    """As built-in types, without the one field that depends on the computer."""
    fields = [msgspec.to_builtins(message) for message in messages]
    for each in fields:
        each.get("timings", each).pop("processing_ms", None)
    return fields


def test_a_run_repeats_however_its_time_is_divided():
    whole, pieces = VirtualDaemon(CONFIG, SCENE), VirtualDaemon(CONFIG, SCENE)
    messages = list(whole.advance(3))
    assert timeless(messages) == timeless(m for _ in range(20) for m in pieces.advance(0.15))
    counts = Counter(map(type, messages))
    assert [counts[kind] for kind in (Targets, Tracks, Truth, Event)] == [30, 30, 30, 1]
    assert [m.time for m in messages] == sorted(m.time for m in messages)


def test_status_comes_each_virtual_second_and_a_stop_empties_the_zones():
    daemon = VirtualDaemon(CONFIG, SCENE)
    statuses = [message for message in daemon.advance(3) if isinstance(message, Status)]
    assert [s.time - NEW_YEAR_S for s in statuses] == [0, 1, 2, 3]
    assert [s.state for s in statuses] == ["starting", "running", "running", "running"]
    last = statuses[-1]
    assert (last.timings.uptime_s, last.timings.frames_per_s, last.counters.frames) == (3, 10, 30)
    leave, stopping = daemon.stop()
    assert (leave.event, [leave.id]) == ("leave", last.zones[0].ids)
    assert (stopping.state, stopping.zones[0].ids) == ("stopping", [])


def test_auto_reads_as_many_samples_as_any_config_can():
    def samples_read(samples):
        config = msgspec.structs.replace(CONFIG, detect=Detect(samples=samples))
        messages = VirtualDaemon(config, SCENE).advance(0.2)
        return {message.samples_read for message in messages if isinstance(message, Targets)}

    assert samples_read("auto") == samples_read(2**22)
    assert min(samples_read("auto")) > 100_000


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"fast": True}, "--fast is for the simulator"),
        ({"scene": "a.toml"}, "--scene is for the simulator"),
        ({"json": True, "topic": ["truth"]}, "truth is for the simulator"),
        ({"topic": ["events"]}, "add --json"),
        ({"json": True, "topic": ["positions"]}, "one of targets, .*truth, status"),
        *(({"seconds": seconds}, "--seconds must be") for seconds in (0, -1, math.nan, math.inf)),
    ],
)
def test_wrong_options_are_refused_before_a_radio_is_touched(
    tmp_path, emulated, options, complaint
):
    (path := tmp_path / "a.toml").write_text(
        f"radio = {{backend = 'pluto', uri = '{emulated.uri}'}}"
    )
    with pytest.raises(UsageError, match=complaint):
        run(path, 1, **options)
    assert emulated.board.cycle is None


@pytest.fixture(scope="module")
def emulated():
    with Emulator(SCENE) as emulator:
        yield emulator


@pytest.mark.parametrize("fast", [True, False])
def test_json_prints_the_truth_of_each_frame_and_binds_nothing(tmp_path, capfd, monkeypatch, fast):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    config, scene = tmp_path / "a.toml", tmp_path / "scene.toml"
    config.write_text(
        f"waveform.frame_samples = 131072\npublish.endpoint = 'ipc://{tmp_path}/no/s'"
    )
    points = "{t_s = 0, x_m = 30, y_m = 40}, {t_s = 999, x_m = 30, y_m = 40}"
    scene.write_text(f"[[bodies]]\nname = 'guard'\nkind = 'person'\npath = [{points}]")
    run(config, 3, scene, fast=fast, json=True, topic=["targets", "truth", "status"])
    # With no command line to configure it, the log shares standard output.
    lines = [json.loads(line) for line in capfd.readouterr().out.splitlines() if line[0] == "{"]
    targets, truths = ([m for m in lines if m["topic"] == topic] for topic in ("targets", "truth"))
    assert len(targets) == 3
    assert [(m["frame"], m["time"]) for m in truths] == [(m["frame"], m["time"]) for m in targets]
    (guard,) = truths[-1]["objects"]
    assert (guard["name"], guard["kind"]) == ("guard", "person")
    assert (guard["range_m"], guard["bearing_deg"]) == pytest.approx((50, 36.87), abs=0.1)
    assert (lines[-1]["topic"], lines[-1]["state"]) == ("status", "stopping")
