"""The scenes and the measures of `radard bench days`, on made-up tracks."""

import math

import numpy as np
import pytest

from radard.bench import cases, days, stone_soup, tracking, visits
from radard.bench.report import Report
from radard.bench.runner import Watched
from radard.bench.scoring import Present
from radard.errors import UsageError
from radard.stream.messages import Event, Target, Track


def watched_with(scene, id_at=lambda _: 1, outlast_s=0, events=(), **fields):
    """The first body has a perfect track, with the id that `id_at` gives for each second."""
    body, path = scene.bodies[0], cases.path_of(scene)
    watched = Watched([], [], [], list(events), [])
    for time_s in range(math.ceil(path[0].t_s), round(cases.seconds(scene))):
        place, there = body.at(min(time_s, path[-1].t_s)), time_s <= path[-1].t_s
        shown = id_at(time_s) and time_s <= path[-1].t_s + outlast_s
        watched.times_s.append(time_s)
        watched.present.append([Present(body.kind, *place, 0, False, True)] if there else [])
        watched.tracks.append(
            [Track(id_at(time_s), *place, 0, 0, 0, 0, 0, **fields)] if shown else []
        )
    return watched


def event(name, duration_s=None):
    fields = {"zone": "yard", "id": 1, "direction": "receding", "range_m": 8, "velocity_mps": 0}
    return Event(sensor="s", time=0, event=name, duration_s=duration_s, **fields)


def test_the_cases_are_where_their_rows_say():
    for scene, range_m, stays_s in (
        (cases.standing(1, 8), 8, 300),
        (cases.standing(1, 40), 40, 300),
        (cases.parked(1, driver=True), 12, 120),
    ):
        _, came, left, _ = cases.path_of(scene)
        assert (math.hypot(came.x_m, came.y_m), left.t_s - came.t_s) == pytest.approx(
            (range_m, stays_s)
        )
    assert cases.creeper(1).bodies[0].at(20) == pytest.approx((39, -0.15), rel=0.02)


def test_one_who_stands_needs_one_id_and_one_whole_visit():
    scene, visit = cases.standing(1, 8), [event("enter"), event("leave", 330)]
    assert visits.stood_once(scene, watched_with(scene, events=visit))
    assert not visits.stood_once(scene, watched_with(scene, events=2 * visit))
    assert not visits.stood_once(scene, watched_with(scene, events=[visit[0], event("leave", 9)]))
    assert not visits.stood_once(scene, watched_with(scene, lambda s: 1 + (s > 330), events=visit))


def test_a_parked_car_whose_track_ends_early_has_not_kept_its_id():
    scene = cases.parked(1)
    assert visits.parked_once(scene, watched_with(scene))
    assert not visits.parked_once(scene, watched_with(scene, lambda s: int(s < 60)))


@pytest.mark.parametrize("draw", [cases.indoors, cases.parcel])
def test_the_time_that_a_track_lingers(draw):
    scene = draw(1)
    assert visits.lingered_s(scene, watched_with(scene, outlast_s=10)) == pytest.approx(10, abs=1)
    assert visits.lingered_s(scene, watched_with(scene, lambda _: 0)) == math.inf


def test_the_time_to_find_a_creeper():
    scene = cases.creeper(1)
    found_s = visits.found_after_s(scene, watched_with(scene, lambda s: int(s >= 20)))
    assert found_s == 20 - cases.path_of(scene)[0].t_s


def test_the_speed_is_judged_over_the_ground():
    scene = cases.vehicle(1, across=True)
    start, end = cases.path_of(scene)
    watched = watched_with(scene, speed_mps=0.9 * abs(end.x_m - start.x_m) / (end.t_s - start.t_s))
    assert visits.speed_error_percent(scene, watched) == pytest.approx(10)


def test_a_kind_is_judged_once_for_each_track_that_lasts_three_seconds():
    scene = cases.indoors(1)
    watched = watched_with(scene, lambda s: 1 + (s > 13), kind="animal")
    assert list(visits.kinds(scene, watched)) == [("person", "animal")]


@pytest.mark.parametrize("settings", stone_soup.PEERS.values(), ids=stone_soup.PEERS)
def test_a_peer_follows_two_who_cross(settings):
    frames = [
        (t, [Target(20 + 3 * t, 3, 20, 0.3, 0.1), Target(50 - 3 * t, -3, 20, 0.3, 0.1)])
        for t in np.arange(0, 10, 0.2).tolist()
    ]
    *_, last = stone_soup.follow(settings, frames)
    assert {track.id for track in last} == {1, 2}
    assert sorted(track.range_m for track in last) == pytest.approx([20.6, 49.4], abs=0.2)


@pytest.mark.parametrize("subject", [tracking.CAR, tracking.PERSON])
def test_made_up_detections_have_real_sizes_and_fade(subject):
    radar, rng = tracking.sensor_for(subject.config), np.random.default_rng(1)
    frames = (tracking.detect(subject, radar, [(subject.range_m, 3)], rng) for _ in range(500))
    rcs_db = [d.rcs_db for frame in frames for d in frame if abs(d.range_m - subject.range_m) < 3]
    assert np.mean(10 ** (np.array(rcs_db) / 10)) == pytest.approx(subject.rcs_m2, rel=0.2)
    assert np.std(rcs_db) > 4


def test_an_unknown_row_is_refused_with_the_names():
    with pytest.raises(UsageError, match="choose from alone, several"):
        days.run(Report(), ["parking"], days.Effort(1, 1, 1, 1))
