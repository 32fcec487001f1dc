"""The second receiver: its phase for each kind of source, and what it has to itself."""

import functools
from dataclasses import replace

import msgspec
import numpy as np
import pytest

from hardware.radio import Settings, frame_buffer
from hardware.schedule import Schedule
from sim.channel import Channel, filters_for
from sim.frontend import DelayLine
from sim.radio import SimulatedRadio, VirtualRadio
from sim.rows import RowChannel
from sim.scene import SPEED_OF_LIGHT_MPS, Scene

ONE = Settings(2.45e9, 20e6, -20, 30)
TWO = replace(ONE, receivers=2)
PERIOD, N = 256, 2**14
CYCLE = 16 * np.random.default_rng(0).integers(-900, 900, (PERIOD, 2), np.int16)
TRANSMIT = np.tile(CYCLE, (N // PERIOD, 1))
SCHEDULE = Schedule(N, tuple(range(0, N, 2 * PERIOD)), 2 * PERIOD, PERIOD)
RIG = {"carrier_hz": 2.451e9, "level_db": 30, "period": "20003000e0001000"}
BUSY = {
    "bodies": [{"kind": "person", "range_m": 9, "offset_m": 4, "velocity_mps": 1}],
    "targets": [{"range_m": 50, "velocity_mps": 3, "level_db": 10}],
    "ground": {"reflection": 0.5},
    "mast": {"shake_m": 0.001},
    "weather": {"rain_mm_per_h": 20},
    "leakage": {"drift_deg": 3},
    "clutter": {},
}
both_ways = pytest.mark.parametrize("short_cut", [False, True], ids=["whole", "rows"])


@functools.cache
def line():
    return DelayLine(TRANSMIT, filters_for(Scene(), ONE.sample_rate_hz))


def scene_of(**tables):
    return msgspec.convert({"clutter": {"count": 0}} | tables, Scene)


def heard(scene, settings=TWO, *, short_cut=False, time_s=0.0, **options):
    """Each receiver's samples, less their mean."""
    channel = Channel(scene, settings, line(), **options)
    if short_cut:
        raw = np.array([frame.rows for frame in RowChannel(channel, SCHEDULE).capture(time_s)])
    else:
        channel.capture(raw := frame_buffer(N, settings.receivers), time_s)
    samples = raw.reshape(settings.receivers, -1, 2) @ [1, 1j]
    return samples - samples.mean(axis=1, keepdims=True)


def lead(samples):
    """The second receiver's signal over the first's."""
    return np.vdot(*samples) / np.vdot(samples[0], samples[0])


def lead_over_leakage(*, short_cut=False, **tables):
    """The same for what a scene's tables add, with each receiver measured against its leakage."""
    leakage = lead(heard(scene_of(second_receiver=tables.get("second_receiver", {}))))
    echo = lead(heard(scene_of(leakage={"level_db": -200}, **tables), short_cut=short_cut))
    return echo * abs(leakage) / leakage / 10 ** (-1.5 / 20)


def expected(bearing_deg, spacing_m=0.061, offset_deg=0):
    turns = spacing_m * np.sin(np.radians(bearing_deg)) * ONE.carrier_hz / SPEED_OF_LIGHT_MPS
    return pytest.approx(np.exp(2j * np.pi * (turns + offset_deg / 360)), abs=0.025)


@both_ways
@pytest.mark.parametrize(
    ("tables", "bearing_deg"),
    [
        ({"targets": [{"range_m": 40, "level_db": 30}]}, 0),
        ({"targets": [{"range_m": 40, "offset_m": 40, "velocity_mps": 9, "level_db": 30}]}, 45),
        ({"bodies": [{"kind": "person", "range_m": 40, "offset_m": -40, "rcs_m2": 1e5}]}, -45),
        (
            {
                "bodies": [{"kind": "point", "range_m": 40, "rcs_m2": 1e4}],
                "mast": {"heading_deg": 30},
                "ground": {"reflection": 0.5},
            },
            -30,
        ),
    ],
    ids=["axis", "point", "person", "turned mast"],
)
def test_an_echo_from_the_right_leads_in_the_second_receiver(tables, bearing_deg, short_cut):
    assert lead_over_leakage(short_cut=short_cut, **tables) == expected(bearing_deg)


def test_another_rig_arrives_from_its_bearing():
    assert lead_over_leakage(transmitters=[RIG | {"bearing_deg": 20}]) == expected(20)


def test_the_mounting_is_the_scene_s():
    found = lead_over_leakage(
        targets=[{"range_m": 400, "offset_m": 400, "level_db": 30}],
        second_receiver={"spacing_m": 0.1, "phase_offset_deg": 70},
    )
    assert found == expected(45, 0.1, 70)


def test_a_config_s_spacing_gives_way_to_a_scene_s():
    scenes = scene_of(), scene_of(second_receiver={"spacing_m": 0.1})
    assert [scene.with_spacing(0.03).second_receiver.spacing_m for scene in scenes] == [0.03, 0.1]


@pytest.mark.parametrize(
    "tables",
    [
        {"clutter": {"count": 60, "level_db": 30}},
        {"interference": {"burst_db": 30, "carrier_db": 20, "radar_db": 20}},
    ],
    ids=["clutter", "interference"],
)
def test_many_sources_come_from_many_bearings(tables):
    first, second = heard(scene_of(leakage={"level_db": -200}, **tables))
    assert 10 * np.log10(second.var() / first.var()) == pytest.approx(-1.5, abs=1.5)
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.9


def test_rain_fills_the_beam():
    (rain,) = Channel(scene_of(weather={"rain_mm_per_h": 9}), TWO, None).world.reflectors(0)
    first, second = rain.at(np.arange(0, 5, 0.01))[1][:, 0]
    assert 0.2 < abs(np.corrcoef(first, second)[0, 1]) < 0.9


@both_ways
def test_the_first_receiver_is_the_same_with_a_second(short_cut):
    others = {"interference": {"burst_db": 9, "radar_db": 0}, "transmitters": [RIG]}
    scene, frames = scene_of(**BUSY, **({} if short_cut else others)), []
    for settings in (ONE, TWO):
        radio = VirtualRadio(scene, SCHEDULE if short_cut else None)
        radio.start(settings, TRANSMIT)
        taken = [radio.receive(frame_buffer(N, settings.receivers)) for _ in range(2)]
        assert len(taken[0].frames) == settings.receivers
        frames.append([one.frame.rows if short_cut else one.frame for one in taken])
    assert np.array_equal(*frames)


def test_each_tuning_has_its_own_phase_between_the_receivers():
    scene = scene_of()
    first, again, *others = (
        np.angle(lead(samples))
        for samples in (
            heard(scene),
            heard(scene, time_s=50, rng=np.random.default_rng(1)),
            heard(scene, tuning=1),
            heard(scene, second_gain_db=31),
            heard(scene, replace(TWO, rx_gain_db=29)),
            heard(scene, replace(TWO, carrier_hz=2.46e9)),
        )
    )
    assert again == pytest.approx(first, abs=0.002)
    assert np.diff(np.sort([first, *others])).min() > 0.02


@both_ways
def test_the_phase_noise_is_shared_and_the_thermal_noise_is_not(short_cut):
    same = {"leakage_db": 0, "leakage_delay_samples": 0, "gain_db": 0}
    faults = {"phase_noise_deg": 1, "image_db": -200}
    scene = scene_of(leakage={"level_db": 45}, impairments=faults, second_receiver=same)
    first, second = samples = heard(scene, short_cut=short_cut)
    noise = (2 if short_cut else 1) * (3**2 + 1 / 6)
    assert (second - lead(samples) * first).var() == pytest.approx(2 * noise, rel=0.06)


@both_ways
def test_a_dead_cable_leaves_only_noise(short_cut):
    scene = scene_of(second_receiver={"fails_at_s": 5, "gain_db": 0}, **BUSY)
    before, after = (
        heard(scene, short_cut=short_cut, time_s=time_s).var(axis=1) for time_s in (4.9, 5.0)
    )
    noise = (2 if short_cut else 1) * (3**2 + 1 / 6)
    assert after[1] == pytest.approx(noise, rel=0.06)
    assert min(*before, after[0]) > 1000 * noise


def test_the_live_radio_fills_both_frames_in_place():
    radio, buffer = SimulatedRadio(scene_of()), frame_buffer(N, 2)
    radio.start(TWO, TRANSMIT)
    for frame, room in zip(radio.receive(buffer).frames, buffer, strict=True):
        assert frame.flags.c_contiguous
        assert np.shares_memory(frame, room)
        assert frame.std() > 50
