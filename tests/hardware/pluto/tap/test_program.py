"""The ARM program, through dropbear and `Session`."""

import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from hardware.pluto.tap import build, protocol, remote, session
from hardware.pluto.tap.probe import probe
from hardware.pluto.tap.protocol import TapError
from hardware.pluto.tap.reference import reduce
from hardware.pluto.tap.stream import frame_of
from hardware.radio import BusyError
from hardware.schedule import Schedule
from tests.support import wait_for

N = 2**15
SHORT = Schedule(N, (0, 1001, 20_003, N - 44), 44, 256)
SCHEDULES = [
    SHORT,
    Schedule(N, (0, 1, 7, N - 1), 1, 256),
    Schedule(N, (5, 999), 15, 256),
    Schedule(N, (3, 4000), 256, 256),
    Schedule(N, (0,), N, N),
    Schedule(N, (1, 9001), 2 * 252, 252),
    Schedule(N, (0, 4096, N - 4096), 16 * 256, 256),
    Schedule(N, (0, 9000), 17 * 140, 140),
    Schedule(N, (0,), N, 4),
    Schedule(N, (0,), N, 4096),
]


def running(connect, schedule=SHORT, **options):
    tap = connect()
    tap.start(schedule, frame_s=0.005, **options)
    return tap


def drain(tap):
    for _ in range(2000):
        tap.receive()


LOUD, QUIET = (-2048, 2048), (-40, 30)


@pytest.mark.parametrize(
    "spans", [[LOUD], [(-2048, -2047)], [(2047, 2048)], [QUIET], [LOUD, QUIET], [QUIET, LOUD]]
)
def test_frames_equal_numpys_as_the_schedule_changes(board, connect, spans):
    board.hear(*spans)
    tap = running(connect, receivers=len(spans))
    assert board.scan_elements() == ("11" * len(spans)).ljust(4, "0")
    assert board.receiver("buffer/length") == str(N)
    for schedule in SCHEDULES:
        which = tap.reschedule(schedule)
        while (got := tap.receive()).schedule != which:
            pass
        block = board.frames[got.number % len(board.frames)]
        wanted = reduce(block, schedule)
        assert (got.overflows, got.values.dtype) == (0, wanted.values.dtype)
        assert np.array_equal(got.values, wanted.values)
        for receiver, frame in enumerate(np.split(block, len(spans), axis=1)):
            (alone,) = reduce(frame, schedule).levels
            assert got.levels[receiver] == pytest.approx(alone, rel=1e-12)
            assert wanted.levels[receiver] == alone
            rows = frame_of(got, schedule, receiver).rows
            runs = [frame[at : at + schedule.length].astype(int) for at in schedule.starts]
            assert np.array_equal(rows, np.reshape(runs, (len(runs), -1, *rows.shape[1:])).sum(1))


def test_a_board_without_a_second_receiver_is_named(board, connect):
    for element in board.root.glob("**/in_voltage[23]_en"):
        element.unlink()
    with pytest.raises(TapError, match=r"radio\.receivers is 2.*in_voltage2_en"):
        running(connect, receivers=2)


def test_both_ends_refuse_a_block_beyond_one_dma_transfer(board, connect, monkeypatch):
    tap, long = connect(), Schedule(2**21 + 2, (0,), 4, 8)
    with pytest.raises(TapError, match=r"waveform\.frame_samples.*2,097,152"):
        tap.start(long, frame_s=0.005, receivers=2)
    monkeypatch.setattr(protocol, "schedule_fault", lambda *_: None)
    with pytest.raises(TapError, match="malformed"):
        tap.start(long, frame_s=0.005, receivers=2)
    assert board.is_untouched()


def test_a_whole_life(board, connect):
    tap = connect()
    assert board.is_untouched()
    tap.start(SHORT, frame_s=0.005)
    assert [tap.receive().number for _ in range(30)] == list(range(30))
    assert board.is_on_air()
    tap.close()
    assert board.is_silent() and not board.tap_runs()
    path = board.commands[1].removeprefix("exec ")
    assert board.commands == [protocol.UPLOAD.format(path=path), f"exec {path}"]
    assert path.startswith("/tmp/") and not Path(path).exists()


@pytest.mark.parametrize("fault", ["flag", "dry"])
def test_an_overflow_is_counted_and_its_block_is_never_sent(board, connect, fault):
    board.quirk(f"export FAULT={fault}")
    tap = running(connect)
    frames = [tap.receive() for _ in range(20)]
    assert (frames[0].overflows, frames[-1].overflows) == (0, 1)
    assert max(frame.levels[0].peak for frame in frames) < 2048


def test_a_slow_reader_costs_whole_frames_and_no_overflow(board, connect):
    tap = running(connect, Schedule(N, (0,), N, N))
    frames = [tap.receive()]

    def skipped():
        frames.append(tap.receive())
        return frames[-1].number > frames[-2].number + 1

    wait_for(skipped)
    assert frames[-1].overflows == 0
    block = board.frames[frames[-1].number % len(board.frames)]
    assert np.array_equal(frames[-1].values[0, :, 0], block)


@pytest.mark.parametrize(
    ("fault", "words"), [("short", "0 bytes"), ("silent", "no whole block"), ("crash", "has gone")]
)
def test_a_fault_is_named_and_silences(board, connect, monkeypatch, fault, words):
    monkeypatch.setattr(session, "_STALL_S", 0.7)
    board.quirk(f"export FAULT={fault}")
    with pytest.raises(TapError, match=words):
        drain(running(connect))
    assert board.is_silent()


def test_a_busy_radio_is_left_as_it_is(board, connect):
    board.quirk("export FAULT=busy")
    with pytest.raises(BusyError, match="other program"):
        running(connect)
    assert board.is_untouched()


def test_a_tap_that_cannot_start_leaves_the_transmitter_to_the_host(board, connect):
    board.quirk("export FAULT=few")
    with pytest.raises(TapError, match="gave 2 blocks"):
        running(connect)
    assert board.is_on_air() and board.receiver("buffer/enable") == "0"


def test_the_program_as_shipped_names_a_kernel_without_blocks(board, connect, monkeypatch):
    monkeypatch.setattr(build, "program", lambda check: build.build(build.sources()))
    with pytest.raises(TapError, match=r"block interface.*stock firmware"):
        running(connect)


def test_a_signal_silences(board, connect):
    tap = running(connect)
    os.kill(board.pid, signal.SIGTERM)
    with pytest.raises(TapError, match="has gone"):
        drain(tap)
    assert board.is_silent()


@pytest.mark.parametrize(("ending", "patience_s"), [("SIGKILL", 600), ("SIGSTOP", 1)])
def test_a_host_that_dies_or_misses_its_heartbeats_is_silenced(board, tmp_path, ending, patience_s):
    (tmp_path / "tap").write_bytes(build.program(None))
    host = f"""
import os, pathlib, signal
from hardware.pluto.tap import build
from hardware.pluto.tap.login import Login
from hardware.pluto.tap.session import TapSession
from hardware.schedule import Schedule
build.program = lambda check: pathlib.Path({str(tmp_path / "tap")!r}).read_bytes()
tap = TapSession(Login({board.url!r}, {board.password!r}), patience_s={patience_s})
tap.connect()
tap.start({SHORT!r}, frame_s=0.005)
for _ in range(250):  # longer than the shorter patience
    tap.receive()
os.kill(os.getpid(), signal.{ending})
"""
    with subprocess.Popen([sys.executable, "-c", host]) as process:
        try:
            ended = os.waitid(os.P_PID, process.pid, os.WEXITED | os.WSTOPPED | os.WNOWAIT)
            assert ended.si_status == getattr(signal, ending)
            wait_for(board.is_silent)
        finally:
            process.kill()


def test_a_frozen_tap_is_noticed_and_killed(board, connect, monkeypatch):
    tap = running(connect)
    monkeypatch.setattr(tap, "_frame_timeout_s", 0.2)
    os.kill(board.pid, signal.SIGSTOP)
    with pytest.raises(TapError, match="stalled"):
        drain(tap)
    tap.close()
    assert board.commands[-1] == f"kill -9 {board.pid}"
    wait_for(lambda: not board.tap_runs())


def test_only_the_token_opens_the_socket(board, connect, monkeypatch):
    unpack, idle = protocol.unpack_reply, []

    def after_strangers(kind, body):
        if isinstance(reply := unpack(kind, body), protocol.Listening):
            with socket.create_connection(("127.0.0.1", reply.port), 30) as wrong:
                wrong.sendall(bytes(protocol.TOKEN_BYTES))
                assert wrong.recv(1) == b""
            idle.append(socket.create_connection(("127.0.0.1", reply.port), 30))
        return reply

    monkeypatch.setattr(protocol, "unpack_reply", after_strangers)
    assert running(connect).receive().number == 0
    with idle[0]:
        assert idle[0].recv(1) == b""


@pytest.mark.parametrize(
    "schedule",
    [Schedule(N, (N - 3,), 4, 8), Schedule(N, (2**32 - 2,), 4, 8), Schedule(2 * N, (N,), 4, 8)],
)
def test_the_tap_checks_a_schedule_itself(board, connect, schedule, monkeypatch):
    tap = running(connect)
    with pytest.raises(TapError):
        tap.reschedule(schedule)
    pack = protocol.pack
    monkeypatch.setattr(protocol, "pack", lambda sent: pack(schedule if sent is SHORT else sent))
    tap.reschedule(SHORT)
    with pytest.raises(TapError, match="malformed"):
        drain(tap)
    assert board.is_silent()


def test_an_interrupt_ends_receiving(board, connect):
    tap = running(connect)
    tap.interrupt()
    with pytest.raises(TapError, match="told to stop"):
        tap.receive()
    tap.close()
    assert board.is_silent()


def test_the_probe_leaves_the_transmitter_alone(board):
    assert probe(board.login, SHORT, frame_s=0.005) == (True, "4 frames back to back, of 1 kB each")
    assert board.is_on_air()
    board.quirk("export FAULT=flag")
    ok, line = probe(board.login, SHORT, frame_s=0.005)
    assert not ok and "1 overflows" in line


@pytest.mark.parametrize(
    ("quirk", "words"),
    [
        ("cat() { echo 'No space left' >&2; false; }", "cannot upload.*No space left"),
        ("cat() { head -c 100; command cat >/dev/null; }", "did not arrive whole"),
        ('case "$SSH_ORIGINAL_COMMAND" in exec*) echo Welcome aboard; exit; esac', "too long"),
        (
            'case "$SSH_ORIGINAL_COMMAND" in exec*) printf "a\\033b" >&2; exit; esac',
            r"gone \(a b\)",
        ),
    ],
)
def test_a_failed_launch_says_why_and_leaves_no_file(board, monkeypatch, quirk, words):
    monkeypatch.setattr(remote.secrets, "token_hex", lambda _: f"{os.getpid():08x}")
    board.quirk(quirk)
    tap = session.TapSession(board.login)
    with pytest.raises(TapError, match=words):
        tap.connect()
    tap.close()
    assert not Path(f"{protocol.PATH_PREFIX}{os.getpid():08x}").exists()
