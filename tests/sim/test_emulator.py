"""The emulator as any other libiio client meets it."""

import errno
import socket
from collections import deque

import adi
import iio
import numpy as np
import pytest

from hardware.pluto import claim
from hardware.pluto.ad936x import RX
from sim.emulator.server import Emulator
from sim.scene import Scene


@pytest.fixture
def emulator():
    with Emulator(Scene(), chip="ad9363") as emulator:
        yield emulator


def test_an_unmodified_pluto_class_hears_its_own_tone(emulator):
    sdr = adi.Pluto(emulator.uri)
    sdr.sample_rate, sdr.rx_lo, sdr.tx_lo = 10_000_000, 915_000_000, 915_000_000
    sdr.gain_control_mode_chan0, sdr.rx_hardwaregain_chan0 = "manual", 20
    sdr.tx_cyclic_buffer, sdr.rx_buffer_size = True, 4096
    sdr.tx(2**13 * np.exp(2j * np.pi * 100 * np.arange(4096) / 4096))
    assert np.abs(np.fft.fft(sdr.rx())).argmax() == 100
    sdr.rx_destroy_buffer()
    sdr.tx_destroy_buffer()


@pytest.mark.parametrize(
    ("name", "value"),
    [("rx_lo", 5_800_000_000), ("tx_hardwaregain_chan0", 1)],
)
def test_the_chip_s_limits_are_enforced(emulator, name, value):
    with pytest.raises(OSError, match="Invalid argument"):
        setattr(adi.Pluto(emulator.uri), name, value)


def test_an_ad9363_clamps_its_bandwidth_without_an_error(emulator):
    sdr = adi.Pluto(emulator.uri)
    sdr.rx_rf_bandwidth = sdr.tx_rf_bandwidth = 30_000_000
    assert sdr.rx_rf_bandwidth == sdr.tx_rf_bandwidth == 20_000_000
    assert "loopback:                0" in repr(sdr)


@pytest.mark.parametrize("cell", [100, -300])
def test_the_dds_tones_are_heard(emulator, cell):
    sdr = adi.Pluto(emulator.uri)
    sdr.rx_lo = sdr.tx_lo = 915_000_000
    sdr.gain_control_mode_chan0, sdr.rx_hardwaregain_chan0 = "manual", 10
    sdr.dds_single_tone(cell * sdr.sample_rate / sdr.rx_buffer_size, 0.25)
    assert np.abs(np.fft.fft(sdr.rx())).argmax() == cell % sdr.rx_buffer_size
    sdr.rx_destroy_buffer()


@pytest.mark.parametrize(("firmware", "reply"), [("0.33", -errno.EBUSY), ("0.39", 0)])
def test_only_the_older_iiod_admits_that_an_open_device_keeps_its_buffer_count(firmware, reply):
    with Emulator(Scene(), firmware=firmware) as emulator:
        context = iio.Context(emulator.uri)
        assert context.attrs["fw_version"] == f"v{firmware}"
        buffer = iio.Buffer(claim.stream(context, RX), 64)
        with socket.create_connection(("127.0.0.1", emulator.port)) as client:
            client.sendall(b"SET iio:device3 BUFFERS_COUNT 1\r\n")
            assert int(client.recv(64)) == reply
        assert emulator.board.kernel_buffers == 4
        del buffer


def test_a_full_reel_is_replayed_in_order(emulator):
    emulator.board.reel = deque(maxlen=3)
    frames = [emulator.board.capture(256).tobytes() for _ in range(9)]
    assert len(set(frames)) == 3
    assert frames == 3 * frames[:3]


@pytest.mark.parametrize(
    ("line", "code"),
    [
        (b"NONSENSE", errno.EINVAL),
        (b"OPEN iio:device3 8388608 00000003", errno.EINVAL),
        (b"READBUF iio:device3 16", errno.EBADF),
        (b"READ iio:device9 name", errno.ENODEV),
    ],
)
def test_a_bad_request_gets_an_errno(emulator, line, code):
    with socket.create_connection(("127.0.0.1", emulator.port)) as client:
        client.sendall(line + b"\r\n")
        assert int(client.recv(64)) == -code
