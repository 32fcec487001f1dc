"""The simulator against first principles, with no help from the estimator."""

import numpy as np
import pytest

from hardware.radio import Settings
from sim.channel import Channel, filters_for
from sim.frontend import DelayLine
from sim.scene import Clutter, Impairments, Leakage, Link, PointTarget, Scene

N = 2**16
SETTINGS = Settings(carrier_hz=5.8e9, sample_rate_hz=20e6, tx_gain_db=-20, rx_gain_db=30)
SENT = 32768 * 10 ** (-8 / 20) * np.exp(2j * np.pi * np.random.default_rng(0).random(N))


def received(settings=SETTINGS, **parts):
    scene = Scene(**{"clutter": Clutter(count=0), **parts})
    transmit = np.stack([SENT.real, SENT.imag], axis=1).astype(np.int16)
    line = DelayLine(transmit, filters_for(scene, settings.sample_rate_hz))
    Channel(scene, settings, line).capture(frame := np.empty_like(transmit), 0.0)
    return frame @ [1, 1j]


def strongest_delay(samples, doppler_hz=0.0):
    despun = samples * np.exp(-2j * np.pi * doppler_hz * np.arange(N) / 20e6)
    return int(np.abs(np.fft.ifft(np.fft.fft(despun) * np.fft.fft(SENT).conj())).argmax())


def test_a_receding_target_is_later_than_the_leakage_and_lower_in_frequency():
    samples = received(
        leakage=Leakage(level_db=0),
        targets=(PointTarget(range_m=750, velocity_mps=40, level_db=0),),
    )
    doppler_hz = -2 * 40 * 5.8e9 / 3e8
    assert (strongest_delay(samples, doppler_hz) - strongest_delay(samples)) % N == 100


def test_levels_are_power_over_the_noise_and_follow_the_gains():
    assert received(leakage=Leakage(level_db=-100)).std() == pytest.approx(3, rel=0.03)
    assert received().std() == pytest.approx(3 * 10 ** (35 / 20), rel=0.03)
    quieter = received(Settings(5.8e9, 20e6, tx_gain_db=-26, rx_gain_db=24))
    assert quieter.std() == pytest.approx(3 * 10 ** (23 / 20), rel=0.03)


def test_the_adc_clips_at_twelve_bits():
    samples = received(leakage=Leakage(level_db=65))
    assert (samples.real.min(), samples.real.max()) == (-2048, 2047)


def test_the_receiver_adds_an_offset_and_an_image():
    samples = received(impairments=Impairments(dc_lsb=50, image_db=-20))
    assert abs(samples.mean()) == pytest.approx(50, abs=3)
    samples -= samples.mean()
    assert abs(np.mean(samples**2)) / samples.var() == pytest.approx(0.2, abs=0.02)


def test_each_capture_starts_somewhere_else_in_the_cycle():
    assert len({strongest_delay(received(seed=seed)) // 100 for seed in range(4)}) == 4


def test_a_cross_section_follows_the_radar_equation():
    # -21 dBm + 30 dBi - 25.7 (λ²) - 33 (4π)³ - 80 (R⁴), over -96 dBm of noise
    assert Link().level_db(1, 100, 5.8e9, 20e6) == pytest.approx(-33.7, abs=0.1)


def test_a_target_moves_and_turns():
    target = PointTarget(range_m=100, velocity_mps=10, level_db=0, turn_after_s=5)
    assert [target.at(t) for t in (2, 7, 12)] == [(120, 10), (130, -10), (120, 10)]
