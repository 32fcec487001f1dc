"""The page's two questions to the history: a day, and a visit's path.

Each opens the file anew, so one that appears later or is replaced needs no restart. A fault of the
file is a reply with a `problem` in words. A bad query raises `ValueError`.
"""

import math
import time
from collections.abc import Callable, Mapping
from itertools import islice
from pathlib import Path
from typing import Any

from radard.history.reader import History, Visit
from radard.history.schema import HistoryError

_MOST_VISITS = 10_000
_MOST_GAPS = 5000  # and as many restarts
_MOST_POINTS = 2000
_LONGEST_NAME = 200
_LONGEST_DAY_S = 26 * 3600  # one place moves its clocks by two hours
_UNWRITTEN_S = 45.0  # a live daemon notes that it is alive every 30 s
_HOW_TO_START = (
    "The history is not shown. Set file under [history] in the daemon's config, "
    "and start radard view with --history and that file."
)

Query = Mapping[str, list[str]]
Reply = dict[str, Any]


def day(file: Path | None, query: Query) -> Reply:
    """The visits, gaps and restarts between the Unix times `since` and `until`."""
    since, until = (_number(query, name, float) for name in ("since", "until"))
    if not 0 < until - since <= _LONGEST_DAY_S:
        raise ValueError("until must be after since, by at most 26 hours")
    return _read(file, lambda history: _day(history, since, until))


def path(file: Path | None, query: Query) -> Reply:
    """The path of the visit whose key is `visit`. A long one is thinned, and keeps its ends."""
    number = int(_number(query, "visit", int))

    def points(history: History) -> Reply:
        found = history.path(number)
        if found is None:
            return {"problem": "This visit is no longer in the history."}
        step = max(math.ceil(len(found) / _MOST_POINTS), 1)
        return {"path": found[:-1:step] + found[-1:]}

    return _read(file, points)


def _number(query: Query, name: str, parse: Callable[[str], float]) -> float:
    try:
        (text,) = query[name]
        return parse(text)
    except (KeyError, ValueError):
        raise ValueError(f"{name} must be given once, as a number") from None


def _read(file: Path | None, question: Callable[[History], Reply]) -> Reply:
    if file is None:
        return {"problem": _HOW_TO_START, "unused": True}
    try:
        with History(file) as history:
            return question(history)
    except HistoryError as error:
        cause = str(error).encode(errors="replace").decode()  # a file's name may not be UTF-8
    except TypeError:  # SQLite lets any column hold text
        cause = "a time in it is not a number"
    return {"problem": f"The history cannot be shown: {cause}. The page keeps trying."}


def _day(history: History, since: float, until: float) -> Reply:
    spans = history.coverage(since, until)
    # The radar's clock may be ahead of this machine's.
    now = max([time.time(), *(span.end for span in spans if span.state != "off")])
    runs = history.runs(since - _UNWRITTEN_S, until)
    alive_until = {run.run: run.end + (0 if run.ending else _UNWRITTEN_S) for run in runs}
    unwritten = {run.end for run in runs if alive_until[run.run] > max(now, run.end)}
    gaps = [
        {"start": span.start, "end": min(span.end, now), "cause": span.state}
        for span in spans
        if span.state != "observing" and span.start < now
        if not (span.state == "off" and any(span.start >= max(end, since) for end in unwritten))
    ]
    restarts = [run.start for run in runs if run.start >= since]
    # A crash leaves its visits open until the next start. They did not last beyond their run.
    found = (
        _visit(visit, min(now, alive_until.get(visit.event.run, now)))
        for visit in history.visits(since, until, overlapping=True)
        if visit.end is not None or visit.start >= since or visit.event.run in alive_until
    )
    visits = list(islice(found, _MOST_VISITS + 1))
    return {
        "now": now,
        "visits": visits[:_MOST_VISITS],
        "gaps": gaps[:_MOST_GAPS],
        "restarts": restarts[:_MOST_GAPS],
        "simulator": any(run.simulated for run in runs if run.end >= since),
        "cut": len(visits) > _MOST_VISITS or max(len(gaps), len(restarts)) > _MOST_GAPS,
    }


def _visit(visit: Visit, open_until: float) -> Reply:
    event = visit.event
    fields = ("kind", "simulated", "reason", "direction", "entered_direction")
    return {
        "key": str(visit.number),
        "zone": event.zone[:_LONGEST_NAME],
        "start": float(visit.start),
        **({"open_until": open_until} if visit.end is None else {"end": float(visit.end)}),
        **{name: getattr(event, name) for name in (*fields, "speed_mps", "closest_m")},
    }
