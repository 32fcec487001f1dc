import os
import shutil
import socket
import subprocess
import sys
import threading
import uuid
from contextlib import closing

import pytest
import structlog

from radard.commands import app
from sim.emulator.server import Emulator
from tests.scripted_site import ScriptedSite
from tests.support import RADARD, SCENE, Listener, Running, free_port, patched, write_config

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


@pytest.fixture
def emulator():
    with Emulator(SCENE) as emulator:
        yield emulator


@pytest.fixture
def scripted_site():
    with closing(ScriptedSite()) as site:
        yield site


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright  # noqa: PLC0415 - slow, and few tests need it

    path = shutil.which("chromium")
    assert path, "these tests need Chromium: sudo apt install chromium"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu", *QUIET])


class Manager:
    """Stands where systemd would, and keeps what it is told."""

    def __init__(self):
        name = f"radard-test-{uuid.uuid4()}"
        self.socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.socket.bind("\0" + name)
        self.env = os.environ | {"NOTIFY_SOCKET": "@" + name, "WATCHDOG_USEC": "2000000"}
        self.lines = []
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self):
        while datagram := self.socket.recv(4096):
            self.lines += datagram.decode().splitlines()

    @property
    def feeds(self):
        return self.lines.count("WATCHDOG=1")


@pytest.fixture
def manager():
    manager = Manager()
    yield manager
    manager.socket.shutdown(socket.SHUT_RDWR)


@pytest.fixture
def spawn():
    """Starts commands, and kills whichever outlive the test."""
    processes = []

    def start(*arguments, program=RADARD, **options):
        processes.append(subprocess.Popen([*program, *map(str, arguments)], text=True, **options))
        return processes[-1]

    yield start
    for process in processes:
        with process:
            process.kill()


@pytest.fixture
def command(monkeypatch, capfd):
    """Runs a command to its end in this process, which saves a start.

    It suits only those that set no signal handler, such as `check` and `replay --json`.
    """

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["radard", *map(str, arguments)])
        log_config = structlog.get_config()
        capfd.readouterr()
        with pytest.raises(SystemExit) as end:
            app.main()
        structlog.configure(**log_config)
        return subprocess.CompletedProcess(arguments, end.value.code, *capfd.readouterr())

    return run


@pytest.fixture
def brisk():
    """The command line of a daemon that sends its status five times a second."""
    return patched("import radard.daemon.health as h; h.STATUS_S /= 5")


@pytest.fixture
def daemon(spawn, tmp_path):
    """Starts a daemon, with a subscriber on it."""
    started = []

    def start(uri=None, command=("run",), program=RADARD, env=None, **tables):
        endpoint, name = f"tcp://127.0.0.1:{free_port()}", tmp_path / f"daemon{len(started)}"
        config = write_config(name.with_suffix(".toml"), endpoint, uri, **tables)
        listener, log_path = Listener(endpoint), name.with_suffix(".log")
        with log_path.open("w") as log:
            process = spawn(*command, "--config", config, program=program, env=env, stderr=log)
        started.append(Running(process, listener, endpoint, config, log_path))
        return started[-1]

    yield start
    for running in started:
        running.listener.socket.close()
        print(running.log_path.read_text())
