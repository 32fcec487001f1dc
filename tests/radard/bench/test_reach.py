import itertools

import numpy as np
import pytest

from radard.bench.fmcw import Fmcw
from radard.bench.reach import ROWS, measure_daemon
from radard.bench.scoring import DetectionScore
from radard.stream.messages import Target
from tests.support import assert_one_line, radard


def seen(targets):
    return [Target(target.range_m, target.velocity_mps, 0, 0, 0) for target in targets]


def score_for(row):
    return DetectionScore(Fmcw(row.settings, row.detect))


def test_the_movers_straddle_the_goal_at_speeds_that_can_be_told_apart():
    for scene in itertools.islice(ROWS["every"].scenes(0), 50):
        ranges_m, velocities_mps = np.transpose([target.at(0) for target in scene.targets])
        assert (len(ranges_m), ranges_m[5]) == (10, 125)
        assert ranges_m[1:] / ranges_m[:-1] == pytest.approx(1.12)
        assert 4 <= np.abs(velocities_mps).min() <= np.abs(velocities_mps).max() <= 40
        assert np.diff(np.sort(velocities_mps)).min() >= 3


def test_reach_is_the_furthest_body_found_in_nine_frames_of_ten():
    score = score_for(row := ROWS["every"])
    for scene, count in zip(row.scenes(0), [5, 6, *[10] * 8], strict=False):
        score.add_scene(scene, seen(scene.targets[:count]))
    assert (row.describe(score), score.false_per_frame) == ("125 m", 0)


def test_a_near_body_is_no_false_target_but_a_second_report_of_a_mover_is():
    score = score_for(row := ROWS["fan"])
    scene = next(row.scenes(0))
    score.add_scene(
        scene, [*seen(scene.targets * 2), Target(14, 7, 0, 0, 0), Target(15, 7, 0, 0, 0)]
    )
    assert (row.sight(score), score.false_alarms) == (1, 2)


def test_each_of_the_live_daemon_s_frames_is_scored_against_its_own_scene():
    score, _ = measure_daemon(row := ROWS["five"], frames=4, seed=1)
    assert row.sight(score) >= 0.9
    assert (score.frames, score.false_alarms) == (4, 0)


def test_an_unknown_row_is_refused_with_the_choices():
    assert_one_line(radard("bench", "reach", "--row", "fans"), 2, "'fans'", "fan-every")
