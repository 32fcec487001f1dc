"""Zones, on tracks written out frame by frame."""

import math

import pytest
from msgspec.structs import replace

from radard.config.tables import ZoneTable
from radard.events.zones import Zones
from radard.stream.messages import Track, Tracks

GATE = ZoneTable("gate", 30, 50)
FRAME_S = 0.2


def at(range_m, velocity_mps, coasting_s=0.0, **fields):
    return Track(1, range_m, velocity_mps, 0.5, 0.1, 20, 1, coasting_s, **fields)


def going(start_m, velocity_mps, seconds, frame_s=FRAME_S, **fields):
    steps = range(round(seconds / frame_s))
    return [at(start_m + velocity_mps * frame_s * step, velocity_mps, **fields) for step in steps]


def standing(range_m, seconds, frame_s=FRAME_S, **fields):
    return going(range_m, 0, seconds, frame_s, still=True, **fields)


def hidden(range_m, seconds, frame_s=FRAME_S, **fields):
    frames = standing(range_m, seconds, frame_s, **fields)
    return [replace(track, coasting_s=frame_s * step) for step, track in enumerate(frames, 1)]


def play(zones, frames, frame_s=FRAME_S):
    """None is a frame with no track."""
    return [
        event
        for number, track in enumerate(frames)
        for event in zones.step(
            Tracks(sensor="s", time=number * frame_s, frame=number, tracks=[track] * bool(track)),
            frame_s,
        )
    ]


def kinds(events):
    return [event.event for event in events]


@pytest.mark.parametrize(("start_m", "velocity_mps"), [(20, 1.4), (61, -9)])
def test_a_pass_is_told_with_its_speed_and_duration(start_m, velocity_mps):
    zones = Zones([GATE])
    enter, leave = play(zones, going(start_m, velocity_mps, 45 / abs(velocity_mps)))
    assert enter.direction == leave.direction == ("receding" if start_m < 30 else "approaching")
    assert (enter.speed_mps, leave.speed_mps) == (None, abs(velocity_mps))
    assert leave.duration_s == pytest.approx(20 / abs(velocity_mps), abs=0.01)
    assert zones.counts == {"gate": {"enter": 1, "leave": 1}}


def test_a_pass_across_the_beam_has_its_speed_over_the_ground():
    along_m = [10 * FRAME_S * step for step in range(-25, 25)]
    frames = [at(r := math.hypot(40, x), 10 * x / r, speed_mps=10) for x in along_m]
    enter, leave = play(Zones([GATE]), frames)
    assert (enter.direction, leave.direction, leave.speed_mps) == ("approaching", "receding", 10)


def test_a_lingerer_at_the_edge_enters_once_despite_a_wild_range():
    frames = [at(30 + 2.5 * math.sin(step / 10), math.cos(step / 10)) for step in range(300)]
    frames[100] = at(22, -1)
    assert kinds(play(Zones([GATE]), frames + going(29, -1, 6))) == ["enter", "leave"]


def test_a_car_that_crosses_between_two_frames_is_counted():
    enter, leave = play(Zones([ZoneTable("line", 31, 32)]), going(18, 30, 2))
    assert (leave.speed_mps, leave.duration_s, enter.event) == (30, 0.033, "enter")


def test_coasting_across_an_edge_is_no_entry_and_no_exit():
    for start_m, events in ((28, []), (48, ["enter"])):
        frames = [at(start_m + 1.8 * step, 9, FRAME_S * step) for step in range(12)]
        assert kinds(play(Zones([GATE]), frames)) == events


@pytest.mark.parametrize("kind", ["person", "unknown"])
def test_a_visitor_who_waits_and_is_hidden_stays_until_the_track_ends(kind):
    wait = [*standing(40, 150, kind=kind), *hidden(40, 90, kind=kind), *standing(40, 60, kind=kind)]
    wait[200:202] = [at(40, 0.3, kind="vehicle"), at(40, 0.1, kind="vehicle", still=True)]
    frames = [*going(47, -1.4, 5, kind=kind, speed_mps=1.5), *wait, None]
    _, leave = play(Zones([GATE]), frames)
    assert leave.time == pytest.approx(305)
    assert (leave.direction, leave.speed_mps) == ("approaching", 1.5)
    assert leave.duration_s == pytest.approx(305, abs=0.3)


@pytest.mark.parametrize(("frame_s", "parked_after_s"), [(0.5, 10), (0.2, 10), (0.05, 200)])
def test_a_vehicle_leaves_when_parked_and_enters_when_it_drives_off(frame_s, parked_after_s):
    car = {"frame_s": frame_s, "kind": "vehicle"}
    rest = hidden(40, 240, **car)
    for step in (10, len(rest) - 10):
        rest[step : step + 2] = [at(40, 0.2, kind="vehicle")] * 2
    rest[-5] = at(40, 0, still=True)
    frames = [*going(48, -4, 2, **car), *rest, *going(40, 3, 8, **car)]
    events = play(Zones([ZoneTable("drive", 30, 50, parked_after_s)]), frames, frame_s)
    assert kinds(events) == ["enter", "leave"] * 2
    assert [e.direction for e in events] == ["approaching"] * 2 + ["receding"] * 2
    assert [e.time for e in events[1:3]] == pytest.approx([2 + parked_after_s, 243], abs=0.6)
    assert [e.speed_mps for e in events[1::2]] == [4, 3]
    assert events[3].duration_s == pytest.approx(2.6, abs=0.35)


def test_what_goes_undetected_for_two_minutes_leaves_until_it_is_detected_again():
    frames = [*standing(40, 1), *hidden(40, 600), *standing(40, 3), None]
    events = play(Zones([GATE]), frames)
    assert [e.time for e in events] == pytest.approx([0, 121, 601, 604], abs=0.3)
    assert [e.direction for e in events] == ["approaching", "receding"] * 2
    assert (events[3].speed_mps, events[3].duration_s) == (0, 3)


def test_a_creeper_has_the_direction_in_which_its_range_has_changed():
    frames = [at(25 + 0.03 * step, -0.05) for step in range(200)]
    (enter,) = play(Zones([GATE]), frames)
    assert enter.direction == "receding"


def test_an_outage_ends_a_visit_as_a_stop_would():
    stopped, resumed = Zones([GATE]), Zones([GATE])
    for zones in (stopped, resumed):
        play(zones, going(40, 1, 1))
    events = resumed.step(Tracks(sensor="s", time=60, frame=5, tracks=[at(40, 0, 59)]), 59)
    assert kinds(events) == ["leave"]
    assert events == stopped.vacate("lost")


def test_a_reload_evicts_only_those_whose_zone_went_or_moved_away():
    zones = Zones([ZoneTable(name, 30, 50) for name in ("same", "wider", "moved", "gone")])
    play(zones, [at(50, 1), at(51, 1)])
    same = ZoneTable("same", 30, 50, parked_after_s=60)
    events = zones.configure([same, ZoneTable("wider", 20, 60), ZoneTable("moved", 60, 70)])
    assert [(e.event, e.zone) for e in events] == [("leave", "moved"), ("leave", "gone")]
    assert play(zones, [at(51, 1)]) == []
    assert [zone.ids for zone in zones.occupancy] == [[1], [1], []]


def aged(frames, from_s=0.0):
    return [replace(track, age_s=from_s + FRAME_S * step) for step, track in enumerate(frames)]


def test_a_leave_says_why_and_the_events_are_numbered():
    zones = Zones([GATE], "abc", simulated=True)
    car = {"kind": "vehicle"}
    events = play(zones, [*going(55, -5, 8), None, *going(40, 1, 1), None])
    events += play(zones, [*going(45, -4, 1, **car), *hidden(41, 11, **car), None, at(40, 1)])
    events += zones.configure([ZoneTable("other", 30, 50)], simulated=True)
    events += play(zones, [at(40, 1)]) + zones.vacate("shutdown")
    reasons = ["exited", "lost", "parked", "reload", "shutdown"]
    assert [event.reason for event in events[1::2]] == reasons
    assert [(e.run, e.seq, e.simulated) for e in events] == [("abc", n, True) for n in range(1, 11)]
    assert (events[1].entered_direction, events[1].closest_m) == ("approaching", 29)
    assert (events[0].reason, events[5].kind) == (None, "vehicle")


@pytest.mark.parametrize(
    ("filters", "enters_s"),
    [
        ({}, 0),
        ({"direction": "approaching"}, 0),
        ({"direction": "receding"}, None),
        ({"min_speed_mps": 1.9}, 0),
        ({"min_speed_mps": 2.1}, None),
        ({"min_stay_s": 5.9}, 6),
        ({"min_stay_s": 21}, None),
        ({"kinds": ("person", "vehicle")}, 0),
        ({"kinds": ("animal", "unknown")}, None),
    ],
)
def test_a_filter_delays_or_withholds_a_whole_visit(filters, enters_s):
    person = {"kind": "person", "kind_probability": 0.99}
    there_and_back = [*going(50, -2, 8, **person), *going(34, 2, 12, **person)]
    events = play(zones := Zones([ZoneTable("gate", 30, 50, **filters)]), there_and_back)
    if enters_s is None:
        assert (events, zones.counts["gate"]["enter"]) == ([], 0)
    else:
        enter, leave = events
        assert (enter.time, leave.duration_s) == pytest.approx((enters_s, 16), abs=0.1)


@pytest.mark.parametrize(
    ("kind", "person_probability", "is_reported"),
    [("unknown", 0.4, True), ("unknown", 0.02, False), ("animal", 0.2, False)],
)
@pytest.mark.parametrize("seconds", [1, 8])
def test_an_unknown_that_may_be_a_person_counts(kind, person_probability, is_reported, seconds):
    frames = aged(going(45, -1, seconds, kind=kind, person_probability=person_probability))
    events = play(Zones([ZoneTable("gate", 30, 50, kinds=("person",))]), [*frames, None])
    assert kinds(events) == ["enter", "leave"] * is_reported


def test_a_first_guess_at_the_kind_sends_nothing_and_occupies_nothing():
    zones = Zones([ZoneTable("gate", 30, 50, kinds=("person",))])
    assert play(zones, aged(going(45, -1, 2, person_probability=0.6))) == []
    assert zones.occupancy[0].ids == []
    assert play(zones, [*aged(going(43, -1, 5, kind="animal"), 2), None]) == []
