"""The stock rig and its faults, lit by three chirps that repeat."""

import numpy as np
import pytest
from msgspec import structs

from hardware.radio import Settings
from sim.channel import Channel, filters_for
from sim.emulator.faults import disturbed
from sim.frontend import DelayLine
from sim.noise import oscillator
from sim.scene import (
    STOCK_SCENE,
    Clutter,
    Impairments,
    Interference,
    Leakage,
    PointTarget,
)
from sim.scenes import builtin
from sim.script import Body

STOCK, FULL_POWER = Settings(2.45e9, 20e6, -20, 30), Settings(2.45e9, 20e6, 0, 20)
PERIOD, ROWS = 256, 1024
CHIRPS = np.exp(1j * np.pi * np.outer([3, -5, 14], np.arange(PERIOD) ** 2) / PERIOD).sum(0) / 3**0.5
SILENT = {"leakage": Leakage(level_db=-200), "clutter": Clutter(count=0)}


def received(settings=STOCK, sent=CHIRPS, scene=STOCK_SCENE, **parts):
    scene = structs.replace(scene, **parts)
    sent = np.tile(32768 * 10 ** (-8 / 20) * sent, ROWS)
    transmit = np.stack([sent.real, sent.imag], axis=1).astype(np.int16)
    line = DelayLine(transmit, filters_for(scene, settings.sample_rate_hz))
    Channel(scene, settings, line).capture(frame := np.empty_like(transmit), 0.0)
    return frame @ [1, 1j]


def db(power):
    return 10 * np.log10(power)


def test_the_stock_link_budget():
    assert STOCK_SCENE.link.level_db(1, 1, 2.45e9, 20e6) == pytest.approx(41.8, abs=0.1)


def test_a_body_is_as_loud_as_the_radar_equation_says():
    samples = received(bodies=(Body(kind="drone", range_m=5, rcs_m2=100),), **SILENT)
    assert db(samples.var() / 9) == pytest.approx(41.8 + 20 - 4 * db(5), abs=0.5)


def test_a_point_to_one_side_has_the_doppler_of_its_radial_speed():
    target = PointTarget(range_m=30, offset_m=40, velocity_mps=35, level_db=10)
    column = received(targets=(target,), **SILENT)[::PERIOD]
    doppler_hz = np.fft.fftfreq(8 * ROWS, PERIOD / 20e6)
    found_hz = doppler_hz[np.abs(np.fft.fft(column - column.mean(), 8 * ROWS)).argmax()]
    assert found_hz == pytest.approx(-2 * 21 * 2.45e9 / 3e8, abs=10)


def test_full_power_fits_the_adc():
    samples = received(FULL_POWER)
    assert db(samples.var() / 0.9) == pytest.approx(55, abs=0.5)
    assert np.abs(samples.view(float)).max() < 1600


@pytest.mark.parametrize("tx_gain_db", [0, -10])
def test_distortion_falls_two_decibels_for_each_of_gain_and_is_on_echoes_too(tx_gain_db):
    def period(distortion_db):
        samples = received(
            Settings(2.45e9, 20e6, tx_gain_db, 20 - tx_gain_db),
            impairments=Impairments(distortion_db=distortion_db, dc_lsb=0),
            targets=(PointTarget(range_m=100, level_db=35),),
            **SILENT,
        )
        return samples.reshape(ROWS, PERIOD).mean(axis=0)

    clean = period(-200)
    dbc = db(np.var(period(-40) - clean) / np.var(clean))
    assert dbc == pytest.approx(-40 + 2 * tx_gain_db, abs=1.5)


def test_filtered_noise_keeps_its_density_in_the_band_and_falls_at_the_edges():
    samples = received(impairments=Impairments(noise="filtered", noise_lsb=30, dc_lsb=0), **SILENT)
    density = np.mean(np.abs(np.fft.fft(samples.reshape(-1, 64))) ** 2, axis=0) / 64 / 900
    assert db(density[:16].mean()) == pytest.approx(0, abs=0.1)
    assert db(density[32]) < -4


def test_phase_noise_has_its_size_and_no_steps():
    turning = oscillator(Impairments(), 20e6, 0, 2**18, np.random.default_rng(0))
    phase = np.angle(turning / turning[0])
    assert np.degrees(phase.std()) == pytest.approx(0.37, rel=0.05)
    power = np.abs(np.fft.rfft((phase - phase.mean()) * np.hanning(len(phase)))) ** 2
    assert db(power[len(phase) // 16 :].sum() / power.sum()) < -60  # a hold of 16 gives -15


def test_a_neighbouring_radar_can_repeat():
    samples = received(interference=Interference(radar_db=30, radar_period_samples=300), **SILENT)
    likeness = [abs(np.vdot(samples[:-lag], samples[lag:])) for lag in (300, PERIOD)]
    assert np.array(likeness) / np.vdot(samples, samples).real == pytest.approx([1, 0], abs=0.1)


def test_without_an_antenna_the_street_is_gone():
    scene = structs.replace(builtin("street"), bodies=(Body(kind="bus", range_m=9),))
    assert received(scene=disturbed(scene, "antenna")).std() < 3.1
