"""Simulated bodies, through the whole daemon on a virtual clock."""

import dataclasses
import functools

import numpy as np
import pytest
from msgspec import structs

from radard.bench import cases, scoring, visits
from radard.bench.objects import PASSES, RADARS
from radard.bench.runner import ONE_PERCENT, watch
from radard.bench.yards import QUIET_S, garden, route
from sim.scene import PointTarget, Scene, Weather

GATE, DOOR = (3.0, 20.0), (1.0, 8.0)


@functools.cache
def watch_pass(name, radar="stock, every sample", **changes):
    shown = dataclasses.replace(PASSES[name](np.random.default_rng(0)), **changes)
    return shown, watch(shown.scene(0), shown.seconds, RADARS[radar])


@functools.cache
def visit(kind, speed_mps, *stops, after_s=0.0, frames_per_s=5.0):
    """One visitor in a garden, watched until `after_s` after they have gone."""
    visitor = route(kind, QUIET_S, speed_mps, *stops)
    scene = garden(np.random.default_rng(0), visitor, frames_per_s=frames_per_s)
    return scene, watch(scene, cases.path_of(scene)[-1].t_s + after_s)


def courier(frames_per_s=5.0):
    return visit("person", 1.4, GATE, DOOR, 12.0, GATE, after_s=8, frames_per_s=frames_per_s)


def assert_one_id_each(watched, share=0.9):
    score = watched.score()
    assert score.right_ids, score
    assert all(one.held >= share * one.frames for one in score.objects.values()), score


def tracks_at(watched, time_s):
    return watched.tracks[np.searchsorted(watched.times_s, time_s)]


@pytest.mark.parametrize("radar", ["stock", "56 MS/s, every sample"])
@pytest.mark.parametrize("name", ["person", "jogger", "car", "bus"])
def test_one_object_is_one_track(name, radar):
    assert_one_id_each(watch_pass(name, radar)[1])


@pytest.mark.parametrize("name", ["meeting", "two-cars", "drone"])
def test_ids_survive_company(name):
    assert_one_id_each(watch_pass(name)[1], share=0)


def test_a_garden_has_no_tracks_even_at_first():
    assert not any(watch_pass("garden", seconds=15)[1].tracks)


def test_rising_wind_a_flag_rain_and_a_shaking_mast_give_no_track():
    gale = Weather(2, 11, 30, gusts=0.3, rain_mm_per_h=5.0)
    assert not any(watch(structs.replace(cases.empty_garden(0), weather=gale), 40).tracks)


@pytest.mark.parametrize(("name", "extent_m"), [("jogger", (0, 2)), ("bus", (8, 16))])
def test_a_track_has_the_body_s_speed_size_and_extent(name, extent_m):
    shown, (times_s, _, tracks, *_) = watch_pass(name, "56 MS/s, every sample")
    (body,), frames = shown.travellers, range(15, 30)
    errors = [tracks[n][0].velocity_mps - body.at(times_s[n])[1] for n in frames]
    assert np.sqrt(np.mean(np.square(errors))) < 0.5
    assert extent_m[0] <= tracks[29][0].extent_m <= extent_m[1]
    assert 1 / 3 < tracks[29][0].rcs_m2 / body.cross_section_m2 < 3


@pytest.mark.parametrize("frames_per_s", [2.0, 5.0])
def test_a_courier_keeps_one_id_and_makes_one_visit(frames_per_s):
    scene, watched = courier(frames_per_s)
    came, stopped, set_off, left = cases.path_of(scene)
    assert_one_id_each(watched)
    assert [event.event for event in watched.events] == ["enter", "leave"]
    assert watched.events[1].duration_s == pytest.approx(left.t_s - came.t_s, abs=4)
    (waiting,) = tracks_at(watched, (stopped.t_s + set_off.t_s) / 2)
    assert (waiting.still, waiting.speed_mps) == (True, 0)
    assert not tracks_at(watched, left.t_s - 2)[0].still


def test_a_courier_is_a_person_after_3_s():
    assert list(visits.kinds(*courier())) == [("person", "person")]


def test_the_track_of_someone_who_goes_indoors_ends_within_8_s():
    assert visits.lingered_s(*visit("person", 1.4, GATE, DOOR, 5.0, after_s=10)) <= 8


def test_a_car_parks_leaves_its_zone_and_drives_off_with_one_id():
    street, bay = (3.0, 40.0), (3.0, 11.6)
    _, watched = visit("car", 4.0, street, bay, 20.0, street)
    assert_one_id_each(watched)
    assert [event.event for event in watched.events] == ["enter", "leave", "enter"]
    assert len({event.id for event in watched.events}) == 1


def test_a_parked_car_keeps_its_id_when_its_driver_gets_out():
    assert_one_id_each(watch(cases.parked(1, driver=True), 36), share=0.8)


def test_a_creeper_at_40_m_has_a_track_within_5_s():
    scene = cases.creeper(0)
    assert visits.found_after_s(scene, watch(scene, cases.path_of(scene)[0].t_s + 6)) <= 5


def test_someone_who_walks_across_the_beam_is_one_track():
    _, watched = visit("person", 1.4, (-12.0, 25.0), (12.0, 25.0))
    assert_one_id_each(watched, share=0)
    assert scoring.idf1(watched.score().objects.values()) >= 0.9


@pytest.mark.parametrize(
    ("kind", "speed_mps", "from_m"),
    [("dog", 3.0, 28.0), ("cyclist", 5.0, 42.0), ("car", 9.0, 70.0)],
)
def test_a_track_has_its_kind_after_3_s(kind, speed_mps, from_m):
    judged = visits.kinds(*visit(kind, speed_mps, (2.0, from_m), (2.0, 8.0)))
    assert [said for _, said in judged] == [visits.KINDS[kind]]


@pytest.mark.parametrize("ends", [((2.0, 70.0), (2.0, 8.0)), ((-45.0, 40.0), (45.0, 40.0))])
def test_a_car_s_speed_is_over_the_ground_along_the_beam_and_across_it(ends):
    assert visits.speed_error_percent(*visit("car", 9.0, *ends)) <= 5


def test_point_targets_that_are_given_by_level_are_tracked():
    targets = (
        PointTarget(range_m=300, velocity_mps=20, level_db=-8),
        PointTarget(range_m=500, velocity_mps=-25, level_db=-15),
        PointTarget(range_m=800, velocity_mps=-12, level_db=-20, turn_after_s=4),
    )
    watched = watch(Scene(targets=targets), 7, ONE_PERCENT)
    assert len({track.id for tracks in watched.tracks for track in tracks}) == 3
    for time_s in (2.0, 3.0, 6.6):
        found = sorted((one.range_m, one.velocity_mps) for one in tracks_at(watched, time_s))
        truth = sorted(target.at(time_s) for target in targets)
        assert np.array(found) == pytest.approx(np.array(truth), abs=2)


def test_cars_that_pass_one_after_another_get_an_id_each():
    ends = (-55.0, 54.0), (55.0, 54.0)
    cars = [
        structs.replace(route("car", start_s, 12.0, *ends), name=str(start_s))
        for start_s in (1.0, 18.0)
    ]
    objects = watch(garden(np.random.default_rng(0), *cars), 26).score().objects
    assert [one.ids for one in objects.values()] == [[1], [2]]
