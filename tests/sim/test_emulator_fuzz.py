"""Seeded nonsense for the emulator's protocol parser."""

import contextlib
import random
import socket
import threading
import tracemalloc

import pytest

from hardware.pluto.ad936x import PHY
from sim.emulator import attributes
from sim.emulator.server import Emulator
from sim.scene import Scene

_KEYS = [key for key in vars(attributes).values() if isinstance(key, tuple) and PHY in key]
_KEYS += [("iio:device2", "OUTPUT", "altvoltage0", name) for name in ("raw", "scale", "frequency")]
_ODD = ["", "0", "1", "-1", "2", "3", "64", "nan", "1e9", "0x10", "²", "\0", "\xff", "9" * 20]
_ODD += ["9" * 400, "9" * 5000, "2400000000", "CYCLIC", "DEBUG", "iio:device2", "iio:device3"]
_FIR = "RX 3 GAIN -6 DEC 2\nTX 3 GAIN 0 INT 2\n"
_LINES = [
    "VERSION",
    "PRINT",
    "TIMEOUT 1000",
    "GETTRIG iio:device3",
    "SET iio:device3 BUFFERS_COUNT 1",
    "OPEN iio:device3 64 00000003",
    "OPEN iio:device2 4 00000003 CYCLIC",
    "READBUF iio:device3 8",
    "WRITEBUF iio:device2 16",
    "CLOSE iio:device3",
]


def request(rng):
    place = " ".join(filter(None, rng.choice(_KEYS)))
    value = rng.choice([*_ODD, _FIR, _FIR + "0,0\n", _FIR + "9" * 400 + ",1\n"])
    line = rng.choice([*_LINES, f"READ {place}", *[f"WRITE {place} {len(value)}"] * 4])
    words = line.split()
    if rng.random() < 0.5:
        at = rng.randrange(len(words) + 1)
        words[at : at + rng.randrange(2)] = [rng.choice(_ODD)]
    payload = value if line.startswith("WRITE ") else "x" * 16 * line.startswith("WRITEBUF")
    noise = rng.randbytes(rng.randrange(40)) + b"\n" if rng.random() < 0.1 else b""
    return (" ".join(words) + "\r\n" + payload).encode("latin-1") + noise


def exchange(port, data):
    """All that the server says before it hangs up. A server that hangs raises `TimeoutError`."""
    with socket.create_connection(("127.0.0.1", port), timeout=20) as client:
        with contextlib.suppress(ConnectionError), client.makefile("rb") as replies:
            client.sendall(data)
            with contextlib.suppress(OSError):  # it has hung up already
                client.shutdown(socket.SHUT_WR)
            return replies.read()
        return b""


@pytest.mark.parametrize("seed", range(2))
def test_no_request_kills_hangs_or_bloats_the_server(monkeypatch, seed):
    crashes, rng = [], random.Random(seed)
    monkeypatch.setattr(threading, "excepthook", crashes.append)
    with Emulator(Scene(), link_samples_per_s=1e10) as emulator:
        tracemalloc.start()
        try:
            for _ in range(100):
                exchange(emulator.port, b"".join(request(rng) for _ in range(12)))
            _, peak = tracemalloc.get_traced_memory()
        finally:
            tracemalloc.stop()
        assert exchange(emulator.port, b"TIMEOUT " + b"9" * 400 + b"\r\n") == b"0\n"
    assert not crashes
    assert peak < 100e6
