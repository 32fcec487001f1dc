"""What the operating system can do to the daemon: signals, broken streams and few descriptors."""

import json
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack

import pytest

from tests.support import RADARD, patched, sees_shuttle, wait_for, write_config

STOPS = {"TERM", "INT", "QUIT"}
FAILS = {"XCPU", "PWR", "ABRT", "BUS", "FPE", "ILL", "SEGV", "SYS", "TRAP"}
# The entry point and its handlers, with no command to load.
BARE = """
import ctypes, os, signal, sys, types
from radard.daemon import signals
def command():
    {}
sys.modules["radard.commands.app"] = types.SimpleNamespace(main=command)
"""


def bare(body):
    command = [*patched(BARE.format("\n    ".join(body.splitlines()))), "run"]
    return subprocess.run(command, capture_output=True, text=True, timeout=30, check=False)


def test_every_signal_that_can_be_caught_is_ignored_or_asks_for_a_stop():
    result = bare("""
flags = signals.Signals()
signals.refuse_suspension()
for number in signal.valid_signals() - {signal.SIGKILL, signal.SIGSTOP}:
    flags.stop = False
    signal.raise_signal(number)
    (lambda: None)()
    if flags.stop:
        print(number.name[3:])
sys.exit(0)""")
    assert set(result.stdout.split()) == STOPS | FAILS
    assert result.returncode == 1
    assert "radard: stopped by SIG" in result.stderr


def test_a_true_fault_still_ends_the_process():
    result = bare(
        "import resource\nresource.setrlimit(resource.RLIMIT_CORE, (0, 0))\nctypes.string_at(1)"
    )
    assert result.returncode == -signal.SIGSEGV
    assert "Segmentation fault" in result.stderr


def test_an_early_sighup_becomes_a_reload():
    result = bare("signal.raise_signal(signal.SIGHUP)\nprint(signals.Signals().reload)")
    assert (result.returncode, result.stdout) == (0, "True\n")


def test_signals_leave_no_context_behind():
    code = """
import os, signal, time
from radard.config.endpoints import check_bindable
signal.signal(signal.SIGALRM, lambda *_: None)
check_bindable("tcp://127.0.0.1:*")
before = len(os.listdir("/proc/self/fd"))
signal.setitimer(signal.ITIMER_REAL, 1e-4, 1e-4)
for _ in range(100):
    check_bindable("tcp://127.0.0.1:*")
signal.setitimer(signal.ITIMER_REAL, 0)
print(len(os.listdir("/proc/self/fd")) - before)
"""
    assert subprocess.check_output([sys.executable, "-c", code], timeout=30) == b"0\n"


def test_subscribers_cannot_starve_the_radio_and_a_cpu_limit_silences_it(daemon, emulator):
    limit = "import resource as r; r.setrlimit(r.RLIMIT_NOFILE, (64, 64))"
    running = daemon(emulator.uri, program=patched(limit))
    running.listener.next("targets", sees_shuttle)
    address = "127.0.0.1", int(running.endpoint.rpartition(":")[2])
    with ExitStack() as stack:
        for _ in range(70):
            stack.enter_context(socket.create_connection(address))
        wait_for(lambda: "too many subscribers" in running.log_path.read_text())
        emulator.inject("cut")
        running.listener.state("recovering")
        emulator.inject("none")
        running.listener.state("running", timeout_s=20)
    running.process.send_signal(signal.SIGXCPU)
    assert running.process.wait(10) == 1
    assert emulator.board.silent


@pytest.mark.parametrize("redirections", [">&- 2>/dev/full", "<&- >&- 2>&-"])
def test_it_runs_without_its_streams(spawn, tmp_path, redirections):
    config = write_config(tmp_path / "a.toml", "tcp://127.0.0.1:*")
    shell = ["sh", "-c", f'exec "$@" {redirections}', "sh", *RADARD]
    assert spawn("run", "--config", config, "--frames", 2, program=shell).wait(30) == 0


def test_a_stalled_reader_stops_no_frame_and_still_gets_the_last_leave(spawn, tmp_path):
    (tmp_path / "scene.toml").write_text(
        "[[targets]]\nrange_m = 300\nvelocity_mps = 20\nlevel_db = -8\nturn_after_s = 0.5"
    )
    config = write_config(tmp_path / "a.toml", "tcp://127.0.0.1:*", radio={"scene": "scene.toml"})
    config.write_text(
        config.read_text() + "\n[[zones]]\nname = 'road'\nmin_range_m = 250\nmax_range_m = 350"
    )
    topics, log = ("--topic", "map", "--topic", "events"), tmp_path / "log"
    with log.open("w") as errors:
        arguments = "run", "--config", config, "--json", *topics, "--frames", 40
        process = spawn(*arguments, stdout=subprocess.PIPE, stderr=errors, pipesize=4096)
    wait_for(lambda: '"stopped"' in log.read_text())
    lines = [json.loads(line) for line in process.stdout]
    assert process.wait(10) == 0
    assert [line["event"] for line in lines if line["topic"] == "events"] == ["enter", "leave"]
    assert "simulated: no radio is in use" in log.read_text()
