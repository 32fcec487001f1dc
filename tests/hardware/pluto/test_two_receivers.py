"""The back end against a 2R2T emulator, through the real pyadi-iio and libiio."""

from collections import deque
from dataclasses import replace

import adi
import numpy as np
import pytest

from hardware.pluto.radio import Pluto
from hardware.radio import RadioError, SettingError, Settings, frame_buffer
from sim.emulator import attributes
from sim.emulator.server import Emulator
from sim.scene import Scene

TWO = Settings(2.45e9, 30.72e6, tx_gain_db=-20, rx_gain_db=30, receivers=2)
ONE = replace(TWO, receivers=1)
TRANSMIT = (np.random.default_rng(0).integers(-1000, 1000, (8192, 2)) << 4).astype(np.int16)


@pytest.fixture
def emulator():
    with Emulator(Scene(), receivers=2, keep_transmitting=True) as emulator:
        yield emulator


def edit_xml(emulator, monkeypatch, old, new):
    xml = emulator.board.attributes.xml()
    assert old in xml
    monkeypatch.setattr(emulator.board.attributes, "xml", lambda: xml.replace(old, new))


@pytest.mark.parametrize("settings", [ONE, TWO], ids=["one", "two"])
def test_it_receives_with_tx2_silent_and_puts_the_receivers_back(emulator, settings):
    board, pluto = emulator.board, Pluto(emulator.uri)
    assert not board.second_silent
    assert pluto.start(settings, TRANSMIT).receivers == settings.receivers
    assert board.second_silent
    np.testing.assert_array_equal(board.cycle, TRANSMIT)
    assert board.attributes[attributes.RX2_GAIN] == (30 if settings is TWO else 71)
    assert board.attributes[attributes.TRACKING] == 0
    capture = pluto.receive(frame_buffer(len(TRANSMIT), settings.receivers))
    assert [frame.std() > 20 for frame in capture.frames] == [True] * settings.receivers
    assert pluto.stop()
    assert board.silent
    assert board.attributes.read(attributes.RX2_GAIN_MODE) == "slow_attack"
    assert board.attributes[attributes.TRACKING] == 1


def test_the_receivers_are_told_apart_as_the_vendor_s_class_does(emulator):
    wire = np.random.default_rng(1).integers(-2048, 2048, (len(TRANSMIT), 4), np.int16)
    emulator.board.reel = deque([wire], maxlen=1)
    pluto = Pluto(emulator.uri)
    pluto.start(TWO, TRANSMIT)
    capture = pluto.receive(frame_buffer(len(TRANSMIT), 2))
    pluto.stop()
    sdr = adi.ad9361(emulator.uri)
    sdr.rx_buffer_size = len(TRANSMIT)
    theirs = sdr.rx()
    sdr.rx_destroy_buffer()
    np.testing.assert_array_equal([frame @ [1, 1j] for frame in capture.frames], theirs)
    np.testing.assert_array_equal(capture.second, wire[:, 2:])


def test_silence_ends_what_another_program_left_on_tx2(emulator):
    sdr = adi.ad9361(emulator.uri)
    sdr.tx_hardwaregain_chan1 = 0
    sdr.dds_single_tone(1_000_000, 0.5, channel=1)
    assert not emulator.board.second_silent
    assert Pluto(emulator.uri).switch_off()
    assert emulator.board.silent


@pytest.mark.parametrize(
    ("key", "value"), [(attributes.RX2_GAIN, "40"), (attributes.RX2_GAIN_MODE, "slow_attack")]
)
def test_a_change_of_the_second_gain_is_noticed(emulator, key, value):
    pluto = Pluto(emulator.uri)
    pluto.start(TWO, TRANSMIT)
    emulator.board.attributes.write(key, value)
    with pytest.raises(RadioError, match=r"second receiver.*not (30|manual)"):
        pluto.poll()
    pluto.stop()


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (b"v0.39", b"v0.39", "Pluto, log in.*fw_setenv attr_val ad9361.*mode 2r2t; reboot"),
        (b"v0.39", b"v0.31", "install firmware v0.32 or later.*mode 2r2t"),
        (b"Emulated PlutoSDR", b"Analog Devices PlutoSDR Rev.B", "rev B Pluto.*receivers = 1$"),
    ],
)
def test_a_board_with_one_receiver_is_explained_and_left_alone(monkeypatch, old, new, words):
    with Emulator(Scene(), chip="ad9361") as emulator:
        edit_xml(emulator, monkeypatch, old, new)
        monkeypatch.setattr(emulator.board.attributes, "write", lambda *a: written.append(a))
        pluto, written = Pluto(emulator.uri), []
        with pytest.raises(SettingError, match=words):
            pluto.start(TWO, TRANSMIT)
        pluto.stop()
        assert not written


@pytest.mark.parametrize("settings", [ONE, TWO], ids=["one", "two"])
def test_a_rate_that_2r2t_cannot_have_is_refused_by_name(emulator, settings):
    pluto = Pluto(emulator.uri)
    with pytest.raises(SettingError, match=r"radio.sample_rate_hz = 31000000 .* 30.72 MHz"):
        pluto.start(replace(settings, sample_rate_hz=31e6), TRANSMIT)
    pluto.stop()
    with pytest.raises(OSError, match="out of range"):
        emulator.board.attributes.write(attributes.RATE, "31000000")
