"""`[[zones]]` as users write them."""

import pytest

from radard.config import tables
from radard.errors import ConfigError


def zone(name="gate", low=30, high=50):
    return f"[[zones]]\nname = {name!r}\nmin_range_m = {low!r}\nmax_range_m = {high!r}\n"


def test_zones_may_overlap_fill_the_window_and_have_any_name(tmp_path):
    (path := tmp_path / "a.toml").write_text(zone() + zone("#1/Tür+", "20 m", "1 km"), "utf-8")
    assert tables.load(path).zones == (tables.Zone("gate", 30, 50), tables.Zone("#1/Tür+", 20, 1e3))


def test_the_time_to_park_takes_a_unit(tmp_path):
    (path := tmp_path / "a.toml").write_text(zone() + "parked_after_s = '2 min'\n" + zone("b"))
    assert [zone.parked_after_s for zone in tables.load(path).zones] == [120, 10]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (zone(low=5), "lower detect.min_range_m = 20"),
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
