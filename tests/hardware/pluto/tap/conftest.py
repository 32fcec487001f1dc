"""A Pluto made of a real dropbear, qemu-arm, and folders of plain files."""

import os
import secrets
import shlex
import shutil
import socket
import subprocess
from pathlib import Path

import asyncssh
import numpy as np
import pytest

from hardware.pluto.tap import build
from hardware.pluto.tap.login import Login
from hardware.pluto.tap.session import TapSession
from tests.support import free_port, wait_for

HERE = Path(__file__).parent
SAMPLES, BLOCKS = 2**15, 12
PHY, DDS, RX = (f"sys/bus/iio/devices/iio:device{n}/" for n in (0, 2, 3))
ON_AIR = {
    PHY + "out_voltage0_hardwaregain": "-10",
    PHY + "out_voltage1_hardwaregain": "-10",
    PHY + "out_altvoltage1_TX_LO_powerdown": "0",
    DDS + "out_altvoltage0_TX1_I_F1_scale": "0.25",
    DDS + "out_altvoltage7_TX2_Q_F2_scale": "0.25",
}
SILENT = dict(zip(ON_AIR, ("-89.75", "-89.75", "1", "0", "0"), strict=True))
FILES = {
    **ON_AIR,
    PHY + "name": "ad9361-phy\n",
    PHY + "out_altvoltage0_RX_LO_powerdown": "0",
    DDS + "name": "cf-ad9361-dds-core-lpc\n",
    RX + "name": "cf-ad9361-lpc\n",
    RX + "buffer/enable": "1",
    RX + "buffer/length": "0",
    RX + "scan_elements/in_voltage0_en": "0",
    RX + "scan_elements/in_voltage1_en": "0",
    RX + "scan_elements/in_voltage2_en": "1",
    RX + "scan_elements/in_voltage3_en": "0",
    "sys/kernel/debug/iio/iio:device3/direct_reg_access": "",
}


def tool(name):
    found = shutil.which(name, path=os.environ["PATH"] + ":/usr/sbin")
    assert found, f"{name} is missing: `make test` installs it"
    return found


class Board:
    def __init__(self, home):
        self.home, self.root, self.port = home, home / "root", free_port()
        self.url = f"ssh://root@127.0.0.1:{self.port}"
        self.password = secrets.token_hex(8)
        self.login = Login(self.url, password=self.password)
        self.host_keys = [
            asyncssh.generate_private_key(kind) for kind in ("ecdsa-sha2-nistp256", "ssh-ed25519")
        ]

    def boot(self):
        home, keys = self.home, []
        for index, key in enumerate(self.host_keys):
            key.write_private_key(home / "key")
            convert = [tool("dropbearconvert"), "openssh", "dropbear", home / "key"]
            subprocess.run([*convert, home / f"host{index}"], check=True, capture_output=True)
            keys += ["-r", home / f"host{index}"]
        compile_ = [tool("cc"), "-shared", "-fPIC", "-o", home / "account.so", HERE / "account.c"]
        subprocess.run(compile_, check=True)
        # What binfmt_misc would do, had we the right to set it up.
        qemu = shlex.join([tool("qemu-arm"), "-cpu", "cortex-a9", "-L", str(self.root)])
        (home / "shell").write_text(
            'echo "$SSH_ORIGINAL_COMMAND" >> commands; . ./quirk\n'
            'case "$SSH_ORIGINAL_COMMAND" in\n'
            f'"exec "*) echo $$ > pid; exec {qemu} "${{SSH_ORIGINAL_COMMAND#exec }}";;\n'
            '*) eval "$SSH_ORIGINAL_COMMAND";;\nesac\n'
        )
        options = ["-F", "-E", "-m", "-j", "-k", "-P", home / "dropbear.pid", "-c", ". ./shell"]
        with (home / "log").open("w") as log:
            return subprocess.Popen(
                [tool("dropbear"), *options, "-p", f"127.0.0.1:{self.port}", *keys],
                env={
                    "LD_PRELOAD": str(home / "account.so"),
                    "ACCOUNT_HOME": str(home),
                    "ACCOUNT_PASSWORD": self.password,
                },
                stderr=log,
            )

    def listens(self):
        with socket.socket() as caller:
            return caller.connect_ex(("127.0.0.1", self.port)) == 0

    def reset(self):
        for name, text in FILES.items():
            (self.root / name).parent.mkdir(parents=True, exist_ok=True)
            (self.root / name).write_text(text)
        (self.home / "commands").write_text("")
        self.quirk("")
        self.hear((-2048, 2048))

    def hear(self, *spans):
        """Fill the blocks with noise, within one span of values for each receiver."""
        rng = np.random.default_rng(1)
        heard = [rng.integers(*span, (BLOCKS, SAMPLES, 2), np.int16) for span in spans]
        self.frames = np.concatenate(heard, axis=2)
        (self.root / "dev").mkdir(exist_ok=True)
        self.frames.tofile(self.root / "dev/iio:device3")

    def quirk(self, shell):
        """Run this before each command."""
        (self.home / "quirk").write_text(shell + "\n")

    def files(self):
        return {name: (self.root / name).read_text() for name in FILES}

    def receiver(self, name):
        return self.files()[RX + name]

    def scan_elements(self):
        return "".join(self.receiver(f"scan_elements/in_voltage{n}_en") for n in range(4))

    def is_untouched(self):
        return self.files() == FILES

    def is_on_air(self):
        return ON_AIR.items() <= self.files().items()

    def is_silent(self):
        """And with the receiver let go, and its LO left running."""
        others = {RX + "buffer/enable": "0", PHY + "out_altvoltage0_RX_LO_powerdown": "0"}
        return (SILENT | others).items() <= self.files().items()

    @property
    def commands(self):
        return (self.home / "commands").read_text().splitlines()

    @property
    def pid(self):
        return int((self.home / "pid").read_text())

    def tap_runs(self):
        try:
            return bool(Path(f"/proc/{self.pid}/cmdline").read_bytes())
        except OSError:
            return False


@pytest.fixture(scope="session")
def booted(tmp_path_factory):
    board = Board(tmp_path_factory.mktemp("pluto"))
    with board.boot() as server:
        try:
            wait_for(board.listens)
            yield board
        finally:
            server.terminate()


@pytest.fixture
def board(booted, monkeypatch):
    """Sessions upload the tap with `kernel.c` linked in."""
    program = build.build([*build.sources(), HERE / "kernel.c"], ["-fno-builtin"])
    monkeypatch.setattr(build, "program", lambda check: program)
    booted.reset()
    return booted


@pytest.fixture
def connect(board):
    sessions = []

    def connect(login=board.login, **options):
        sessions.append(TapSession(login, **options))
        sessions[-1].connect()
        return sessions[-1]

    yield connect
    for session in sessions:
        session.close()
