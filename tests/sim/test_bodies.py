"""Bodies as a continuous-wave radar would hear them."""

import numpy as np
import pytest

from radard.config import tomlfile
from sim.scene import SPEED_OF_LIGHT_MPS, PointTarget, Scene
from sim.scenes import builtin
from sim.script import Body, Waypoint
from sim.world import World

CARRIER_HZ = 2.45e9
WAVELENGTH_M = SPEED_OF_LIGHT_MPS / CARRIER_HZ


def scatterers(body, times_s, seed=0):
    world = World(Scene(seed=seed, bodies=(body,)), CARRIER_HZ)
    places_m, strengths_m = world.reflectors(0)[0].at(times_s)
    return world.antennas.look(places_m, times_s)[0], strengths_m


def speeds_mps(body, seconds=3.0):
    ranges_m, _ = scatterers(body, np.arange(0, seconds, 1e-4))
    return np.diff(ranges_m) / 1e-4


def spectrum(body, seconds, rate_hz, seed=0):
    """Radial velocities, and the cross-section at each."""
    times_s = np.arange(0, seconds, 1 / rate_hz)
    ranges_m, strengths_m = scatterers(body, times_s, seed)
    echo = (strengths_m * np.exp(-4j * np.pi * ranges_m / WAVELENGTH_M)).sum(axis=0)
    window = np.hanning(len(echo))
    power = np.abs(np.fft.fft(echo * window)) ** 2 / (window @ window) / len(echo)
    return -np.fft.fftfreq(len(echo), 1 / rate_hz) * WAVELENGTH_M / 2, power


@pytest.mark.parametrize(
    ("kind", "rcs_m2"),
    [
        *[("person", 1), ("car", 10), ("bus", 100), ("drone", 0.05), ("fan", 0.05), ("tree", 20)],
        *[("dog", 0.1), ("cat", 0.02), ("cyclist", 2), ("flag", 0.05), ("parcel", 0.2)],
    ],
)
def test_each_kind_has_its_cross_section_and_keeps_to_its_top_speed(kind, rcs_m2):
    velocity_mps = 0 if kind in ("fan", "tree", "flag") else 3
    body = Body(kind=kind, range_m=-4, offset_m=3, velocity_mps=velocity_mps, turn_after_s=2.5)
    mean_m2 = np.mean([spectrum(body, 3, 3000, seed)[1].sum() for seed in range(20)])
    assert mean_m2 == pytest.approx(rcs_m2, rel=0.3)
    fastest_mps = World(Scene(bodies=(body,)), CARRIER_HZ).reflectors(0)[0].fastest_mps
    assert np.abs(speeds_mps(body)).max() <= fastest_mps


def test_a_foot_goes_from_rest_to_over_twice_the_walking_speed():
    speeds = speeds_mps(Body(kind="person", range_m=30, velocity_mps=1.4))
    assert speeds.min() == pytest.approx(0, abs=0.15)
    assert 2.8 < speeds.max() < 5
    assert speeds.mean() == pytest.approx(1.4, abs=0.1)


def test_wheels_are_weak_and_run_from_rest_to_nearly_twice_the_speed():
    car = Body(kind="car", range_m=50, velocity_mps=10)
    assert (speeds_mps(car).min(), speeds_mps(car).max()) == pytest.approx((1, 19), abs=0.3)
    velocities_mps, power = spectrum(car, 3, 2000)
    assert 0.01 < power[np.abs(velocities_mps - 10) > 1].sum() / power.sum() < 0.1


@pytest.mark.parametrize(
    ("kind", "speed_mps", "fastest"), [("dog", 2, 3.2), ("cat", 1, 3.2), ("cyclist", 5, 1.9)]
)
def test_most_of_an_echo_is_at_the_body_s_speed_and_limbs_spread_the_rest(kind, speed_mps, fastest):
    body = Body(kind=kind, range_m=40, velocity_mps=speed_mps)
    assert speeds_mps(body).max() / speed_mps == pytest.approx(fastest, abs=0.1)
    velocities_mps, power = spectrum(body, 6, 500)
    assert np.average(velocities_mps, weights=power) == pytest.approx(speed_mps, rel=0.1)
    assert 0.03 < power[np.abs(velocities_mps / speed_mps - 1) > 0.4].sum() / power.sum() < 0.3


def test_a_flag_flaps_only_in_the_wind():
    assert not speeds_mps(Body(kind="flag", range_m=20, wind_mps=0), 0.1).any()
    breeze, gale = (speeds_mps(Body(kind="flag", range_m=20, wind_mps=w)) for w in (1, 10))
    assert 0.5 < np.abs(gale).max() < 2.5
    assert gale.std() / breeze.std() == pytest.approx(4, rel=0.05)


def change_in_a_second(kind, seed):
    """The power of the change of a resting body's echo, and of the echo."""
    ranges_m, strengths_m = scatterers(Body(kind=kind, range_m=10), np.arange(60.0), seed)
    echo = (strengths_m * np.exp(-4j * np.pi * ranges_m / WAVELENGTH_M)).sum(axis=0)
    return np.mean(np.abs(np.diff(echo)) ** 2), np.mean(np.abs(echo) ** 2)


def test_a_person_at_rest_sways_and_breathes():
    change, echo = np.mean([change_in_a_second("person", seed) for seed in range(100)], axis=0)
    assert 10 * np.log10(change / echo) == pytest.approx(-12, abs=3)


@pytest.mark.parametrize("kind", ["car", "parcel"])
def test_a_parked_car_and_a_parcel_are_quite_still(kind):
    assert change_in_a_second(kind, 0)[0] == 0
    stops = tuple(Waypoint(t_s, 1, y_m) for t_s, y_m in ((0, 30), (5, 10), (60, 10)))
    places_m, _ = (
        World(Scene(bodies=(Body(kind=kind, path=stops),)), CARRIER_HZ)
        .reflectors(9)[0]
        .at(np.arange(9.0, 60))
    )
    assert np.ptp(places_m, axis=2).max() < 1e-9


def test_a_bus_that_turns_sharply_keeps_to_its_top_speed():
    corner = Waypoint(-2, 0, 20), Waypoint(1, 0, 23), Waypoint(4, 3, 23)
    bus = Body(kind="bus", path=corner)
    fastest_mps = World(Scene(bodies=(bus,)), CARRIER_HZ).reflectors(0)[0].fastest_mps
    assert 8 < np.abs(speeds_mps(bus)).max() <= fastest_mps


def test_a_drone_s_blades_are_twenty_decibels_down():
    velocities_mps, power = spectrum(Body(kind="drone", range_m=50), 1, 8000)
    assert power[np.abs(velocities_mps) > 1].sum() / power.sum() == pytest.approx(0.01, rel=0.4)


def test_a_fan_comes_back_to_where_it_was_nineteen_times_a_second():
    ranges_m, _ = scatterers(Body(kind="fan", range_m=3), np.array([0, 1 / 38, 100 / 19]))
    assert ranges_m[:, 2] == pytest.approx(ranges_m[:, 0])
    assert np.ptp(ranges_m, axis=1).max() > 0.1


def test_a_tree_follows_billingsley():
    tree = Body(kind="tree", range_m=50, wind_mps=4.4704)  # 10 mph: 1/β = 0.148 m/s, 6.7 dB steady
    spectra = [spectrum(tree, 60, 150, seed) for seed in range(4)]
    speeds, power = np.abs(spectra[0][0]), np.mean([one for _, one in spectra], axis=0)
    moving = power[speeds > 0.003].sum()
    assert 10 * np.log10(power.sum() / moving - 1) == pytest.approx(6.7, abs=0.7)
    for widths in (1, 5, 10):
        beyond = power[speeds > widths * 0.148].sum()
        assert np.log(beyond / moving) == pytest.approx(-widths, abs=0.3)


def test_radial_speed_falls_to_zero_abreast():
    course = {"range_m": 8, "offset_m": 6, "velocity_mps": -4}
    for mover in (Body(kind="car", **course), PointTarget(rcs_m2=1, **course)):
        assert [mover.at(t) for t in (0, 2, 4)] == [(10, -3.2), (6, 0), (10, 3.2)]


def test_a_body_turns_smoothly_and_its_velocity_is_the_rate_of_its_range():
    body = Body(kind="person", range_m=5, offset_m=2, velocity_mps=1.4, turn_after_s=4)
    ranges_m, velocities_mps = np.array([body.at(t) for t in np.arange(0, 8.005, 0.01)]).T
    assert np.gradient(ranges_m, 0.01) == pytest.approx(velocities_mps, abs=0.005)
    assert (ranges_m[-1], velocities_mps[-1]) == pytest.approx(body.at(0))


def test_the_street_stays_within_the_default_config_s_sight():
    furthest_m = {"person": 38, "car": 68, "bus": 110, "tree": 100}
    for body in builtin("street").bodies:
        ranges_m = [body.at(time_s)[0] for time_s in np.arange(0, 25, 0.1)]
        assert 21 < min(ranges_m) <= max(ranges_m) < furthest_m[body.kind]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ('kind = "horse"', "is not a choice: write .*'person' or .*'tree'"),
        ('kind = "fan"\nvelocity_mps = 1', "a fan goes nowhere"),
        ('kind = "car"\nwind_mps = 1', "only a tree"),
        ('kind = "person"\nlength_m = 2', "does not apply to a person"),
        ('kind = "drone"\nlength_m = 30', "too much for a drone"),
    ],
)
def test_a_key_that_makes_no_sense_for_the_kind_is_refused(keys, words):
    with pytest.raises(ValueError, match=words):
        tomlfile.parse(f"[[bodies]]\nrange_m = 5\n{keys}", Scene)
