"""Rigs that misbehave. The fifth rig is one to spare."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from radard.bench import fake_site
from radard.bench.fake_site import EPOCH, SQUARE, FakeRig
from radard.bench.scoring import PositionScore
from radard.site.station import Station

FIVE = (*SQUARE, (75, -40, 10))


class Run:
    """Rig 1 is the one that `change` has its way with."""

    def __init__(self, change=lambda m: m, rigs_m=FIVE, clocks=(), seconds=12, stated_m=None):
        rng = np.random.default_rng(5)
        self.courses = [fake_site.wanderer(rng, (150, 150), None) for _ in range(3)]
        rigs = [FakeRig(position, rng) for position in rigs_m]
        for rig, clock in zip(rigs, clocks, strict=False):
            rig.clock_s = clock
        messages = fake_site.arrivals(rigs, self.courses, seconds)
        changed = change([m for m in messages if m[1] == 0])
        messages = sorted([*changed, *(m for m in messages if m[1])], key=lambda m: m[0])
        station = Station(fake_site.site_of(stated_m or rigs_m), 0.0)
        self.published, self.status = [], {}
        for second in range(seconds):
            these = [m for m in messages if second <= m[0] < second + 1]
            self.published += fake_site.locate(station, these)
            self.status[second + 1] = station.status(second + 1, EPOCH + second + 1)

    def rig(self, second):
        return self.status[second].rigs[0]

    def assert_carried_on(self):
        score = PositionScore().add(self.courses, self.published)
        assert (score.ghosts, score.new_ids) == (0, 0)
        assert score.right_count >= 0.98
        assert score.rms_m < 0.6
        assert np.diff([message.time for message in self.published]).max() < 0.5
        assert all(rig.state == "ok" for s in self.status.values() for rig in s.rigs[1:])


def edited(message, **fields):
    at, index, (topic, body) = message
    return at, index, [topic, json.dumps(json.loads(body) | fields).encode()]


def tracks(message):
    return json.loads(message[2][1])["tracks"]


def test_a_rig_starts_late():
    run = Run(lambda messages: [m for m in messages if m[0] > 5])
    run.assert_carried_on()
    assert (run.rig(4).state, run.rig(7).state) == ("waiting", "ok")
    assert run.published[-1].positions[0].rigs == [1, 2, 3, 4, 5]


def test_nothing_is_published_until_enough_rigs_have_started():
    run = Run(lambda messages: [m for m in messages if m[0] > 5], SQUARE)
    assert run.published[0].time > EPOCH + 5
    assert len(run.published[0].positions) == 3
    assert [run.status[second].state for second in (1, 4, 8)] == [
        "starting",
        "recovering",
        "running",
    ]
    assert "too few rigs (3)" in run.status[4].problem


@pytest.mark.parametrize("rigs_m", [FIVE, SQUARE])
def test_a_rig_goes_silent_and_comes_back(rigs_m):
    run = Run(lambda messages: [m for m in messages if not 3 < m[0] < 9], rigs_m)
    run.assert_carried_on()
    assert (run.rig(7).state, run.rig(7).in_use, run.rig(11).state) == ("silent", False, "ok")
    flags = {flag for m in run.published if 6 < m.time - EPOCH < 8 for flag in m.flags}
    assert flags == ({"unsolvable"} if rigs_m is SQUARE else set())


def test_the_rigs_that_are_left_lie_in_a_plane():
    rigs_m = [(75, 75, 40), *((east, north, 3) for east, north, _ in SQUARE)]
    run = Run(lambda messages: [m for m in messages if m[0] < 4], rigs_m)
    run.assert_carried_on()
    assert run.status[9].problem == "too few rigs (4) are in use: rig 1 is silent"


def test_the_problem_names_the_silent_rigs_and_does_not_blame_the_layout():
    station = Station(fake_site.site_of(SQUARE, height_m=1), 0.0)
    for at in range(5):
        body = json.dumps({"sensor": "", "time": EPOCH + at, "frame": at, "tracks": []}).encode()
        for index in range(2 if at else 3):
            station.hear(index, [b"tracks", body], at, EPOCH + at)
    assert station.status(4, EPOCH + 4).problem == (
        "too few rigs (2) are in use: rig 3 is silent, rig 4 has not been heard"
    )


@pytest.mark.parametrize("queued", [True, False])
@pytest.mark.parametrize("pause_s", [1.5, 4, 30])
def test_after_a_pause_time_goes_forward_and_there_is_no_false_all_clear(pause_s, queued):
    rng = np.random.default_rng(5)
    courses = [fake_site.wanderer(rng, (150, 150), None)]
    end_s, messages = 3 + pause_s, []
    for at, *rest in fake_site.arrivals([FakeRig(m, rng) for m in SQUARE], courses, end_s + 4):
        if not 3 < at < end_s:
            messages.append((at, *rest))
        elif queued:
            messages.append((end_s - (end_s - at) / 1000, *rest))
    station = Station(fake_site.site_of(SQUARE), 0.0)
    published = list(fake_site.locate(station, messages))
    assert np.diff([message.time for message in published]).min() > 0
    assert all(message.positions or message.flags for message in published)
    assert published[-1].time - EPOCH == pytest.approx(end_s + 4, abs=0.5)
    assert len(published[-1].positions) == 1
    assert station.status(end_s + 4, EPOCH + end_s + 4).state == "running"


def test_a_rig_whose_clock_lost_time_while_it_was_silent_is_used_again():
    run = Run(lambda ms: [m for m in ms if not 3 < m[0] < 7], clocks=[lambda t: -3 * (t > 5)])
    run.assert_carried_on()
    assert (run.rig(11).state, run.rig(11).in_use) == ("clock_off", True)


def test_a_rig_restarts_and_its_ids_change_places():
    def restart(messages):
        for number, message in enumerate(messages):
            theirs = tracks(message)[:: 1 if number < 25 else -1]
            theirs = [track | {"id": index + 1} for index, track in enumerate(theirs)]
            yield edited(message, frame=number % 25 if number < 50 else number, tracks=theirs)

    run = Run(restart, SQUARE)
    run.assert_carried_on()
    assert (run.rig(7).state, run.rig(12).state, run.rig(12).restarts) == ("restarted", "ok", 1)


@pytest.mark.parametrize(
    ("topic", "body", "words"),
    [
        (b"targets", {"flags": ["no_range_zero"], "targets": []}, "no range zero"),
        (b"status", {"state": "running", "reach": {"person_m": 0, "car_m": 0}}, "reach is 0"),
    ],
)
def test_a_rig_goes_blind(topic, body, words):
    def blind(messages):
        for message in messages:
            if message[0] > 4:
                yield message[0], 0, [topic, json.dumps(body).encode()]
            yield edited(message, tracks=[]) if message[0] > 4 else message

    run = Run(blind)
    run.assert_carried_on()
    assert (run.rig(6).state, run.rig(6).in_use) == ("blind", False)
    assert words in run.rig(6).reason


@pytest.mark.parametrize("offset_s", [-3600, -4, -1, 1.5, 5, 86400])
@pytest.mark.parametrize("since_s", [-1, 5])
def test_a_clock_is_off(offset_s, since_s):
    run = Run(rigs_m=SQUARE, clocks=[lambda t: offset_s * (t > since_s)], seconds=8)
    run.assert_carried_on()
    assert run.rig(8).state == "clock_off"
    assert run.rig(8).clock_offset_s == pytest.approx(offset_s, abs=0.15)


def test_times_are_the_rigs_even_if_this_machine_s_clock_is_the_wrong_one():
    run = Run(clocks=[lambda t: 1000.0 * (1 + (t > 6))] * 5)
    for message in run.published:
        message.time -= 1000 * round((message.time - EPOCH) / 1000)
    score = PositionScore().add(run.courses, run.published)
    assert (score.ghosts, score.new_ids, score.right_count) == (0, 0, 1)
    assert score.rms_m < 0.6
    assert {rig.state for second in (5, 12) for rig in run.status[second].rigs} == {"ok"}


def one_track(**fields):
    return lambda m: edited(m, tracks=[tracks(m)[0] | fields])


@pytest.mark.parametrize(
    "spoil",
    [
        lambda m: (m[0], 0, [b"tracks"]),
        lambda m: (m[0], 0, [b"tracks", b"\xff\x00 not JSON"]),
        lambda m: (m[0], 0, [b"tracks", b"[" * 100_000]),
        lambda m: (m[0], 0, [b"status", b'{"flags": 3}']),
        lambda m: edited(m, time=1e300),
        lambda m: edited(m, time=EPOCH),
        lambda m: edited(m, version=2),
        lambda m: edited(m, tracks=tracks(m) * 2),
        lambda m: edited(m, tracks=[tracks(m)[0] | {"id": i} for i in range(513)]),
        one_track(range_m=float("nan")),
        one_track(range_m=-5),
        one_track(velocity_mps=1e200),
        lambda m: edited(m, frame=10**400),
        lambda m: (m[0], 0, [b"tracks", m[2][1].ljust(5_000_000)]),
        one_track(id=2**70),
        one_track(range_sigma_m="small"),
    ],
)
def test_a_rig_sends_rubbish(spoil):
    run = Run(lambda messages: [spoil(m) if m[0] > 2 else m for m in messages], seconds=6)
    run.assert_carried_on()
    assert run.rig(6).state == "rubbish"
    assert run.rig(6).rejected > 10


def test_a_rig_sends_well_formed_nonsense():
    rng = np.random.default_rng(6)

    def nonsense(message):
        values = rng.uniform((0, -15), (250, 15), (20, 2)).tolist()
        made = [{"id": i, "range_m": r, "velocity_mps": v} for i, (r, v) in enumerate(values)]
        return edited(message, tracks=[tracks(message)[0] | track for track in made])

    run = Run(lambda messages: [nonsense(m) if m[0] > 2 else m for m in messages])
    run.assert_carried_on()
    assert run.rig(12).state == "disagrees"


def test_a_rig_that_holds_only_a_parked_vehicle_does_not_disagree():
    def parked(message):
        track = tracks(message)[0] | {"id": 1, "range_m": 12, "velocity_mps": 0}
        return edited(message, tracks=[track | {"still": True, "coasting_s": 2400 + message[0]}])

    run = Run(lambda messages: list(map(parked, messages)))
    assert PositionScore().add(run.courses, run.published).ghosts == 0
    assert len(run.published[-1].positions) == 3
    assert (run.rig(12).state, run.rig(12).tracks) == ("ok", 1)


def test_a_rig_is_not_where_the_file_says():
    run = Run(stated_m=[(-30, -30, 2), *FIVE[1:]])
    assert PositionScore().add(run.courses, run.published).ghosts == 0
    assert len(run.published[-1].positions) == 3
    assert run.rig(12).state == "disagrees"


EDGES = st.sampled_from([0, 1e-300, 1e-3, 1, 75, 106.066, 150, 1e6])


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.lists(st.lists(st.tuples(EDGES, EDGES, EDGES, EDGES), max_size=3), min_size=4, max_size=4),
    st.sampled_from([None, 2.0]),
)
def test_any_allowed_values_give_finite_positions(values, height_m):
    station, messages = Station(fake_site.site_of(SQUARE, height_m=height_m), 0.0), []
    keys = "range_m", "velocity_mps", "range_sigma_m", "velocity_sigma_mps"
    rest = {"snr_db": 1, "age_s": 1, "coasting_s": 0}
    for frame in range(12):
        for index, theirs in enumerate(values):
            made = [dict(zip(keys, v, strict=True), id=i, **rest) for i, v in enumerate(theirs)]
            at = 0.3 * frame + 0.01 * index
            body = {"sensor": "", "time": EPOCH + at, "frame": frame, "tracks": made}
            messages.append((at, index, [b"tracks", json.dumps(body).encode()]))
    published = list(fake_site.locate(station, messages))
    assert published
    for position in (position for message in published for position in message.positions):
        assert np.isfinite([position.position_m, position.position_sigma_m]).all()
