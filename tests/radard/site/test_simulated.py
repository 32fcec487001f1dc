import re
from pathlib import Path

import pytest
from msgspec import structs

from radard.bench import neighbours
from radard.bench.reach import ROWS
from radard.bench.site import SITES
from radard.config import site as sites
from radard.config import tables as configs
from radard.daemon.assembly import load_scene
from radard.detection.plan import plan_for
from radard.errors import ConfigError
from radard.site import assembly
from radard.site.simulated import files, scenes
from sim.scene import SceneClock
from sim.world import World

MANUAL = (Path(__file__).parents[3] / "docs/simulator.md").read_text()
(EXAMPLE,) = (text for text in re.findall(r"```toml\n(.*?)```", MANUAL, re.S) if "[[rigs]]" in text)


def load(tmp_path, text):
    (path := tmp_path / "scene.toml").write_text(text)
    return scenes.load(path)


def test_the_manuals_example_loads(tmp_path):
    site = load(tmp_path, EXAMPLE)
    assert site.names == ["gate", "rig 2", "rig 3"]
    assert site.settings(1).carrier_hz == 5.78e9
    assert site.objects[0].at(2).tolist() == [50, 35, 1, 0, 2.5, 0]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("[100, 0, 3]", "[100, 0]", "rigs[2].position_m has 2 numbers"),
        ("[100, 0, 3]", "[0, 0.5, 3]", "rigs[2].position_m is within 1 m of rigs[1]"),
        ("[50, 110, 3]", "[50, 0, 3]", "the rigs are in a line"),
        ("[50, 30, 1]", "[500000, 30, 1]", "objects[1].position_m is 100 km or more"),
        ("[0, 2.5, 0]", "2.5", "objects[1].velocity_mps must be a list"),
        ("[0, 2.5, 0]", "[90, 90, 0]", "objects[1].velocity_mps makes a speed of 127.3"),
        ('kind = "person"', "", "objects[1].rcs_m2 is missing"),
        ('"person"', '"tree"', "a tree goes nowhere"),
        ('"gate"', '"rig 2"', "rigs[2].name = 'rig 2' is also that of rigs[1]"),
        ('name = "gate"', 'endpoint = "tcp://127.0.0.1:1"', "unknown key 'rigs[1].endpoint'"),
        ("height_m = 1", "", "too few rigs (3)"),
        ("[link]", "[detect]\nmax_speed_mps = 0.5\n[link]", "raise it or frame_samples"),
        ("[link]", "[detect]\nmax_speed_mps = 400\n[link]", "does not repeat"),
        (EXAMPLE, '[[bodies]]\nkind = "car"\nrange_m = 9', "this is one rig's scene"),
    ],
    ids=lambda text: text[:20],
)
def test_a_mistake_is_named(tmp_path, old, new, words):
    with pytest.raises(ConfigError, match=re.escape(words)):
        load(tmp_path, EXAMPLE.replace(old, new))


def test_a_sites_scene_is_not_taken_for_one_rigs(tmp_path):
    (path := tmp_path / "scene.toml").write_text(EXAMPLE)
    with pytest.raises(ConfigError, match="radard simulate"):
        load_scene(path)


@pytest.mark.parametrize("name", SITES)
def test_the_written_files_mean_what_the_site_does(tmp_path, name):
    first, *rest = SITES[name].rigs
    odd = structs.replace(first, name='"Tor" \\ é \x7f\n🛰')
    site = structs.replace(SITES[name], rigs=(odd, *rest))
    endpoints = [f"ipc://{tmp_path}/{number}" for number in range(len(site.rigs))]
    paths, periods = files.write_rigs(site, tmp_path, endpoints, 1e9 + 0.25), site.periods()
    for index, path in enumerate(paths):
        config = configs.load(path)
        assert (config.sensor, config.radio.backend) == (site.names[index], "sim")
        sent = plan_for(config).waveform.transmit_buffer()
        assert (sent.reshape(-1, *periods[index].shape) == periods[index]).all()
        clock = SceneClock(1e9 + 0.25, site.frames_per_s)
        assert load_scene(config.radio.scene) == site.view(index, periods, clock)
    located = assembly.load(files.write_site(site, tmp_path, endpoints, f"ipc://{tmp_path}/site"))
    assert located.rigs[0] == sites.RigTable(
        endpoints[0], odd.position_m, odd.name, heading_deg=odd.bearing_heading_deg
    )
    assert (located.height_m, located.side) == (site.height_m, site.side)


def test_an_object_s_path_reaches_every_rig_through_the_written_files(tmp_path):
    path = "[{t_s = 0, x_m = 0, y_m = 40, z_m = 3}, {t_s = 50, x_m = 100, y_m = 40, z_m = 3}]"
    site = load(tmp_path, f'{EXAMPLE}\n[[objects]]\nkind = "dog"\nrepeat_s = 60\npath = {path}')
    endpoints = [f"ipc://{tmp_path}/{number}" for number in range(3)]
    dogs = [
        World(load_scene(configs.load(config).radio.scene), 5.8e9).truth(75)[1]
        for config in files.write_rigs(site, tmp_path, endpoints, 1e9)
    ]
    assert {(dog.name, dog.x_m, dog.y_m) for dog in dogs} == {("dog #2", 30, 40)}
    assert [dog.range_m for dog in dogs] == pytest.approx([50, 80.62, 72.80], abs=0.01)


def test_neighbours_cost_reach_unless_their_carriers_are_apart():
    row = ROWS["full"]
    same, apart = (neighbours.measure(row, hz, 3, seed=1) for hz in (0.0, 25e6))
    assert (same.flags["raised_floor"], apart.flags["raised_floor"]) == (3, 0)
    assert row.sight(apart) >= 100
    assert row.sight(same) < row.sight(apart) / 2
