"""`core:datetime`, as tools really write it."""

import re
from datetime import UTC, datetime

_LONGEST = 100
_LEAP_SECOND = re.compile(r"(?<=[T ]\d\d:\d\d:)60")
_OFFSET_AND_Z = re.compile(r"([+-]\d\d:?\d\d)Z$")


def unix_s(date: str) -> tuple[float | None, bool]:
    """The time, or None if it cannot be told; and whether the text had to be mended."""
    if len(date) > _LONGEST:
        return None, False
    text, leaps = _LEAP_SECOND.subn("59", date.strip().upper(), count=1)
    text, doubled = _OFFSET_AND_Z.subn(r"\1", text)
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return None, False
    moment = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return moment.timestamp() + leaps, bool(leaps or doubled)
