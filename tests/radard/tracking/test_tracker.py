from datetime import datetime

import numpy as np
import pytest
from stonesoup.metricgenerator.ospametric import GOSPAMetric
from stonesoup.types.state import State

from radard.bench import tracking
from radard.config.tables import Detect, Radio
from radard.daemon.across_frames import Follower
from radard.estimator.estimate import Estimate
from radard.stream.messages import Target, Targets
from radard.tracking.tracker import Tracker

SIGHT = tracking.SIGHT._replace(snr_db=50)  # to which every target here is a point


def at(range_m, velocity_mps=10.0):
    return Target(range_m, velocity_mps, 20, 0.3, 0.1)


@pytest.mark.parametrize("rate_hz", [3, 10, 50])
def test_the_benchmark_s_figures_hold(rate_hz):
    assert tracking.measure(rate_hz, 25, np.random.default_rng(1)).hold


def test_the_scoring_agrees_with_stone_soup():
    def states(places):
        return [State(list(place), timestamp=datetime(2020, 1, 1)) for place in places]

    paths = [tracking.straight(500, 10, 2), tracking.stop_and_reverse(505, 8, 1000)]
    sizes = set()
    for truth, tracks in tracking.follow(paths, 3, 12, np.random.default_rng(2)):
        places = [(track.range_m, track.velocity_mps) for track in tracks]
        theirs, _ = GOSPAMetric(p=2, c=10).compute_gospa_metric(states(places), states(truth))
        assert tracking.gospa(truth, places) == pytest.approx(theirs.value["distance"], rel=1e-6)
        sizes.add(len(tracks))
    assert {0, 2} <= sizes


def test_a_track_is_confirmed_coasts_and_is_deleted():
    tracker = Tracker()
    shown = [tracker.step([at(100 + n)] if n < 10 else [], 0.1, Detect(), SIGHT) for n in range(40)]
    assert [len(tracks) for tracks in shown[:4]] == [0, 0, 1, 1]
    assert (shown[19][0].range_m, shown[19][0].coasting_s) == pytest.approx((119, 1))
    assert shown[-1] == []


def test_the_assignment_is_global_not_greedy():
    tracker = Tracker()
    for n in range(5):
        tracker.step([at(100 + 10 * n), at(101 + 10 * n)], 1, Detect(), SIGHT)
    # The closest pair of all is the second track and the first detection. Taking it swaps the ids.
    first, second = tracker.step([at(150.7), at(151.7)], 1, Detect(), SIGHT)
    assert (first.coasting_s, second.coasting_s) == (0, 0)
    assert (first.range_m, second.range_m) == pytest.approx((150.7, 151.7), abs=0.2)


def test_a_false_alarm_during_a_stop_does_not_cost_the_id():
    there = [[at(470 + 10 * n / 3)] for n in range(10)]
    standing = [[], [], [at(516, 17)], []]
    back = [[at(500 - 10 * n / 3, -10)] for n in range(6)]
    tracker = Tracker()
    shown = [tracker.step(targets, 1 / 3, Detect(), SIGHT) for targets in there + standing + back]
    assert shown[12][0].coasting_s == 0  # it did take the false alarm
    assert [(track.id, track.coasting_s) for track in shown[-1]] == [(1, 0)]


def test_a_newcomer_elsewhere_gets_a_new_id():
    tracker = Tracker()
    for n in range(20):
        tracks = tracker.step([at(100 + n if n < 10 else 400 + n)], 0.1, Detect(), SIGHT)
    assert [(track.id, track.coasting_s > 0) for track in tracks] == [(1, True), (2, False)]


@pytest.mark.parametrize("step_s", [-3600, 3600])
def test_a_step_of_the_wall_clock_keeps_the_track(short_rig, step_s):
    follower, plan = Follower(), short_rig.plan()
    for n in range(10):
        fields = {
            "frame": n,
            "frame_samples": 0,
            "samples_read": 0,
            "processing_ms": 0,
            "flags": [],
        }
        targets = Targets(
            sensor="", time=n / 10 + step_s * (n > 5), targets=[at(100 + n)], **fields
        )
        (message,) = follower.follow(targets, Estimate(0, []), plan, Radio(), n / 10)
        assert [(track.id, track.coasting_s) for track in message.tracks] == [(1, 0)] * (n >= 2)
