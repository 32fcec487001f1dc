import subprocess

import pytest

from sim.emulator.server import Emulator
from tests.support import RADARD, SCENE, Listener, Running, free_port, write_config


@pytest.fixture
def emulator():
    with Emulator(SCENE) as emulator:
        yield emulator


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
