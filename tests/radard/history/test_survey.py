"""The survey's arithmetic, and the report made of it."""

import csv
import json
import re
import time
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from radard.commands.report import report
from radard.errors import UsageError, UserError
from radard.history.build import write_history
from radard.history.reader import Run, Span
from radard.history.survey import survey
from radard.stream.messages import Event

DAY_S, HOUR_S = 86400, 3600
NOON_S = datetime(2026, 1, 1, 12, tzinfo=UTC).timestamp()


def visit(id_, at_s, speed_mps=10.0, stay_s=3.0, reason="exited", **fields):
    """The two events of a visit that begins `at_s` after noon."""
    shared = {"sensor": "s", "zone": "street", "kind": "vehicle", "run": "a", "id": id_}
    shared |= {"direction": "approaching", "range_m": 30, "velocity_mps": -10} | fields
    leave = {"speed_mps": speed_mps, "duration_s": stay_s, "reason": reason}
    return [
        Event(time=NOON_S + at_s, event="enter", **shared),
        Event(time=NOON_S + at_s + stay_s, event="leave", **leave, **shared),
    ]


def in_order(visits):
    return sorted((event for events in visits for event in events), key=lambda event: event.time)


def surveyed(*visits, since_s=0, until_s=DAY_S, **options):
    return survey(in_order(visits), NOON_S + since_s, NOON_S + until_s, tz=UTC, **options)


@pytest.mark.parametrize("count", [1, 2, 7, 500])
def test_the_speeds_are_numpys(count):
    speeds = np.random.default_rng(count).normal(13, 2, count).round(2)
    result = surveyed(*(visit(i, 100 * i, v) for i, v in enumerate(speeds.tolist())), limit_mps=13)
    assert result.count == sum(hour.count for hour in result.hours) == count
    assert result.mean_speed_mps == pytest.approx(speeds.mean())
    assert result.median_speed_mps == pytest.approx(np.median(speeds))
    assert result.p85_speed_mps == pytest.approx(np.percentile(speeds, 85))
    assert result.over_limit_share == pytest.approx((speeds > 13).mean())


def test_an_id_that_drives_through_a_zone_twice_is_two_passes():
    result = surveyed(visit(1, 0, 12.0, direction="receding"), visit(1, 8, 14.0))
    assert (result.count, result.mean_speed_mps) == (2, 13)
    assert surveyed(visit(1, 0, 1.4), visit(1, 8, 1.4)).count == 1


def test_a_track_counts_once_and_another_run_may_reuse_its_id():
    result = surveyed(
        visit(1, 0, 2.0, 30, "parked"),
        visit(1, 5 * HOUR_S, 8.0, direction="receding"),
        visit(2, 60),
        visit(2, 61, zone="gate"),
        visit(2, 9 * HOUR_S),
        visit(2, 3 * HOUR_S, run="b"),
    )
    assert (result.count, result.directions["approaching"].count) == (3, 3)
    assert result.speed_counts == [(8.0, 1), (10.0, 2)]
    assert result.zones == {"gate": 1, "street": 3}


def test_a_visit_across_an_edge_belongs_to_the_span_in_which_it_began():
    visits = visit(1, 99, 12.0), visit(2, 100, 14.0), visit(3, 98, 12.0)[1:]
    assert surveyed(*visits, until_s=100).speed_counts == [(12.0, 2)]
    assert surveyed(*visits, since_s=100).speed_counts == [(14.0, 1)]


def test_visits_that_never_moved_or_were_cut_short_count_but_have_no_speed():
    cut = [visit(i, i, 1.0, reason=why) for i, why in enumerate(("crash", "shutdown", "reload"))]
    result = surveyed(*cut, visit(3, 3, 0.0), visit(4, 4)[:1], visit(5, 5, reason="lost"))
    assert (result.count, result.speed_counts) == (6, [(10.0, 1)])


def test_the_main_speeds_are_the_vehicles_if_there_are_any():
    walker = visit(1, 0, 1.5, kind="person")
    car = visit(2, 0)
    car[0].kind = "unknown"
    both, alone = surveyed(walker, car, limit_mps=9), surveyed(walker)
    assert (both.count, both.mean_speed_mps, both.over_limit_share) == (2, 10, 1)
    assert both.hours[0].mean_speed_mps == both.directions["approaching"].mean_speed_mps == 10
    assert both.kinds["person"].mean_speed_mps == alone.mean_speed_mps == 1.5
    assert (both.speeds_of, alone.speeds_of) == ("vehicle", "all")


@pytest.mark.parametrize(
    ("zone", "day", "hours"),
    [
        ("Europe/London", (3, 29), 23),
        ("Europe/London", (10, 25), 25),
        ("Asia/Kathmandu", (1, 1), 24),
        ("Australia/Lord_Howe", (4, 5), 24.5),
    ],
)
def test_the_hours_are_local(zone, day, hours):
    tz = ZoneInfo(zone)
    since_s = datetime(2026, *day, tzinfo=tz).timestamp()
    until_s = since_s + hours * HOUR_S
    events = in_order(visit(i, since_s - NOON_S + 1800 * i) for i in range(60))
    rows = survey(events, since_s, until_s, [(since_s, until_s)], tz=tz).hours
    assert len(rows) == np.ceil(hours)
    assert (rows[0].start[11:16], rows[-1].start[11:16]) == ("00:00", "23:00")
    assert all(row.count == row.span_s / 1800 and row.observed_share == 1 for row in rows)


def test_overlapping_observations_count_once():
    observed = [(NOON_S + a, NOON_S + b) for a, b in [(-50, 1800), (10, 20), (900, 5400)]]
    result = surveyed(until_s=3 * HOUR_S, observed=observed)
    assert [hour.observed_share for hour in result.hours] == [1, 0.5, 0]
    assert result.observed_share == 0.5


NAME = "=<script>'\x1b[2J"


@pytest.fixture
def history(tmp_path, monkeypatch):
    """Two cars at noon, a quiet hour, a blind hour, and a car at three."""
    cars = [(1, 10, 10.0), (2, HOUR_S - 1, 15.0), (3, 3 * HOUR_S + 5, 20.0)]
    events = in_order(visit(*car, zone=NAME, simulated=True) for car in cars)
    states = ["observing", "observing", "blind", "observing"]
    spans = [Span(NOON_S + i * HOUR_S, NOON_S + (i + 1) * HOUR_S, s) for i, s in enumerate(states)]
    runs = [Run("a", "s", True, NOON_S, NOON_S + 4 * HOUR_S, "shutdown")]
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "UTC")
        time.tzset()
        yield write_history(tmp_path / "history.sqlite", events, spans, runs)
    time.tzset()


def test_each_output_keeps_names_as_text_and_tells_quiet_from_blind(history, tmp_path, capsys):
    report(history, zone=NAME, limit="30 mph", csv=tmp_path / "a.csv", html=tmp_path / "a.html")
    text, page = capsys.readouterr().out, (tmp_path / "a.html").read_text()
    assert "\x1b" not in text + page
    assert "=&lt;script&gt;" in page
    assert not re.search(r"<script|src=|href=|https?:|@import", page)
    for shown in ("SIMULATED", "Over 30 mph", "33.6 mph", "67 %", "75 %"):
        assert shown in text and shown in page
    assert re.search(r"13:00 +100 % +0 .*\n.*14:00 +0 % +- ", text)
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    assert [row["count"] for row in rows] == ["2", "0", "", "1"]
    assert {(row["zone"][:3], row["simulated"]) for row in rows} == {("'=<", "true")}


@pytest.mark.parametrize(
    ("options", "count", "mean_mps", "observed"),
    [
        ({}, 3, 15, 0.75),
        ({"until": "2026-01-01 13:00"}, 2, 12.5, 1),
        ({"since": "2026-01-01 13:00", "until": "2026-01-01 17:00"}, 1, 20, 0.5),
        ({"since": "0001-01-03", "until": "9999-01-01"}, 3, 15, 0),
        ({"until": "2020-01-01"}, 0, None, 0),
        ({"zone": "' OR 1 --"}, 0, None, 0.75),
    ],
)
def test_spans_and_zones(history, tmp_path, capsys, options, count, mean_mps, observed):
    report(history, json=True, html=tmp_path / "a.html", **options)
    result = json.loads(capsys.readouterr().out)
    assert (result["count"], result["mean_speed_mps"]) == (count, mean_mps)
    assert result["observed_share"] == pytest.approx(observed, abs=1e-6)


def test_an_empty_history_does_not_look_quiet(tmp_path, capsys):
    report(write_history(tmp_path / "empty.sqlite"), html=tmp_path / "a.html")
    assert "off or blind" in capsys.readouterr().out


@pytest.mark.parametrize(("limit", "mps"), [("15", 15), ("54 km/h", 15), ("25MPH", 11.176)])
def test_a_limit_has_a_unit(history, capsys, limit, mps):
    report(history, limit=limit, json=True)
    assert json.loads(capsys.readouterr().out)["limit_mps"] == mps


@pytest.mark.parametrize("limit", ["", "fast", "0", "-5", "nan", "1e999", "30 knots", "1,5"])
def test_a_bad_limit_is_refused(history, limit):
    with pytest.raises(UsageError, match="--limit"):
        report(history, limit=limit)


def test_a_bad_output_is_refused(history, tmp_path):
    (link := tmp_path / "link").symlink_to(history)
    with pytest.raises(UsageError, match="overwrite the history"):
        report(history, csv=link)
    with pytest.raises(UserError, match="cannot write"):
        report(history, html=tmp_path / "missing" / "a.html")
