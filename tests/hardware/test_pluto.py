"""The back end against the emulator, through the real pyadi-iio and libiio."""

from dataclasses import replace

import numpy as np
import pytest

from hardware.pluto import Pluto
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
            assert board.attributes[attributes.RX_BANDWIDTH] == 30e6
            assert board.attributes[attributes.TX_BANDWIDTH] == 30e6
            assert board.attributes[attributes.TRACKING] == 0
            assert board.kernel_buffers == 1
            np.testing.assert_array_equal(board.cycle, TRANSMIT)
            pluto.receive(frame := np.zeros_like(TRANSMIT))
            assert frame.std() > 50
            assert pluto.poll() == pytest.approx(41.2, abs=0.1)
            assert pluto.stop()
            assert board.silent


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


def test_an_absent_radio_is_explained():
    with pytest.raises(RadioError, match="nothing answers"):
        Pluto(f"ip:127.0.0.1:{free_port()}").start(SETTINGS, TRANSMIT)
