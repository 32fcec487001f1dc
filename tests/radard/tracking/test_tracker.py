"""The tracker on made-up detections."""

import math

import numpy as np
import pytest

from radard.bench import tracking
from radard.bench.runner import EVERY_SAMPLE
from radard.config.tables import Config, WaveformRequest
from radard.daemon.step import FrameStep
from radard.daemon.virtual import simulate
from radard.detection.detections import Detection
from radard.stream.messages import Tracks
from radard.tracking import association
from radard.tracking.measurement import Pairings
from radard.tracking.tracker import Tracker
from sim.scene import PointTarget, Scene

FAR = tracking.sensor_for(tracking.POINTS.config)
STOCK = tracking.sensor_for(EVERY_SAMPLE)
READY = STOCK.sensitivity._replace(
    slow_state="ready",
    slow_ranges_m=np.array([0.0, 270.0]),
    slow_floors_db=np.full(2, STOCK.sensitivity.floor_db),
)
BLIND = STOCK.sensitivity._replace(floor_db=math.inf)


def point(range_m, velocity_mps=10.0, snr_db=20):
    """A target that a scene gives by its level."""
    return Detection(range_m, velocity_mps, 0.3, 0.1, snr_db - FAR.snr_db, snr_db)


def body(rcs_m2, range_m, velocity_mps):
    level_db = 10 * math.log10(rcs_m2 / range_m**4)
    is_slow = abs(velocity_mps) < READY.velocity_cell_mps / 2
    snr_db = level_db + STOCK.snr_db
    return Detection(range_m, velocity_mps, 0.2, 0.05, level_db, snr_db, is_slow=is_slow)


def follow(frames, frame_s, sensitivity=FAR.sensitivity):
    tracker = Tracker()
    return [tracker.update(frame, sensitivity, n * frame_s) for n, frame in enumerate(frames)]


def ids(shown):
    return {track.id for tracks in shown for track in tracks}


def walk(frame_s, stands_s):
    """A person comes from 25 m, slows for a second, and stands at about 17 m."""
    for time_s in np.arange(0, 6 + stands_s, frame_s).tolist():
        slowed_s = min(max(time_s - 5, 0), 1)
        range_m = 25 - 1.4 * (min(time_s, 6) - slowed_s**2 / 2)
        yield [body(1 if time_s < 6 else 0.06, range_m, -1.4 * (1 - slowed_s))]


@pytest.mark.parametrize(
    ("subject", "rate_hz", "trials"),
    [(tracking.POINTS, 3, 5), (tracking.PERSON, 10, 2), (tracking.CAR, 50, 1)],
    ids=["points", "person", "car"],
)
def test_the_benchmark_s_figures_hold(subject, rate_hz, trials):
    figures = tracking.measure(subject, rate_hz, trials, np.random.default_rng(1))
    assert figures.hold, figures


def test_a_track_is_confirmed_coasts_and_is_deleted():
    shown = follow([[point(100 + n)] if n < 20 else [] for n in range(100)], 0.1)
    assert (len(shown[0]), len(shown[9])) == (0, 1)
    assert (shown[24][0].range_m, shown[24][0].coasting_s) == pytest.approx((124, 0.5), abs=0.3)
    assert shown[-1] == []


def test_the_assignment_is_global_not_greedy():
    # The likeliest pair of all is the second track and the first detection.
    densities = np.array([[0.5], [0.6], [0.4]])
    pairs = np.array([0, 1, 1]), np.array([0, 0, 1])
    fits = Pairings(*pairs, densities, None, None, None, misses=np.full((2, 1), 0.1))
    available = association.availability(fits, np.ones((2, 1)), np.full(3, 1e-3), np.ones(3, bool))
    odds = densities[:, 0] * available
    chosen = association.best_pairs(fits, odds / (0.1 + np.bincount(pairs[0], odds)[pairs[0]]))
    assert sorted(chosen) == [0, 2]


def test_a_false_alarm_during_a_stop_does_not_cost_the_id():
    there = [[point(470 + 10 * n / 3)] for n in range(10)]
    standing = [[], [], [point(516, 17)], []]
    back = [[point(500 - 10 * n / 3, -10)] for n in range(6)]
    shown = follow(there + standing + back, 1 / 3)
    assert [(track.id, track.coasting_s) for track in shown[-1]] == [(1, 0)]


def test_a_newcomer_elsewhere_gets_a_new_id():
    shown = follow([[point(100 + n if n < 10 else 400 + n)] for n in range(20)], 0.1)
    assert ids(shown) == {1, 2}
    assert [track.id for track in shown[-1] if not track.coasting_s] == [2]


@pytest.mark.parametrize("velocity_mps", [1.2, 6.0, 25.0])
@pytest.mark.parametrize(("range_m", "snr_db"), [(4, 43), (30, 14), (30, 35)])
def test_a_steady_doppler_that_goes_nowhere_is_never_a_track(range_m, snr_db, velocity_mps):
    rng, sigma_m = np.random.default_rng(1), 0.08 + 4.5 * 10 ** (-snr_db / 20)
    level_db = snr_db - STOCK.snr_db
    frames = [
        [Detection(rng.normal(range_m, sigma_m), velocity_mps, sigma_m, 0.05, level_db, snr_db)]
        for _ in range(300)
    ]
    assert not ids(follow(frames, 0.2, READY))


def test_a_course_through_a_tree_s_scattered_detections_is_no_track():
    """From a simulated gale: the frame, the range and the velocity of each."""
    numbers = 0, 2, 4, 6, 7, 10, 14, 16, 18
    ranges_m = 21.3, 21.8, 20.3, 20.7, 19.9, 18.3, 17.6, 17.1, 16.7
    velocities_mps = -1.4, -1.3, -1.3, -1.7, -1.9, -1.4, -1.6, -1.6, -1.4
    frames = [[] for _ in range(19)]
    for number, range_m, velocity_mps in zip(numbers, ranges_m, velocities_mps, strict=True):
        frames[number].append(Detection(range_m, velocity_mps, 0.25, 0.05, 26 - STOCK.snr_db, 26))
    assert not ids(follow(frames, 0.2, READY))


def test_two_tracks_that_end_up_on_one_bus_become_the_older():
    glints_m = np.random.default_rng(0).normal(0, 2, 90)

    def ends(number):  # the second catches up, and then keeps 8 m behind
        ahead_m, gap_m = 60 + 1.6 * number + glints_m[number], max(38 - 0.6 * number, 8)
        return [body(100, ahead_m, 8.0), body(100, ahead_m - gap_m, 11.0 if gap_m > 8 else 8.0)]

    shown = follow(map(ends, range(90)), 0.2, READY)
    assert len(shown[20]) == 2
    assert ids(shown[-1:]) == {1}


def test_a_parked_car_keeps_its_id_for_ten_minutes():
    def car(from_stop_s, sign):
        speed_mps = min(2 * from_stop_s, 4)
        range_m = 12 + speed_mps * (from_stop_s - speed_mps / 4)
        return [body(10, range_m, sign * speed_mps)]

    times_s = np.arange(0.25, 8, 0.5).tolist()
    frames = [*(car(s, -1) for s in times_s[::-1]), *[[]] * 1200, *(car(s, 1) for s in times_s)]
    shown = follow(frames, 0.5, READY)
    assert ids(shown) == {1}
    assert [(one.still, one.coasting_s) for one in shown[-1]] == [(False, 0)]
    assert [(one.still, one.speed_mps, one.kind) for one in shown[30]] == [(True, 0, "vehicle")]


def test_the_frame_rate_does_not_change_when_a_track_starts_or_ends():
    spans_s = []
    for frame_s in (0.5, 0.2, 0.05):
        shown = follow([*walk(frame_s, 6), *[[]] * round(10 / frame_s)], frame_s, READY)
        assert ids(shown) == {1}
        spans_s.append(frame_s * np.flatnonzero(list(map(len, shown)))[[0, -1]])
    assert np.ptp(spans_s, axis=0).max() <= 1.5, spans_s
    assert all(12 <= end_s <= 12 + 8 for _, end_s in spans_s)


@pytest.mark.parametrize(("sensitivity", "kept"), [(BLIND, True), (READY, False)])
def test_a_miss_counts_only_if_the_radar_could_have_seen(sensitivity, kept):
    tracker, frames = Tracker(), list(walk(0.2, 6))
    for n, frame in enumerate(frames):
        tracks = tracker.update(frame, READY, 0.2 * n)
    assert [track.still for track in tracks] == [True]
    for n in range(len(frames), len(frames) + 40):
        tracks = tracker.update([], sensitivity, 0.2 * n)
    assert [(track.id, track.coasting_s) for track in tracks] == [(1, 8)] * kept


@pytest.mark.parametrize("step_s", [-3600, 3600])
def test_a_step_of_the_wall_clock_keeps_the_track(step_s):
    scene = Scene(targets=(PointTarget(range_m=100, velocity_mps=15, level_db=-8),))
    config = Config(waveform=WaveformRequest(2**17))
    pipeline, radio = simulate(config, scene)
    step, shown = FrameStep(config, pipeline), []
    for n in range(16):
        taken = radio.receive(np.empty((pipeline.plan.runs.n, 2), np.int16))
        capture = taken._replace(time=taken.time + step_s * (n > 10), steady_s=taken.time)
        shown += [one.tracks for one in step.messages(capture) if type(one) is Tracks]
    assert [[(one.id, one.coasting_s) for one in tracks] for tracks in shown[8:]] == [[(1, 0)]] * 8


@pytest.mark.parametrize("phase_s", [0.0, 0.3, 0.9, 1.5])
def test_someone_who_paces_to_and_fro_is_not_learnt_as_clutter(phase_s):
    legs_s = (np.arange(0, 10, 0.2) + phase_s) % 4 - 2
    frames = [[body(1, 30 + 1.4 * abs(leg_s), math.copysign(1.4, leg_s))] for leg_s in legs_s]
    shown = follow(frames, 0.2, READY)
    assert all(shown[20:])
    assert len(ids(shown)) == 1


def seen_at(x_m, y_m, vx_mps, vy_mps, rng):
    """A person at a place on the plan, whose bearing is measured to 2°."""
    range_m, bearing_deg = math.hypot(x_m, y_m), math.degrees(math.atan2(x_m, y_m))
    detection = body(1, range_m, (x_m * vx_mps + y_m * vy_mps) / range_m)
    return detection._replace(bearing_deg=rng.normal(bearing_deg, 2), bearing_sigma_deg=2)


def test_two_walkers_at_one_range_and_speed_are_told_apart_by_bearing():
    rng = np.random.default_rng(0)
    frames = [
        [seen_at(x_m, 30 - 0.28 * n, 0, -1.4, rng) for x_m in rng.permutation([-6, 6])]
        for n in range(50)
    ]
    shown = follow(frames, 0.2, READY)
    assert len(ids(shown)) == 2
    places = sorted((track.x_m, track.y_m) for track in shown[-1])
    assert np.array(places) == pytest.approx(np.array([(-6, 16.3), (6, 16.3)]), abs=0.6)


def test_a_track_loses_its_bearing_with_the_second_receiver_and_keeps_its_id():
    rng = np.random.default_rng(0)
    frames = [[seen_at(5, 35 - 0.28 * n, 0, -1.4, rng)] for n in range(75)]
    frames[25:50] = [[one._replace(bearing_deg=math.nan)] for (one,) in frames[25:50]]
    shown = follow(frames, 0.2, READY)
    assert ids(shown) == {1}
    assert (shown[49][0].bearing_deg, shown[49][0].x_m) == (None, None)
    assert [shown[n][0].x_m for n in (24, 74)] == pytest.approx([5, 5], abs=1)


@pytest.mark.parametrize("phase_s", [0.0, 0.2, 0.42])
def test_a_point_that_shuttles_to_and_fro_is_one_track(phase_s):
    legs_s = (np.arange(0, 4, 0.05) + phase_s) % 1 - 0.5
    frames = [[point(300 + 20 * abs(leg_s), math.copysign(20, leg_s), 30)] for leg_s in legs_s]
    assert len(ids(follow(frames, 0.05))) == 1
