import itertools

import numpy as np
import pytest

from radard.bench.fmcw import Detection
from radard.bench.reach import ROWS, Tally, measure_daemon
from tests.support import assert_one_line, radard


def seen(targets):
    return [Detection(target.range_m, target.velocity_mps) for target in targets]


def test_the_movers_straddle_the_goal_at_speeds_that_can_be_told_apart():
    for scene in itertools.islice(ROWS["every"].scenes(0), 50):
        ranges_m, velocities_mps = np.array(seen(scene.targets)).T
        assert (len(ranges_m), ranges_m[5]) == (10, 125)
        assert ranges_m[1:] / ranges_m[:-1] == pytest.approx(1.12)
        assert 4 <= np.abs(velocities_mps).min() <= np.abs(velocities_mps).max() <= 40
        assert np.diff(np.sort(velocities_mps)).min() >= 3


def test_reach_is_the_furthest_body_found_in_nine_frames_of_ten():
    tally = Tally(ROWS["every"])
    for scene, count in zip(tally.row.scenes(0), [5, 6, *[10] * 8], strict=False):
        tally.add(scene, seen(scene.targets[:count]), 2**20, 1.0)
    assert (tally.describe(), tally.false_per_frame) == ("125 m", 0)


def test_a_near_body_is_no_false_target_but_a_second_report_of_a_mover_is():
    tally = Tally(ROWS["fan"])
    scene = next(tally.row.scenes(0))
    tally.add(scene, [*seen(scene.targets * 2), Detection(14, 7), Detection(15, 7)], 2**20, 1.0)
    assert (tally.sight, tally.false_targets) == (1, 2)


def test_each_of_the_live_daemon_s_frames_is_scored_against_its_own_scene():
    tally, _, peak_mb = measure_daemon(ROWS["five"], frames=4, seed=1)
    assert tally.sight >= 0.9
    assert peak_mb > 30


def test_an_unknown_row_is_refused_with_the_choices():
    assert_one_line(radard("bench", "reach", "--row", "fans"), 2, "'fans'", "fan-every")
