import numpy as np
import pytest

from radard import waveform


@pytest.mark.parametrize("seed", range(4))
def test_the_buffer_fits_the_dac_and_the_band(seed):
    buffer = waveform.design(2**16, seed).transmit_buffer()
    assert len(buffer) % 16 == 0
    assert not (buffer & 15).any()
    samples = buffer @ [1, 1j]
    assert np.abs(samples).max() < 32767
    assert 20 * np.log10(samples.std() / 32768) == pytest.approx(-8, abs=0.3)
    power = np.abs(np.fft.fft(samples)) ** 2
    assert power[np.abs(np.fft.fftfreq(len(power))) > 0.47].sum() < 1e-3 * power.sum()


def test_the_seed_picks_the_slopes():
    assert waveform.design(2**16, 1) == waveform.design(2**16, 1) != waveform.design(2**16, 2)
