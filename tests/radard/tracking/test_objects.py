"""Simulated bodies, through the real estimator and the tracker."""

import dataclasses
import functools

import numpy as np
import pytest

from radard.bench.objects import RADARS, follow, judge
from radard.bench.passes import FRAME_S, PASSES, Radar
from radard.stream.messages import Target
from radard.tracking.sight import Sight

SIGHT = Sight(range_cell_m=7.5, snr_db=80)


@functools.cache
def watch(name, radar="stock, every sample", **changes):
    radar = Radar(*RADARS[radar], pace=6)
    shown = dataclasses.replace(PASSES[name](np.random.default_rng(0)), **changes)
    tracks = follow(radar.detections(shown, seed=0), radar.sight)
    return shown, tracks, judge(shown, tracks, [radar.reach_m(b) for b in shown.travellers])


@pytest.mark.parametrize("radar", ["stock", "56 MS/s, every sample"])
@pytest.mark.parametrize("name", ["person", "jogger", "car", "bus"])
def test_one_object_is_one_track(name, radar):
    outcome = watch(name, radar)[2]
    assert outcome.right_ids
    assert np.mean(outcome.held) >= 0.9


@pytest.mark.parametrize("name", ["meeting", "two-cars", "drone"])
def test_ids_survive_company(name):
    assert watch(name)[2].right_ids


def test_a_garden_has_no_tracks_even_at_first():
    assert not any(watch("garden", seconds=15)[1])


@pytest.mark.parametrize(("name", "extent_m"), [("jogger", (0, 2)), ("bus", (8, 16))])
def test_a_track_has_the_body_s_speed_size_and_extent(name, extent_m):
    shown, tracks, _ = watch(name, "56 MS/s, every sample")
    (body,), frames = shown.travellers, range(15, 30)
    errors = [tracks[n][0].velocity_mps - body.at(n * FRAME_S)[1] for n in frames]
    assert np.sqrt(np.mean(np.square(errors))) < 0.5
    assert 1 / 3 < tracks[29][0].rcs_m2 / body.cross_section_m2 < 3
    assert extent_m[0] <= tracks[29][0].extent_m <= extent_m[1]


@pytest.mark.parametrize("velocity_mps", [1.2, 6.0, 25.0])
@pytest.mark.parametrize(("range_m", "snr_db"), [(4, 43), (30, 14), (30, 35)])
def test_a_steady_doppler_that_goes_nowhere_is_never_a_track(range_m, snr_db, velocity_mps):
    rng, sigma_m = np.random.default_rng(1), 0.08 + 4.5 * 10 ** (-snr_db / 20)
    frames = [
        [Target(rng.normal(range_m, sigma_m), velocity_mps, snr_db, sigma_m, 0.05)]
        for _ in range(500)
    ]
    assert not any(follow(frames, SIGHT))


def test_a_course_through_a_tree_s_scattered_detections_is_no_track():
    """From a simulated gale: the frame, the range and the velocity of each."""
    numbers = 0, 2, 4, 6, 7, 10, 14, 16, 18
    ranges_m = 21.3, 21.8, 20.3, 20.7, 19.9, 18.3, 17.6, 17.1, 16.7
    velocities_mps = -1.4, -1.3, -1.3, -1.7, -1.9, -1.4, -1.6, -1.6, -1.4
    frames = [[] for _ in range(19)]
    for number, range_m, velocity_mps in zip(numbers, ranges_m, velocities_mps, strict=True):
        frames[number].append(Target(range_m, velocity_mps, 26, 0.25, 0.05))
    assert not any(follow(frames, SIGHT))


def test_two_tracks_that_end_up_on_one_bus_become_the_older():
    def ends(number):  # the second catches up, and then keeps 8 m behind
        ahead_m, gap_m = 60 + 1.6 * number, max(38 - 0.6 * number, 8)
        places = (ahead_m, 8.0), (ahead_m - gap_m, 11.0 if gap_m > 8 else 8.0)
        return [Target(r, v, 100 - 40 * np.log10(r), 0.3, 0.05) for r, v in places]

    ids = [[track.id for track in tracks] for tracks in follow(map(ends, range(90)), SIGHT)]
    assert len(ids[20]) == 2
    assert ids[-1] == [1]
