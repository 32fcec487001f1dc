"""Zones, on tracks written out frame by frame."""

import math

import pytest

from radard.config.tables import Zone
from radard.stream.messages import Track, Tracks
from radard.tracking.zones import Zones

GATE = Zone("gate", 30, 50)
FRAME_S = 0.2


def at(range_m, velocity_mps, coasting_s=0.0):
    return Track(1, range_m, velocity_mps, 0.5, 0.1, 20, 1, coasting_s)


def going(start_m, velocity_mps, seconds):
    steps = range(round(seconds / FRAME_S))
    return [at(start_m + velocity_mps * FRAME_S * step, velocity_mps) for step in steps]


def play(zones, frames):
    """None is a frame with no track."""
    return [
        event
        for number, track in enumerate(frames)
        for event in zones.step(
            Tracks(
                sensor="s", time=number * FRAME_S, frame=number, tracks=[track] if track else []
            ),
            FRAME_S,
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


def test_a_lingerer_at_the_edge_enters_once_despite_a_wild_range():
    frames = [at(30 + 2.5 * math.sin(step / 10), math.cos(step / 10)) for step in range(300)]
    frames[100] = at(22, -1)
    assert kinds(play(Zones([GATE]), frames + going(29, -1, 6))) == ["enter", "leave"]


def test_a_car_that_crosses_between_two_frames_is_counted():
    enter, leave = play(Zones([Zone("line", 31, 32)]), going(18, 30, 2))
    assert kinds([enter, leave]) == ["enter", "leave"]
    assert (leave.speed_mps, leave.duration_s) == (30, 0.033)


def test_coasting_into_a_zone_is_no_entry():
    frames = [at(28, 9), *(at(28 + 1.8 * step, 9, 0.2 * step) for step in range(1, 12))]
    assert play(Zones([GATE]), frames + [None] * 60) == []


def test_a_person_who_stops_stays_until_the_id_cannot_come_back():
    zones, rest = Zones([GATE]), [at(40, 0, 0.2 * step) for step in range(1, 20)] + [None] * 20
    assert kinds(play(zones, [at(40, -1), *rest, at(40, -1), *rest])) == ["enter"]
    assert zones.occupancy[0].ids == [1]
    (leave,) = play(zones, [None] * 10)
    assert (leave.direction, leave.speed_mps, zones.occupancy[0].ids) == ("approaching", 1, [])


def test_a_fast_track_that_ends_is_not_waited_for():
    assert kinds(play(Zones([GATE]), going(40, 9, 1) + [None] * 5)) == ["enter", "leave"]


def test_an_outage_ends_a_visit_as_a_stop_would():
    stopped, resumed = Zones([GATE]), Zones([GATE])
    for zones in (stopped, resumed):
        play(zones, going(40, 1, 1))
    events = resumed.step(Tracks(sensor="s", time=60, frame=5, tracks=[]), 59)
    assert kinds(events) == ["leave"]
    assert events == stopped.vacate()


def test_a_reload_evicts_only_those_whose_zone_went_or_moved_away():
    zones = Zones([Zone(name, 30, 50) for name in ("same", "wider", "moved", "gone")])
    play(zones, [at(40, 1)])
    events = zones.configure([Zone("same", 30, 50), Zone("wider", 20, 60), Zone("moved", 60, 70)])
    assert [(e.event, e.zone) for e in events] == [("leave", "moved"), ("leave", "gone")]
    assert play(zones, [at(40, 1)]) == []
    assert [zone.ids for zone in zones.occupancy] == [[1], [1], []]
