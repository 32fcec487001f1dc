"""`[[zones]]` as users write them."""

import pytest
from structlog.testing import capture_logs

from radard.config import tables
from radard.daemon.assembly import load_offline
from radard.errors import ConfigError

OWN_HEADING = r"each zone needs its own \[\[zones]]"


def zone(name="gate", low=30, high=50):
    return f"[[zones]]\nname = {name!r}\nmin_range_m = {low!r}\nmax_range_m = {high!r}\n"


def test_zones_may_overlap_fill_the_window_and_have_any_name(tmp_path):
    (path := tmp_path / "a.toml").write_text(zone() + zone("#1/Tür+", "20 m", "1 km"), "utf-8")
    assert tables.load(path).zones == (
        tables.ZoneTable("gate", 30, 50),
        tables.ZoneTable("#1/Tür+", 20, 1e3),
    )


def test_the_time_to_park_takes_a_unit(tmp_path):
    (path := tmp_path / "a.toml").write_text(zone() + "parked_after_s = '2 min'\n" + zone("b"))
    assert [zone.parked_after_s for zone in tables.load(path).zones] == [120, 10]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("detect.min_range_m = 20\n" + zone(low=5), "lower detect.min_range_m = 20"),
        (zone() + zone("b").replace("[[zones]]", ""), OWN_HEADING),
        ((zone() + zone("b")).replace("[[zones]]", "[zones]"), OWN_HEADING),
        ((zone() + zone("b")).replace("[[zones]]", "[zone]"), OWN_HEADING),
        ((zone() + zone("b")).replace("[[zones]]", ""), OWN_HEADING),
        (zone() + zone("b").replace("[[zones]]", "[zones]"), OWN_HEADING),
        (zone(high=1001), "raise detect.max_range_m = 1000"),
        (zone(low=50), "leaves the zone empty"),
        (zone() + "parked_after_s = 0", "parked_after_s"),
        (zone(" "), "name is blank"),
        (zone() * 2, "is also that of"),
        (zone() * 33, "the limit is 32"),
    ],
)
def test_a_bad_zone_is_refused_by_its_cause(tmp_path, text, words):
    (path := tmp_path / "a.toml").write_text(text)
    with pytest.raises(ConfigError, match=words):
        tables.load(path)


@pytest.mark.parametrize("load", [tables.read, load_offline])
@pytest.mark.parametrize(
    ("text", "start_m"),
    [
        (zone() + zone("porch", "5 m", 15), 5),
        ("detect.max_range_m = 15\n" + zone("porch", 5, 15), 5),
        ("detect.min_range_m = 2\n" + zone("porch", 5, 15), 2),
        (zone(), 20),
    ],
)
def test_the_window_takes_in_the_nearest_zone(tmp_path, load, text, start_m):
    (path := tmp_path / "a.toml").write_text(text)
    assert load(path).detect.min_range_m == start_m


@pytest.mark.parametrize(
    ("other", "count"),
    [("café ", 1), ("cafe\u0301", 1), ("Café", 1), ("ca\u200bfé", 1), ("cafés", 0)],
)
def test_zones_that_look_alike_run_with_a_warning(tmp_path, other, count):
    (path := tmp_path / "a.toml").write_text(zone("café") + zone("?").replace("?", other), "utf-8")
    with capture_logs() as logs:
        assert [zone.name for zone in tables.read(path).zones] == ["café", other]
    assert ["look alike" in line["event"] for line in logs] == [True] * count
