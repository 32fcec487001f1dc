"""Polygon zones and zones that exclude, on tracks written out frame by frame."""

import math

import pytest

from radard.config import tables
from radard.config.tables import ZoneTable
from radard.errors import ConfigError
from radard.events.zones import Zones
from tests.radard.events.test_zones import FRAME_S, at, going, kinds, play

DRIVE = ZoneTable("drive", polygon_m=((-3, 3), (3, 3), (3, 28), (-3, 28)))
FLAG = ZoneTable("flag", polygon_m=((-9, 10), (9, 10), (9, 20), (-9, 20)), exclude=True)


def walk(start, end, speed_mps=1.4, sigma_deg=1.0):
    steps = round(math.dist(start, end) / speed_mps / FRAME_S)
    vx, vy = ((b - a) / steps / FRAME_S for a, b in zip(start, end, strict=True))
    for step in range(steps + 1):
        x, y = start[0] + vx * step * FRAME_S, start[1] + vy * step * FRAME_S
        place = {"x_m": x, "y_m": y, "bearing_deg": math.degrees(math.atan2(x, y))}
        range_m = math.hypot(x, y)
        yield at(range_m, (x * vx + y * vy) / range_m, bearing_sigma_deg=sigma_deg, **place)


def test_a_walk_across_the_drive_is_timed_at_its_sides():
    enter, leave = play(Zones([DRIVE]), walk((-10, 15), (10, 15)))
    assert (enter.zone, leave.reason) == ("drive", "exited")
    assert leave.duration_s == pytest.approx(6 / 1.4, abs=0.05)


def test_a_walk_beside_the_drive_or_in_the_notch_of_an_l_is_no_visit():
    ell = ZoneTable("l", polygon_m=((-3, 3), (12, 3), (12, 6), (3, 6), (3, 28), (-3, 28)))
    assert play(Zones([DRIVE, ell]), walk((6, 40), (6, 9))) == []


def test_a_car_that_crosses_a_narrow_polygon_between_two_frames_is_counted():
    line = ZoneTable("line", polygon_m=((0, 10), (0.5, 10), (0.5, 30), (0, 30)))
    assert kinds(play(Zones([line]), [*walk((-13, 20), (12, 20), 25), None])) == ["enter", "leave"]


def test_a_vague_bearing_must_lie_deeper_inside():
    assert play(Zones([DRIVE]), walk((2.5, 27), (2.5, 20), sigma_deg=4)) == []
    assert kinds(play(Zones([DRIVE]), walk((0, 27), (0, 20), sigma_deg=4))) == ["enter"]


@pytest.mark.parametrize("hole", [FLAG, ZoneTable("flag", 10, 20, exclude=True)])
def test_nothing_counts_inside_a_zone_that_excludes(hole):
    zones = Zones([DRIVE, hole, ZoneTable("ring", 3, 28)])
    assert play(zones, [*walk((0, 19), (0, 11)), None]) == []
    events = play(zones, walk((0, 27), (0, 4)))
    assert kinds(e for e in events if e.zone == "drive") == ["enter", "leave", "enter"]
    assert (list(zones.counts), zones.occupancy[1].ids) == (["drive", "ring"], [])


def test_without_bearings_a_polygon_is_a_ring_and_excludes_nothing():
    zones = Zones([DRIVE, FLAG])
    _, leave = play(zones, [*going(35, -2, 17), None])
    assert leave.duration_s == pytest.approx((math.hypot(3, 28) - 3) / 2, abs=0.01)


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ("polygon_m = [[0, 3], [4, 9], [4, 3], [0, 9]]", "'drive' crosses itself"),
        ("polygon_m = [[0, 3], [4, 3], [4, 9], [2, 3], [0, 9]]", "'drive' crosses itself"),
        ("polygon_m = [[0, 3], [0, 6], [0, 9]]", "'drive' encloses no area"),
        ("polygon_m = [[0, 3], [0, 3], [0, 3]]", "'drive' encloses no area"),
        ("polygon_m = [[0, 3], [4, 3]]", "polygon_m"),
        ("polygon_m = [[0, 3], [4, 3], [4, 9, 1]]", "polygon_m"),
        ("polygon_m = [[0, 3], [4, 3], [4, 2000]]", "'drive' outside the window"),
        ("polygon_m = [[0, 3], [4, 3], [4, 9]]\nmax_range_m = 9", "beside polygon_m"),
        ("min_range_m = 3\nmax_range_m = 9\nexclude = 'no'", "true or false"),
        ("min_range_m = 3", "max_range_m is missing"),
        ("min_range_m = 3\nmax_range_m = 9\nexclude = true\nmin_stay_s = 2", "filters"),
    ],
)
def test_a_bad_zone_is_refused_by_name(tmp_path, keys, complaint):
    (path := tmp_path / "a.toml").write_text(
        f"radio.receivers = 2\n[[zones]]\nname = 'drive'\n{keys}"
    )
    with pytest.raises(ConfigError, match=complaint):
        tables.load(path)


def test_a_polygon_needs_two_receivers_and_may_repeat_its_first_corner(tmp_path):
    zone = "[[zones]]\nname = 'drive'\npolygon_m = [[0, 3], ['400 cm', 3], [4, 9], [0, 3]]"
    (path := tmp_path / "a.toml").write_text(zone)
    with pytest.raises(ConfigError, match="'drive' needs two receivers"):
        tables.load(path)
    path.write_text(f"radio.receivers = 2\n{zone}")
    assert tables.load(path).detect.min_range_m == 3
    path.write_text("[radio]\nreceivers = 2\nsample_rate_hz = '40 MHz'")
    with pytest.raises(ConfigError, match=r"sample_rate_hz.*30\.72 MHz"):
        tables.load(path)
