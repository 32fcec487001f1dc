"""`--since` and `--until`, in a zone whose clocks change on 29 March and 25 October 2026."""

import time
from datetime import date, datetime

import pytest

from radard.errors import UsageError
from radard.history.times import day_span, parse_span, parse_time


@pytest.fixture(autouse=True)
def berlin():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        yield
    time.tzset()


def utc(text):
    return datetime.fromisoformat(f"2026-{text}Z").timestamp()


@pytest.mark.parametrize(
    ("text", "now", "expected"),
    [
        ("22:00", "03-29 06:00", "03-28 21:00"),
        ("22:00", "03-29 20:30", "03-29 20:00"),
        (" Yesterday", "03-30 06:00", "03-28 23:00"),
        ("yesterday 22:00", "10-25 08:00", "10-24 20:00"),
        ("8h", "03-29 06:00", "03-28 22:00"),
        ("2:30", "10-25 01:00", "10-25 00:30"),
        ("2:30", "10-25 02:00", "10-25 01:30"),
        ("2:30", "03-29 06:00", "03-29 01:30"),
        ("2026-07-01", "01-01 00:00", "06-30 22:00"),
        ("2026-01-05T10:00Z", "07-01 00:00", "01-05 10:00"),
    ],
)
def test_a_time_is_local(text, now, expected):
    assert parse_time(text, utc(now)) == utc(expected)


def test_a_night_and_a_day_may_be_an_hour_longer():
    assert parse_span("22:00", "06:00", utc("10-25 03:00")) == (
        utc("10-24 20:00"),
        utc("10-25 05:00"),
    )
    start, end = day_span(date(2026, 10, 25))
    assert end - start == 25 * 3600


@pytest.mark.parametrize("text", ["", "25:00", "soon", "2026-02-30", "9" * 30 + "h", "0001-01-01"])
def test_a_bad_time_is_named(text):
    with pytest.raises(UsageError, match="--until cannot be"):
        parse_span("22:00", text)
