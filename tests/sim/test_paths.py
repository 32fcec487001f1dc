"""Scripts: paths, their repeats, and the mistakes that one can make in them."""

import re
from pathlib import Path

import numpy as np
import pytest

from radard.commands.check import check
from radard.config import tables, tomlfile
from radard.daemon.virtual import VirtualDaemon
from radard.errors import ConfigError
from radard.stream.messages import Event, Targets
from sim.scene import Scene
from sim.scenes import builtin
from sim.script import Body, Waypoint
from sim.world import World

ROOT = Path(__file__).parents[2]
VISIT = tuple(Waypoint(*p) for p in ((15, 2, 35), (35, 0, 7), (60, 0, 7), (70, 12, 16)))
CROSSING = Waypoint(10, -50, 40), Waypoint(20, 50, 40)


def world_of(*bodies, seed=0):
    return World(Scene(seed=seed, bodies=bodies), 2.45e9)


def test_a_body_exists_from_its_first_point_to_its_last_and_pauses_between_equal_ones():
    world = world_of(Body(kind="person", name="courier", path=VISIT))
    assert [len(world.reflectors(t)) for t in (14.9, 15, 70, 70.1)] == [0, 1, 1, 0]
    assert world.truth(14.9) == world.truth(70.1) == []
    assert world.truth(25)[0][2:4] == pytest.approx((1, 21))
    for time_s in (36, 59):
        assert world.truth(time_s) == [("courier", "person", 0, 7, 7, 0, 0)]
    assert world.truth(70)[0][2:] == pytest.approx((12, 16, 20, 1.44, 36.87), abs=0.01)


def test_a_path_is_smooth_and_its_velocity_is_the_rate_of_its_range():
    world, times_s = world_of(Body(kind="person", path=VISIT)), np.linspace(15, 70, 1101)
    ranges_m, velocities_mps = np.array([world.truth(t)[0][4:6] for t in times_s]).T
    assert np.gradient(ranges_m, times_s) == pytest.approx(velocities_mps, abs=0.005)
    assert np.abs(np.gradient(velocities_mps, times_s)).max() < 2.5


@pytest.mark.parametrize("kind", ["person", "dog", "cyclist", "car"])
def test_no_part_jumps_when_a_body_stops_starts_or_turns(kind):
    (reflector,) = world_of(Body(kind=kind, path=VISIT)).reflectors(15)
    places_m, _ = reflector.at(np.arange(15, 70, 0.01))
    assert np.linalg.norm(np.diff(places_m), axis=0).max() / 0.01 <= reflector.fastest_mps < 16


def test_a_car_backs_out_where_a_person_turns_round():
    there_and_back = Waypoint(0, 0, 30), Waypoint(10, 0, 10), Waypoint(20, 0, 30)
    car, person = (
        Body(kind=kind, path=there_and_back).course().at(np.array([15.0])).speed_mps[0]
        for kind in ("car", "person")
    )
    assert (car, person) == pytest.approx((-2, 2))


def test_a_script_repeats_until_its_end():
    world = world_of(Body(kind="car", path=CROSSING, repeat_s=60, until_s=130))
    seen = [[(one.name, one.x_m) for one in world.truth(t)] for t in (12, 40, 72, 132, 192)]
    assert seen == [[("car", -30)], [], [("car #2", -30)], [("car #3", -30)], []]


def test_repeats_vary_in_start_and_speed_and_any_order_of_time_gives_the_same():
    traffic = Body(kind="car", path=CROSSING, repeat_s=8, jitter_s=20, speed_spread=0.15)
    world, times_s = world_of(traffic), np.arange(0.0, 1600, 4)
    actors = {actor.name: actor for time_s in times_s for actor in world.actors(time_s)}
    repeats = [actors["car"], *(actors[f"car #{number}"] for number in range(2, 191))]
    late_s = np.array([actor.from_s for actor in repeats]) - 10 - 8 * np.arange(190)
    assert 0 <= late_s.min() < 1 and 19 < late_s.max() <= 20
    speeds_mps = [actor.course.fastest_mps for actor in repeats]
    assert (np.mean(speeds_mps), np.std(speeds_mps)) == pytest.approx((10, 1.5), abs=0.25)
    for time_s in np.random.default_rng(0).uniform(0, 1500, 20):
        truth = world_of(traffic).truth(time_s)
        assert truth == world.truth(time_s)
        due = {name for name, actor in actors.items() if actor.from_s <= time_s <= actor.until_s}
        assert {one.name for one in truth} == due
    assert world_of(traffic, seed=1).truth(100) != world.truth(100)


def test_names_are_unique():
    bodies = (Body(kind="car", name=name, range_m=9) for name in (None, None, "car 2", "van"))
    assert [one.name for one in world_of(*bodies).truth(0)] == [
        "car 1",
        "car 2 2",
        "car 2 3",
        "van",
    ]


def points(count):
    return [f"t_s = {number}.5, x_m = 1.5, y_m = 9.5" for number in range(count)]


@pytest.mark.parametrize(
    ("path", "words"),
    [
        ([*points(2), "t_s = 1, x_m = 0, y_m = 9"], r"path\[3\] of 'courier' .* order of time"),
        ([*points(1), "t_s = 1, x_m = 1.5, y_m = 99.5"], r"path\[2\] of 'courier' .* 180 m/s"),
        (points(1), r"path\[2\] of 'courier' is missing"),
        (points(1001), r"path\[1001\] of 'courier' is past the limit of 1000 points"),
        (points(10_000), r"limit of 20000.* in bodies\[1\].path of 'courier', on line"),
        ([*points(1), "t_s = 9, x_m = 1"], r"path\[2\].y_m is missing.*'courier'"),
        ([*points(1), "t_s = 9, x_m = nan, y_m = 1"], r"path\[2\].x_m = nan .*'courier'"),
    ],
    ids=["order", "speed", "short", "long", "far too long", "key", "number"],
)
def test_a_mistake_gets_one_line_that_names_the_body_and_the_point(tmp_path, path, words):
    rows = "".join(f"{{{point}}},\n" for point in path)
    scene = f'[[bodies]]\nname = "courier"\nkind = "person"\npath = [\n{rows}]'
    (tmp_path / "scene.toml").write_text(scene)
    (config := tmp_path / "radard.toml").write_text('[radio]\nscene = "scene.toml"')
    with pytest.raises(ConfigError, match=words) as error:
        check(config)
    assert "\n" not in str(error.value)


def test_the_new_keys_take_units():
    scene = tomlfile.parse(
        'link.beamwidth_deg = "65°"\nmast.shake_m = "2 mm"\n'
        'weather = {rain_mm_per_h = "5 mm/h", later_s = "2 min"}',
        Scene,
    )
    assert (scene.link.beamwidth_deg, scene.mast.shake_m) == (65, 0.002)
    assert (scene.weather.rain_mm_per_h, scene.weather.later_s) == (5, 120)


def test_the_manual_s_scenes_load_and_its_day_has_traffic_and_a_parcel():
    blocks = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/simulator.md").read_text(), re.S)
    _, day = (tomlfile.parse(text, Scene) for text in blocks if "[[bodies]]" in text)
    world = World(day, 2.45e9)
    names = [
        {
            one.name
            for time_s in range(3600 * hour, 3600 * hour + 600, 5)
            for one in world.truth(time_s)
        }
        for hour in (5, 12, 23)
    ]
    assert names[0] == names[2] == set()
    assert {"parcel", "traffic #181", "traffic #184"} < names[1]


def test_the_yard_has_an_event_within_fifteen_seconds_and_targets_at_once():
    example = VirtualDaemon(tables.load(ROOT / "examples/radard.toml"), builtin("yard"))
    event = next(message for message in example.advance(15) if isinstance(message, Event))
    assert (event.event, event.zone, event.direction) == ("enter", "drive", "approaching")
    default = VirtualDaemon(tables.Config(), builtin("yard")).advance(1)
    assert any(message.targets for message in default if isinstance(message, Targets))
