"""Estimates each rig's clock offset, and the site's common time.

A message's *lead* is its `time` less this machine's steady clock when it came. That is the rig's
clock's own offset, less the message's delay. Delays differ by a few tenths of a second at most, so
a rig whose lead is far from the others' has a wrong clock, and the rest are taken at their word.
"""

import statistics
from collections import deque
from collections.abc import Sequence

OFF_S = 0.7
"""A clock is wrong if its lead is this far from the site's."""

_WINDOW_S = 5.0
_OWN_VOTE = 1.5  # this machine's clock outvotes one rig, but not two


class Lead:
    """One rig's lead: the greatest of the last few seconds, from the least delayed message."""

    def __init__(self) -> None:
        self._recent: deque[tuple[float, float]] = deque()

    def note(self, time: float, steady_s: float) -> None:
        """Record a message stamped `time` that arrived at `steady_s`."""
        recent, lead_s = self._recent, time - steady_s
        if recent and time < sum(recent[-1]):  # its clock was set back
            recent.clear()
        while recent and recent[-1][1] <= lead_s:
            recent.pop()
        recent.append((steady_s, lead_s))
        while steady_s - recent[0][0] > _WINDOW_S:
            recent.popleft()

    @property
    def seconds(self) -> float:
        """The lead. At least one message must have been noted."""
        return self._recent[0][1]


def consensus(leads_s: Sequence[float], own_s: float) -> float:
    """The site's lead: the median of the largest group that agrees. `own_s` is this machine's."""

    def group(centre_s: float) -> list[float]:
        return [lead_s for lead_s in leads_s if abs(lead_s - centre_s) < OFF_S]

    def votes(centre_s: float) -> tuple[float, float]:
        apart_s = abs(centre_s - own_s)
        return len(group(centre_s)) + _OWN_VOTE * (apart_s < OFF_S), -apart_s

    return statistics.median(group(max([own_s, *leads_s], key=votes)) or [own_s])
