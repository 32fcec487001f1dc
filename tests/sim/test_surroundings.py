"""The beam, the ground, the weather, the mast and the leakage's drift."""

import numpy as np
import pytest

from hardware.radio import Settings
from sim.antennas import Antennas
from sim.channel import Channel, filters_for
from sim.frontend import DelayLine
from sim.scene import (
    SPEED_OF_LIGHT_MPS,
    Clutter,
    Ground,
    Impairments,
    Leakage,
    Link,
    Mast,
    Scene,
    Weather,
)
from sim.script import Body, Waypoint
from sim.weather import Wind
from sim.world import World

SETTINGS = Settings(2.45e9, 20e6, -20, 30)
WAVELENGTH_M = SPEED_OF_LIGHT_MPS / SETTINGS.carrier_hz
PERIOD = 256
CHIRP = 32768 * 10 ** (-8 / 20) * np.exp(1j * np.pi * np.arange(PERIOD) ** 2 / PERIOD)
TRANSMIT = np.tile(np.rint(CHIRP.view(float)).astype(np.int16).reshape(-1, 2), (16, 1))


def db(power):
    return 10 * np.log10(power)


def gains_db(scene, x_m, y_m, z_m):
    places_m = np.array(np.broadcast_arrays(x_m, y_m, z_m), float)[..., None]
    _, gains = Antennas(scene, SETTINGS.carrier_hz).look(places_m, np.zeros(1))
    return db(np.abs(gains[:, 0]) ** 2)


def channel_for(scene):
    return Channel(scene, SETTINGS, DelayLine(TRANSMIT, filters_for(scene, 20e6)))


def test_the_beam_is_six_decibels_down_there_and_back_at_half_its_width():
    scene = Scene(link=Link(beamwidth_deg=65), mast=Mast(heading_deg=20))
    bearings = np.radians([20, 52.5, -12.5, 200])
    found_db = gains_db(scene, 30 * np.sin(bearings), 30 * np.cos(bearings), 1)
    assert found_db == pytest.approx([0, -6, -6, -40], abs=0.1)


def test_the_ground_makes_lobes():
    scene = Scene(mast=Mast(height_m=2), ground=Ground(reflection=0.5))
    null_m = WAVELENGTH_M * 200 / (2 * 2)  # there the bounced ray is a wavelength longer
    found_db = gains_db(scene, 0, 200, null_m * np.array([0, 0.5, 1, 1.5]))
    assert found_db == pytest.approx(4 * db(np.array([0.5, 1.5, 0.5, 1.5])), abs=0.1)


def test_gusts_keep_the_mean_wind():
    wind_mps = Wind(Weather(wind_mps=5, gusts=0.3), 0).at(np.arange(0, 3000, 0.5))
    assert (wind_mps.mean(), wind_mps.std()) == pytest.approx((5, 1.5), rel=0.05)


def test_a_rising_wind_stirs_a_tree_unless_it_has_its_own():
    weather = Weather(wind_mps=1, later_wind_mps=9, later_s=100)
    assert Wind(weather, 0).at(np.array([0, 50, 100, 900.0])) == pytest.approx([1, 5, 9, 9])
    trees = Body(kind="tree", range_m=30), Body(kind="tree", range_m=30, wind_mps=1)
    stirred, sheltered = (
        1 - np.abs(tree.at(np.array([0, 100.0]))[1][0]) ** 2 / 20
        for tree in World(Scene(weather=weather, bodies=trees), 2.45e9).reflectors(0)
    )
    assert stirred == pytest.approx([0.0206, 0.387], rel=0.02)  # Billingsley's moving share
    assert sheltered == pytest.approx([0.0206, 0.0206], rel=0.02)


def test_rain_has_the_reflectivity_of_marshall_and_palmer():
    # 10 mm/h is 39 dBZ, or 1.01e-8 m² in each m³, and the beam holds 61,200 m³ out to 64 m.
    (rain,) = World(Scene(weather=Weather(rain_mm_per_h=10, wind_mps=4)), 2.45e9).reflectors(0)
    _, strengths_m = rain.at(np.arange(0, 20, 1 / 400))
    power = np.sum(np.abs(np.fft.fft(strengths_m, norm="forward")) ** 2, axis=0)
    assert power.sum() == pytest.approx(6.2e-4, rel=0.05)
    velocities_mps = -np.fft.fftfreq(len(power), 1 / 400) * WAVELENGTH_M / 2
    assert np.average(velocities_mps, weights=power) == pytest.approx(-2, abs=0.2)


def test_a_shaking_mast_turns_the_clutter_and_every_body_but_not_the_leakage():
    channel = channel_for(Scene(mast=Mast(shake_m=0.002, shake_hz=3)))
    times_s = np.arange(0, 100, 0.02)
    _, (leakage, *clutter) = channel.static_echoes(0, 0, times_s * 20e6)
    assert np.all(leakage == 1)
    assert np.angle(clutter).std(axis=1) == pytest.approx(4 * np.pi * 0.002 / WAVELENGTH_M, rel=0.1)
    (ranges_m,), _ = channel.world.antennas.look(np.array([0, 30, 1.0])[:, None, None], times_s)
    turns = -4 * np.pi * (ranges_m - 30) / WAVELENGTH_M
    assert np.angle(clutter[1]) == pytest.approx(turns, abs=1e-3)
    assert 2.3 < np.abs(np.fft.rfft(turns)).argmax() / 100 < 3.9


def test_the_leakage_drifts_in_phase_level_and_delay():
    def spectra(**drift):
        channel = channel_for(Scene(leakage=Leakage(**drift), clutter=Clutter(count=0)))
        waves = [channel.static_echoes(t, 0, np.zeros(1))[0][0][0] for t in np.arange(0, 3000, 7.0)]
        return np.fft.fft(waves)[:, [-32, 32]]

    low, high = (spectra(drift_deg=2, drift_db=0.1, drift_samples=0.01) / spectra()).T
    assert np.degrees(np.angle(low * high) / 2).std() == pytest.approx(2, rel=0.15)
    assert db(np.abs(low * high)).std() == pytest.approx(0.1, rel=0.15)
    assert (np.angle(low / high) / (np.pi / 2)).std() == pytest.approx(0.01, rel=0.15)


def test_an_echo_s_phase_is_continuous_though_each_capture_starts_anywhere_with_any_phase():
    cell_m = SPEED_OF_LIGHT_MPS / 40e6
    creep = Waypoint(0, 0, 20 * cell_m), Waypoint(10, 0, 20 * cell_m + 0.5)
    channel = channel_for(
        Scene(
            leakage=Leakage(delay_samples=90),
            clutter=Clutter(count=0),
            impairments=Impairments(dc_lsb=0),
            bodies=(Body(kind="point", rcs_m2=1e6, path=creep),),
        )
    )
    starts, leakages, echoes, times_s = [], [], [], np.arange(0, 8, 0.2)
    for time_s in times_s:
        channel.capture(frame := np.empty_like(TRANSMIT), time_s)
        folded = (frame @ [1, 1j]).reshape(-1, PERIOD).sum(axis=0)
        profile = np.fft.ifft(np.fft.fft(folded) * np.fft.fft(CHIRP).conj())
        starts.append(start := np.abs(profile).argmax())
        leakages.append(profile[start])
        echoes.append(profile[(start + 20) % PERIOD])
    assert len(set(starts)) > 30
    assert abs(np.mean(leakages / np.abs(leakages))) < 0.4
    turned = np.unwrap(np.angle(np.divide(echoes, leakages)))
    assert turned - turned[0] == pytest.approx(-4 * np.pi * 0.05 * times_s / WAVELENGTH_M, abs=0.1)
