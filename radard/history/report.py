"""Reads a span of a history, and surveys it."""

import math
import time

from radard.history.reader import History
from radard.history.survey import Survey, survey

_CONTEXT_S = 3600.0  # how far a track is followed beyond each end of the span


def read_survey(
    history: History,
    since_s: float = -math.inf,
    until_s: float = math.inf,
    zone: str | None = None,
    limit_mps: float | None = None,
) -> Survey:
    """Survey one zone, or all of them together.

    With neither end given, the span is all that the history holds. With only a start, it runs up
    to now, so that a radar which has since died shows as time not observed.
    """
    now_s = time.time()
    first_s, last_s = history.extent() or (now_s, now_s)
    if until_s == math.inf:
        until_s = last_s if since_s == -math.inf else max(last_s, now_s)
        if any(not event.duration_s for event in history.events(until_s)):
            until_s = math.nextafter(until_s, math.inf)  # a visit began at the very end
    if since_s == -math.inf:  # the oldest visits may have lost their `enter`
        oldest = history.visits(first_s, first_s + _CONTEXT_S)
        since_s = min([first_s, until_s, *(visit.start for visit in oldest)])
    until_s = max(since_s, until_s)
    spans = history.coverage(since_s, until_s)
    result = survey(
        history.events(since_s - _CONTEXT_S, until_s + _CONTEXT_S, zone),
        since_s,
        until_s,
        [(span.start, span.end) for span in spans if span.state == "observing"],
        limit_mps,
    )
    result.simulated |= any(run.simulated for run in history.runs(since_s, until_s))
    if zone is not None:
        result.zones.setdefault(zone, 0)
    return result
