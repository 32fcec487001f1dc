"""Reads the times that users give to `--since` and `--until`, in the computer's time zone."""

import math
import re
import time
from datetime import date, datetime, timedelta
from datetime import time as time_of_day

from radard.errors import UsageError

_UNITS_S = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400, "w": 7 * 86400}
_AGO = re.compile(r"(\d+(?:\.\d+)?) ?(min|[smhdw])")
_CLOCK = re.compile(r"(?:(today|yesterday) )?(\d{1,2}):(\d\d)(?::(\d\d))?")
_DAYS_BACK = {"today": 0, "yesterday": 1}
_FORMS = '"22:00", "yesterday", "8h", "2026-03-29" or "2026-03-29 22:00"'


def parse_span(
    since: str | None, until: str | None, now: float | None = None
) -> tuple[float, float]:
    """The two options as Unix times. One that is left out is infinite.

    A bare time of day in `until` is the first such time after `since`, if that names a day or a
    time of day. So "22:00" to "06:00" is one night.
    """
    now = time.time() if now is None else now
    start = -math.inf if since is None else parse_time(since, now, "--since")
    end = math.inf if until is None else parse_time(until, now, "--until")
    clock = _CLOCK.fullmatch(_tidy(until or ""))
    if since and clock and not clock[1] and not _AGO.fullmatch(_tidy(since)):
        end = min(one for one in _occurrences(clock, start, range(-1, 1)) if one > start)
    if start >= end:
        raise UsageError(f"--since {since} is not before --until {until}")
    return start, end


def parse_time(text: str, now: float, option: str = "the time") -> float:
    """One time. A day means its first moment, and a bare time of day the latest that has passed.

    "8h" is elapsed time. Where the clocks go back, a date and time means the first of the two.
    """
    words = _tidy(text)
    try:
        if words == "now":
            return now
        if words in _DAYS_BACK:
            return day_span(_day(now, _DAYS_BACK[words]))[0]
        if ago := _AGO.fullmatch(words):
            moment = now - float(ago[1]) * _UNITS_S[ago[2]]
        elif not (clock := _CLOCK.fullmatch(words)):
            moment = datetime.fromisoformat(words.upper()).timestamp()
        elif clock[1]:
            moment = _occurrences(clock, now, range(_DAYS_BACK[clock[1]], 2))[0]
        else:
            moment = max(one for one in _occurrences(clock, now, range(3)) if one <= now)
        _day(moment, -2)  # it must be a time that can be shown
    except (ValueError, OverflowError, OSError):
        raise UsageError(f"{option} cannot be {text!r}: give a time such as {_FORMS}") from None
    return moment


def day_span(day: date) -> tuple[float, float]:
    """The start and the end of a local day, which may have 23 or 25 hours."""
    midnight = datetime.combine(day, time_of_day())
    return midnight.timestamp(), (midnight + timedelta(days=1)).timestamp()


def local(unix_s: float) -> datetime:
    """A Unix time in the computer's time zone, with the offset that applied then."""
    return datetime.fromtimestamp(unix_s).astimezone()


def _tidy(text: str) -> str:
    return " ".join(text.lower().split())


def _day(unix_s: float, days_back: int) -> date:
    return local(unix_s).date() - timedelta(days=days_back)


def _occurrences(clock: re.Match[str], unix_s: float, days_back: range) -> list[float]:
    """When the clocks show that time on those days. One that they skip is read as winter time."""
    shown = time_of_day(int(clock[2]), int(clock[3]), int(clock[4] or 0))
    moments = []
    for back in days_back:
        moment = datetime.combine(_day(unix_s, back), shown)
        first = moment.timestamp()
        moments += [first, max(first, moment.replace(fold=1).timestamp())]
    return moments
