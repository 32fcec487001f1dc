"""From the daemon's messages to the file, and back through the reader and `radard events`."""

import csv
import json
import shutil
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import msgspec
import pytest
from msgspec.structs import replace

from radard.commands.check import check
from radard.commands.events import events
from radard.config.tables import Config, HistoryTable, RadioTable, WaveformRequest, ZoneTable
from radard.daemon.assembly import assemble
from radard.daemon.keeper import HistoryKeeper
from radard.daemon.loop import Daemon
from radard.daemon.step import FrameStep
from radard.daemon.virtual import VirtualDaemon
from radard.history import journal
from radard.history.reader import History
from radard.history.schema import HistoryError
from radard.history.store import Store
from radard.history.trails import MOST_POINTS
from radard.history.writer import Writer
from radard.stream.messages import Event, Reach, Status, Targets, Track, Tracks
from sim.scene import PointTarget, Scene, SceneClock

FIXTURE = Path(__file__).parents[2] / "fixtures/history-1.sqlite"
T, DAY = 1_767_225_600.0, 86400
CONFIG = Config(waveform=WaveformRequest(2**17), zones=(ZoneTable("road", 250, 350),))
STATUS = replace(FrameStep(CONFIG).status("starting"), reach=Reach())


@pytest.fixture
def file(tmp_path):
    return tmp_path / "a ?#%.sqlite"


def event(at, name="enter", **fields):
    usual = {"zone": "=gate", "id": 1, "run": "a", "seq": 1, "range_m": 30.0, "velocity_mps": -1.0}
    return Event(sensor="s", time=at, event=name, direction="approaching", **usual | fields)


def watch(writer, start, seconds, flags=(), state="running"):
    """A frame and a status each second, while track 1 comes nearer at 1 m/s."""
    for at in (start + second for second in range(seconds)):
        if state == "running":
            counts = {"frame": 0, "frame_samples": 1, "samples_read": 1, "processing_ms": 1}
            writer.send(Targets(sensor="s", time=at, flags=list(flags), targets=[], **counts))
            track = Track(1, abs(40 - (at - T)), -1.0, 1, 1, 20, 1, 0)
            writer.send(Tracks(sensor="s", time=at, frame=0, tracks=[track]))
        writer.send(replace(STATUS, time=at, state=state))


def write(file, *messages, run="a", keep_days=90):
    writer = Writer(file, keep_days, run, threaded=False)
    for message in messages:
        writer.send(message)
    writer.end("shutdown")
    return writer.error


def stored(file):
    with History(file) as history:
        return list(history.events())


def test_a_quiet_time_differs_from_a_blind_one_and_from_an_off_one(file):
    writer = Writer(file, 90, "a", threaded=False)
    watch(writer, T, 101)
    watch(writer, T + 101, 10, flags=["no_range_zero"])
    watch(writer, T + 111, 10, state="recovering")
    watch(writer, T + 500, 11)
    writer.end("shutdown")
    with History(file) as history:
        spans = [(end - T, state) for _, end, state in history.coverage(T, T + 510)]
        assert spans == [(100, "observing"), (120, "blind"), (500, "off"), (510, "observing")]
        assert [run[3:] for run in history.runs()] == [(T, T + 510, "shutdown")]


@pytest.mark.parametrize("stay_s", [20, 2000])
def test_a_path_begins_before_a_late_enter_and_is_bounded(file, stay_s):
    writer, end = Writer(file, 90, "a", threaded=False), T + 5 + stay_s
    watch(writer, T, 10)
    writer.send(event(T + 9))
    watch(writer, T + 10, stay_s - 4)
    writer.send(Tracks(sensor="s", time=end + 3, frame=0, tracks=[]))
    writer.send(event(end + 3, "leave", seq=2, duration_s=stay_s, reason="lost"))
    with History(file) as history:
        (visit,) = history.visits()
        path = history.path(visit.number)
    writer.end("shutdown")
    assert path[-1].time == end
    assert T + 5 <= path[0].time <= T + 5 + stay_s / 25
    assert len(path) == min(stay_s + 1, MOST_POINTS)


def test_the_next_start_closes_the_visits_of_a_killed_daemon(file):
    program = f"""
import os, pathlib, sys, msgspec
from radard.history.writer import Writer
from radard.stream.messages import Event
writer = Writer(pathlib.Path({str(file)!r}), 90, "a", threaded=False)
for event in msgspec.json.decode(sys.stdin.read(), type=list[Event]):
    writer.send(event)
os.kill(os.getpid(), 9)"""
    sent = [event(T), event(T + 7, id=2, seq=2)]
    subprocess.run([sys.executable, "-c", program], input=msgspec.json.encode(sent), check=False)
    assert stored(file) == sent
    assert write(file, replace(STATUS, time=T + 99), run="b") is None
    leaves = [(e.id, e.run, e.seq, e.time, e.reason) for e in stored(file)[2:]]
    assert leaves == [(1, "a", 3, T + 7, "crash"), (2, "a", 4, T + 7, "crash")]
    with History(file) as history:
        assert [run.ending for run in history.runs()] == ["crash", "shutdown"]


def test_a_stalled_disk_holds_up_no_message_and_its_queue_is_bounded(file, monkeypatch):
    released, real = threading.Event(), Store.write
    monkeypatch.setattr(Store, "write", lambda *all_: released.wait(10) and real(*all_))
    monkeypatch.setattr(journal, "MOST_WAITING", 3)
    writer = Writer(file, 90, "a")
    for seq in range(5):
        writer.send(event(T, id=seq, seq=seq))
    assert "2 events were lost" in writer.error
    released.set()
    writer.end("shutdown")
    writer.wait()
    assert [one.seq for one in stored(file)] == [0, 1, 2]


def test_a_full_disk_is_reported_and_its_events_are_stored_later(file):
    writer = Writer(file, 90, "a", threaded=False)
    writer.send(event(T))
    writer._store._connection.execute("PRAGMA max_page_count = 1")
    writer.send(event(T + 1, zone="z" * 9000, seq=2))
    assert "full" in writer.error
    writer.end("shutdown")
    assert (writer.error, len(stored(file))) == (None, 2)


def test_a_second_daemon_waits_for_the_file(file):
    first, second = (Writer(file, 90, run, threaded=False) for run in "ab")
    first.send(event(T))
    second.send(event(T + 1, run="b"))
    assert "another radard" in second.error
    first.send(event(T + 2, "leave", seq=2, reason="exited"))
    first.end("shutdown")
    second.end("shutdown")
    assert [(one.run, one.reason) for one in stored(file)] == [
        ("a", None),
        ("b", None),
        ("a", "exited"),
    ]


@pytest.mark.parametrize("start", [0, 4096])
def test_a_damaged_file_is_kept_aside(file, start):
    damaged = FIXTURE.read_bytes()[:start].ljust(FIXTURE.stat().st_size, b"\xff")
    for number in (1, 2):
        file.write_bytes(damaged)
        with pytest.raises(HistoryError, match="damaged"):
            stored(file)
        assert f"damaged-{number}" in write(file, event(T))
        assert Path(f"{file}.damaged-{number}").read_bytes() == damaged
        assert stored(file) == [event(T)]


@pytest.mark.parametrize(
    ("change", "fault"), [("user_version = 2", "upgrade"), ("application_id = 0", "not a radard")]
)
def test_a_newer_or_foreign_file_is_left_alone(file, change, fault):
    with closing(sqlite3.connect(shutil.copy(FIXTURE, file))) as connection:
        connection.execute(f"PRAGMA {change}")
    before = file.read_bytes()
    assert fault in write(file, event(T))
    with pytest.raises(HistoryError, match=fault):
        stored(file)
    assert file.read_bytes() == before


def test_a_file_that_is_deleted_is_made_again(file):
    writer = Writer(file, 90, "a", threaded=False)
    writer.send(event(T))
    file.unlink()
    writer.send(last := event(T + 1, "leave", seq=2))
    writer.end("shutdown")
    assert (writer.error, stored(file)) == (None, [last])


@pytest.mark.parametrize(("now", "oldest"), [(T + 20 * DAY, 10), (T + 9999 * DAY, 10), (0.0, 0)])
def test_old_events_go_but_a_wrong_clock_erases_a_day_at_most(file, now, oldest):
    write(file, *(event(T + day * DAY, "leave", seq=day) for day in range(20)))
    write(file, replace(STATUS, time=now), run="b", keep_days=10)
    assert [one.seq for one in stored(file)] == list(range(oldest, 20))


def test_a_virtual_daemon_stores_what_it_publishes_and_only_if_asked(file, capsys):
    config = replace(CONFIG, history=HistoryTable(str(file)))
    target = PointTarget(range_m=300, velocity_mps=20, level_db=-8)
    scene, sent = Scene(targets=(target,), clock=SceneClock(frames_per_s=10)), []
    VirtualDaemon(config, scene).stop()
    assert not file.exists()
    for _ in range(2):
        daemon = VirtualDaemon(config, scene, keep_history=True)
        sent += [one for one in (*daemon.advance(1.5), *daemon.stop()) if isinstance(one, Event)]
    assert (len(sent), len({one.run for one in sent})) == (4, 2)
    capsys.readouterr()
    events(file, json=True)
    assert [json.loads(line) for line in capsys.readouterr().out.splitlines()] == [
        {"topic": "events"} | msgspec.to_builtins(one) for one in sorted(sent, key=lambda e: e.time)
    ]


def test_a_reload_mends_a_history_that_cannot_be_written(file):
    signals, statuses = SimpleNamespace(stop=False, reload=False), []

    def listen(message):
        if isinstance(message, Status):
            statuses.append(message)
            signals.reload = bool(message.history_error)
        signals.stop = file.exists()

    bad, good = (
        replace(CONFIG, history=HistoryTable(str(f))) for f in (file.parent / "no/h", file)
    )
    Daemon(assemble(bad), None, lambda: good, [listen]).run(None, 10, signals)
    failed = next(one for one in statuses if one.history_error)
    assert "No such file" in failed.history_error
    assert failed.history_error in failed.last_error
    with History(file) as history:
        assert [run.ending for run in history.runs()] == ["shutdown"]


def test_a_change_to_a_real_radio_begins_a_run_that_is_not_simulated(file):
    keeper = HistoryKeeper("a")
    for at, backend in enumerate(["sim", "pluto"]):
        keeper.configure(Config(radio=RadioTable(backend, "usb:"), history=HistoryTable(str(file))))
        keeper.send(
            replace(STATUS, time=T + at, settings=replace(STATUS.settings, backend=backend))
        )
    keeper.close()
    with History(file) as history:
        runs = [(run.simulated, run.ending) for run in history.runs()]
    assert runs == [(True, "reload"), (False, "shutdown")]


def test_neither_check_nor_a_reader_makes_a_file(tmp_path, capsys):
    (config := tmp_path / "radard.toml").write_text('[history]\nfile = "h.sqlite"')
    check(config)
    assert f"{tmp_path}/h.sqlite, for 90 days\n" in capsys.readouterr().out
    with pytest.raises(HistoryError, match="No such file"):
        History(tmp_path / "h.sqlite")
    assert list(tmp_path.iterdir()) == [config]


def test_format_1_is_listed_and_added_to(file, capsys):
    shutil.copy(FIXTURE, file)
    events(file, zone="=gate", as_csv=True)
    rows = csv.DictReader(capsys.readouterr().out.splitlines())
    assert [(row["zone"], row["reason"]) for row in rows] == [("'=gate", ""), ("'=gate", "exited")]
    events(file, zone="' OR 1 --")
    assert capsys.readouterr().out.startswith("No events.\nThe radar was blind from")
    assert write(file, event(T + 99, run="b"), run="b") is None
    assert len(stored(file)) == 3
