import math

import numpy as np
import pytest
from msgspec import structs

from hardware.radio import Settings
from sim import radio
from sim.channel import Channel, filters_for
from sim.scene import STOCK_SCENE, Scene, SceneClock, Weather
from sim.script import Object, Waypoint
from sim.site import RigPlacement, SiteScene
from sim.transmitters import DirectPath
from sim.world import World

RATE_HZ, CARRIER_HZ = 20e6, 2.45e9
# A tone at the reference level, 1.25 MHz above its carrier.
_WAVE = 32768 * 10 ** (-8 / 20) * np.exp(2j * np.pi * np.arange(16) / 16)
TONE = np.rint(_WAVE.view(float)).astype(np.int16).reshape(-1, 2)


def pair(apart_hz=0.0, tx_gain_db=-20.0, **keys):
    rigs = (
        RigPlacement(position_m=(0, 0, 3), carrier_hz=CARRIER_HZ, rx_gain_db=30),
        RigPlacement(
            position_m=(90, 120, 3), carrier_hz=CARRIER_HZ + apart_hz, tx_gain_db=tx_gain_db
        ),
    )
    return SiteScene(rigs=rigs, link=STOCK_SCENE.link, **keys)


def heard(site):
    (sender,) = site.view(0, [TONE, TONE], SceneClock()).transmitters
    path = DirectPath(sender, site.settings(0), filters_for(Scene(), RATE_HZ))
    signal = path.draw(20_000, np.random.default_rng(0))
    return signal, sender


def power_db(signal):
    return 10 * math.log10(np.mean(np.abs(signal) ** 2) + 1e-30)


@pytest.mark.parametrize("kind", ["point", "person", "drone"])
def test_each_rig_sees_the_range_and_speed_of_the_course_in_space(kind):
    rng = np.random.default_rng(1)
    for speed in (0, 1, 1, 1, 1, 1):
        place, start, velocity = rng.uniform(-80, 80, (3, 3)) * [[1], [1], [speed / 10]]
        thing = Object(
            kind=kind,
            position_m=tuple(start),
            velocity_mps=tuple(velocity),
            rcs_m2=1,
            turn_after_s=7,
        )
        assert thing.at(2) == pytest.approx([*(start + 2 * velocity), *velocity])
        rig = RigPlacement(position_m=tuple(place), carrier_hz=CARRIER_HZ)
        world = World(
            SiteScene(rigs=(rig,), objects=(thing,)).view(0, [TONE], SceneClock()), CARRIER_HZ
        )
        for time_s in (0, 3, 6.6, 9, 20.5, 1e6):
            apart, moving = thing.at(time_s)[:3] - place, thing.at(time_s)[3:]
            range_m = np.linalg.norm(apart)
            expected = range_m, apart @ moving / range_m
            (seen,) = world.truth(time_s)
            assert (seen.range_m, seen.velocity_mps) == pytest.approx(expected)


def test_every_rig_sees_the_same_parts_in_the_same_gusts():
    walk = Waypoint(0, 10, 10), Waypoint(20, 30, 20)
    objects = (
        Object(kind="person", path=walk, repeat_s=30, jitter_s=5, speed_spread=0.1),
        Object(kind="flag", position_m=(5, 40, 1)),
        Object(kind="tree", position_m=(25, 40, 1)),
    )
    site, times_s = pair(objects=objects, weather=Weather(gusts=0.5)), np.array([40.0, 41.0])
    first, second = (
        [one.at(times_s) for one in World(view, CARRIER_HZ).reflectors(40)]
        for view in (site.view(index, [TONE, TONE], SceneClock()) for index in (0, 1))
    )
    assert len(first) == 3
    np.testing.assert_equal(first, second)


def test_a_neighbour_arrives_at_the_power_of_friis():
    # -23 dBm sent, 20 dB of antennas, 83.75 dB over 150 m, and noise of -95.99 dBm.
    assert power_db(heard(pair())[0]) == pytest.approx(9.24, abs=0.05)
    assert power_db(heard(pair(tx_gain_db=0, coupling_db=-7))[0]) == pytest.approx(22.24, abs=0.05)


def test_a_neighbour_is_moved_by_the_carriers_and_the_crystals():
    signal, sender = heard(pair(apart_hz=3e6))
    found_hz = np.angle(np.vdot(signal[:-1], signal[1:])) / (2 * np.pi) * RATE_HZ
    assert abs(sender.crystal_ppm) > 1
    sent_hz = (CARRIER_HZ + 4.25e6) * (1 + 1e-6 * sender.crystal_ppm)
    assert found_hz == pytest.approx(sent_hz - CARRIER_HZ, abs=20)


def test_only_what_falls_in_the_band_is_heard():
    assert power_db(heard(pair(apart_hz=-10e6))[0]) > 5
    assert power_db(heard(pair(apart_hz=10e6))[0]) < -60


def test_the_receiver_hears_a_neighbour_whatever_its_own_transmitter_does():
    scene = pair(tx_gain_db=0).view(0, [TONE, TONE], SceneClock())
    settings = Settings(CARRIER_HZ, RATE_HZ, tx_gain_db=-80, rx_gain_db=30)
    Channel(scene, settings, None).capture(frame := np.empty((4096, 2), np.int16), 0.0)
    assert power_db(frame @ [1, 1j] / 3) == pytest.approx(29.24, abs=0.2)


def test_each_rig_has_its_own_seeds():
    site = pair()
    seeds = {
        structs.replace(site, seed=seed).view(index, [TONE, TONE], SceneClock()).seed
        for seed in (0, 1)
        for index in (0, 1)
    }
    assert len(seeds) == 4
    assert [site.waveform_seed(index) for index in (0, 1)] == [1, 2]


def test_a_frame_shows_the_scene_at_its_stamp_even_after_a_restart(monkeypatch):
    drawn, stamps = [], []
    monkeypatch.setattr(Channel, "capture", lambda _, frame, time_s: drawn.append(time_s))
    for _ in range(2):
        simulated = radio.SimulatedRadio(Scene(clock=SceneClock(epoch_s=1e9)))
        simulated.start(pair().settings(0), TONE)
        stamps.append(simulated.receive(np.empty_like(TONE)).time)
    assert drawn == [stamp - 1e9 for stamp in stamps]
