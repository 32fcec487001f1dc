"""The back end against the emulator, through the real pyadi-iio and libiio."""

import re
from dataclasses import replace

import adi
import numpy as np
import pytest
from structlog.testing import capture_logs

from hardware.pluto import ad936x
from hardware.pluto.radio import Pluto
from hardware.radio import RadioError, SettingError, Settings
from sim.emulator import attributes
from sim.emulator.server import Emulator
from sim.scene import Scene
from tests.support import free_port

SETTINGS = Settings(carrier_hz=2.45e9, sample_rate_hz=30e6, tx_gain_db=-20, rx_gain_db=30)
TRANSMIT = (np.random.default_rng(0).integers(-1000, 1000, (8192, 2)) << 4).astype(np.int16)


@pytest.mark.parametrize("chip", ["ad9361", "ad9363", "ad9364"])
def test_it_tunes_transmits_receives_and_falls_silent(chip):
    with Emulator(Scene(), chip=chip) as emulator:
        board, pluto = emulator.board, Pluto(emulator.uri)
        for _ in range(2):  # the second start meets a powered-down oscillator
            actual = pluto.start(SETTINGS, TRANSMIT)
            assert actual.carrier_hz == pytest.approx(2.45e9, abs=8)
            assert board.attributes[attributes.TX_LO] == board.attributes[attributes.RX_LO]
            assert board.attributes[attributes.RX_GAIN] == 30
            bandwidth_hz = 20e6 if chip == "ad9363" else 30e6
            assert board.attributes[attributes.RX_BANDWIDTH] == bandwidth_hz
            assert board.attributes[attributes.TX_BANDWIDTH] == bandwidth_hz
            assert board.attributes[attributes.TRACKING] == 0
            assert board.kernel_buffers == 1
            np.testing.assert_array_equal(board.cycle, TRANSMIT)
            pluto.receive(frame := np.zeros_like(TRANSMIT))
            assert frame.std() > 50
            assert pluto.poll() == pytest.approx(41.2, abs=0.1)
            assert pluto.stop()
            assert board.silent


def leave_tdd(uri, *, enabled):
    """Both paths gated, as a program that synchronizes them leaves them."""
    engine = adi.tddn(uri)
    *_, receiver, transmitter = engine.channel  # pyadi-iio adds to one list for every instance
    receiver.polarity, transmitter.polarity = 0, 1
    engine.enable = True
    engine.enable = enabled


def leftovers(values):
    keys = attributes.BIST_TONE, attributes.BIST_PRBS, attributes.RX_POWERDOWN
    return [values[key] for key in (*keys, attributes.TDD_ENABLE)], dict(values.tdd_outputs)


@pytest.mark.parametrize(
    "leave",
    [
        lambda e: e.board.attributes.write(attributes.BIST_TONE, "1 0 0 0"),
        lambda e: e.board.attributes.write(attributes.BIST_TONE, "2 0 0 0"),
        lambda e: e.board.attributes.write(attributes.BIST_PRBS, "2"),
        lambda e: e.board.attributes.write(attributes.RX_POWERDOWN, "1"),
        lambda e: leave_tdd(e.uri, enabled=True),
        lambda e: leave_tdd(e.uri, enabled=False),
    ],
    ids=["tx tone", "rx tone", "prbs", "rx powerdown", "tdd enabled", "tdd disabled"],
)
def test_what_another_program_left_is_cleared(leave):
    def likeness():
        """Of a capture to what was sent, at the best delay, from 0 to 1."""
        frame = emulator.board.capture(len(TRANSMIT))
        heard, sent = (np.fft.fft(each @ [1, 1j]) for each in (frame, TRANSMIT))
        peak = np.abs(np.fft.ifft(heard * sent.conj())).max()
        return len(sent) * peak / np.linalg.norm(heard) / np.linalg.norm(sent)

    with Emulator(Scene()) as emulator:
        board, pluto = emulator.board, Pluto(emulator.uri)
        at_boot = leftovers(board.attributes)
        pluto.start(SETTINGS, TRANSMIT)
        leave(emulator)
        assert likeness() < 0.1
        pluto.stop()
        pluto.start(SETTINGS, TRANSMIT)
        assert leftovers(board.attributes) == at_boot
        pluto.receive(np.zeros_like(TRANSMIT))
        assert likeness() > 0.5
        pluto.stop()


@pytest.mark.parametrize("absent", ["bist_tone|bist_prbs|powerdown", "polarity", "enable", "scale"])
def test_attributes_that_a_firmware_lacks_are_passed_over(monkeypatch, absent):
    with Emulator(Scene()) as emulator:
        element = f'<(debug-)?attribute name="({absent})" />'.encode()
        xml, removed = re.subn(element, b"", emulator.board.attributes.xml())
        assert removed
        monkeypatch.setattr(emulator.board.attributes, "xml", lambda: xml)
        pluto = Pluto(emulator.uri)
        pluto.start(SETTINGS, TRANSMIT)
        np.testing.assert_array_equal(emulator.board.cycle, TRANSMIT)
        assert pluto.stop()


def test_a_gain_beyond_the_band_s_table_is_refused_before_transmitting():
    with Emulator(Scene()) as emulator:
        pluto = Pluto(emulator.uri)
        with pytest.raises(SettingError, match=r"rx_gain_db.*-10 to 62"):
            pluto.start(replace(SETTINGS, carrier_hz=5.8e9, rx_gain_db=70), TRANSMIT)
        assert emulator.board.cycle is None
        pluto.stop()


def test_a_setting_that_changes_behind_our_back_is_noticed():
    with Emulator(Scene()) as emulator:
        pluto = Pluto(emulator.uri)
        pluto.start(SETTINGS, TRANSMIT)
        emulator.board.attributes.write(attributes.TX_LO, "2400000000")
        with pytest.raises(RadioError, match="carrier_hz is 2"):
            pluto.poll()
        pluto.stop()


@pytest.mark.parametrize(
    ("rate_hz", "asked_db", "chip_db", "power_db"),
    [
        (4e6, -20, -20, -20),
        (20e6, 0, 0, 0),
        (20e6 + 1, 0, -6, 0),
        (45e6, -20, -26, -20),
        (56e6, -20, -26, -20),
        (20e6, -89.75, -89.75, -89.75),
        (30e6, -88, -89.75, -83.75),
    ],
)
def test_one_gain_is_one_power_at_every_rate(rate_hz, asked_db, chip_db, power_db):
    with Emulator(Scene()) as emulator, capture_logs() as logs:
        pluto = Pluto(emulator.uri)
        actual = pluto.start(
            replace(SETTINGS, sample_rate_hz=rate_hz, tx_gain_db=asked_db), TRANSMIT
        )
        assert emulator.board.attributes[attributes.TX_GAIN] == chip_db
        assert emulator.board.attributes.tx_power_db() == actual.tx_gain_db == power_db
        assert len(logs) == (power_db != asked_db)
        pluto.stop()


@pytest.mark.parametrize(
    ("chip", "rate_hz", "clamp_hz"),
    [("ad9363", 30e6, 20e6), ("ad9363", 20e6, None), ("ad9364", 56e6, None)],
)
def test_a_clamped_bandwidth_is_foreseen_and_warned_of_once(chip, rate_hz, clamp_hz):
    with Emulator(Scene(), chip=chip) as emulator, capture_logs() as logs:
        pluto = Pluto(emulator.uri)
        assert pluto.inspect(lambda c: ad936x.clamped_bandwidth_hz(c, rate_hz)) == clamp_hz
        for _ in range(2):
            pluto.start(replace(SETTINGS, sample_rate_hz=rate_hz), TRANSMIT)
            pluto.stop()
        assert [line["bandwidth_hz"] for line in logs] == ([clamp_hz] if clamp_hz else [])


def test_an_absent_radio_is_explained():
    with pytest.raises(RadioError, match="nothing answers"):
        Pluto(f"ip:127.0.0.1:{free_port()}").start(SETTINGS, TRANSMIT)
