import json
from pathlib import Path

import numpy as np
import pytest

from radard.config.tables import Config, Detect
from radard.detection.plan import plan_for
from radard.estimator import waveform


def repeating(frame_samples, seed):
    return waveform.design(frame_samples, seed, delay_cells=134, doppler_cells=4)


@pytest.mark.parametrize("design", [repeating, waveform.unrepeated])
@pytest.mark.parametrize("seed", range(4))
def test_the_buffer_fits_the_dac_and_the_band(design, seed):
    buffer = design(2**16, seed).transmit_buffer()
    assert len(buffer) % 16 == 0
    assert not (buffer & 15).any()
    samples = buffer @ [1, 1j]
    assert np.abs(samples).max() < 32767
    assert 20 * np.log10(samples.std() / 32768) == pytest.approx(-8, abs=0.3)
    power = np.abs(np.fft.fft(samples)) ** 2
    assert power[np.abs(np.fft.fftfreq(len(power))) > 0.47].sum() < 1e-3 * power.sum()


@pytest.mark.parametrize("design", [repeating, waveform.unrepeated])
def test_the_seed_picks_the_slopes(design):
    assert design(2**16, 1) == design(2**16, 1) != design(2**16, 2)


def test_nine_successive_seeds_have_nine_periods():
    assert len({repeating(2**20, seed).period for seed in range(1, 10)}) == 9


def test_neither_the_samples_nor_a_nearer_window_change_the_waveform():
    windows = Detect(), Detect(samples=2**20), Detect(min_range_m=0, max_range_m=100)
    (shape,) = {plan_for(Config(detect=detect)).waveform for detect in windows}
    assert (shape.period, shape.periods) == (256, 4032)


def test_the_unrepeated_waveform_is_the_one_in_released_recordings():
    meta = Path(__file__).parents[2] / "fixtures/whole-1.0.0.sigmf-meta"
    fields, shape = json.loads(meta.read_text())["global"], waveform.unrepeated(32768, 7)
    assert shape.frame_samples == fields["radard:frame_samples"]
    assert list(shape.slopes) == fields["radard:slopes"]
    assert list(shape.filter_taps) == fields["radard:filter_taps"]
