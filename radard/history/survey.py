"""The arithmetic of a traffic survey: events in, counts and speeds out. It does no I/O.

The unit of counting is the track, however many visits it makes. A track belongs to the moment at
which its first visit began, so the hours add up to the whole, and so do adjoining spans.
"""

import math
from array import array
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo
from itertools import accumulate
from typing import Literal, get_args

from msgspec import Struct, structs

from radard.stream.messages import Direction, Event, TrackKind

KINDS: tuple[TrackKind, ...] = ("vehicle", "cyclist", "person", "animal", "unknown")
DIRECTIONS: tuple[Direction, ...] = get_args(Direction)

_ROAD_MPS = 5.0
_CUT_SHORT = ("reload", "shutdown", "crash")
_SETTLED_S = 3600.0  # a track that left this long ago has its final kind and speed
_QUARTER_S = 900  # in every time zone, an hour begins on a quarter of an hour of UTC
_LONGEST_LISTED_S = 366 * 86400  # a longer span lists only the hours in which the radar ran


class Group(Struct, kw_only=True):
    """Some tracks and their speeds. A figure is null if none of them has a speed."""

    count: int = 0
    speed_count: int = 0
    """How many speeds the figures rest on."""
    mean_speed_mps: float | None = None
    median_speed_mps: float | None = None
    p85_speed_mps: float | None = None
    over_limit_count: int | None = None
    """How many were faster than the limit. Null without a limit."""
    over_limit_share: float | None = None


class Hour(Group, kw_only=True):
    """One hour of local time. The hour that daylight saving repeats appears twice."""

    start: str
    """In ISO 8601, with the offset from UTC."""
    span_s: float = 0.0
    """How much of the hour lies in the survey's span."""
    observed_s: float = 0.0
    observed_share: float = 0.0
    directions: dict[str, int] = {}
    kinds: dict[str, int] = {}


class Survey(Group, kw_only=True):
    """`count` is of every kind. The speeds, also by hour and direction, are of `speeds_of`."""

    speeds_of: Literal["vehicle", "all"]
    """The vehicles if there are any, so that people on the pavement do not lower the speeds."""
    limit_mps: float | None
    since_s: float
    until_s: float
    observed_share: float
    simulated: bool
    simulated_count: int
    kinds: dict[str, Group]
    directions: dict[str, Group]
    zones: dict[str, int]
    """How many of the tracks visited each zone."""
    hours: list[Hour]
    speed_counts: list[tuple[float, int]]
    """Each speed in m/s, in rising order, and how many tracks had it."""


def survey(
    events: Iterable[Event],
    since_s: float,
    until_s: float,
    observed: Iterable[tuple[float, float]] = (),
    limit_mps: float | None = None,
    tz: tzinfo | None = None,
) -> Survey:
    """Survey the tracks whose first visit began at or after `since_s`, and before `until_s`.

    `events` are in order of time, and are read once. Those before the span show who belongs to an
    earlier one, and those after it give the speeds of its last visits. `observed` has the start
    and end of each time when the radar could see. `tz` is the computer's time zone by default.
    """
    hours = _Hours(since_s, until_s, limit_mps, tz)
    for start_s, end_s in _merged(observed):
        hours.observe(max(start_s, since_s), min(end_s, until_s))
    speeds: dict[tuple[str, str], Counter[float | None]] = defaultdict(Counter)
    zones: Counter[str] = Counter()
    simulated_count = 0
    for track in _tracks(events):
        if since_s <= track.began_s < until_s:
            speeds[track.kind, track.direction][track.speed_mps] += 1
            simulated_count += track.simulated
            zones.update(track.zones)
            hours.add(track)

    def select(kinds: Iterable[str], directions: Iterable[str]) -> Counter[float | None]:
        return sum((speeds[kind, way] for kind in kinds for way in directions), Counter())

    has_vehicles = bool(select(["vehicle"], DIRECTIONS))
    timed = ("vehicle",) if has_vehicles else KINDS

    def headline(directions: Iterable[str]) -> Group:
        return _group(select(KINDS, directions).total(), select(timed, directions), limit_mps)

    by_kind = {kind: select([kind], DIRECTIONS) for kind in KINDS}
    rows = hours.finish(timed)
    return Survey(
        **structs.asdict(headline(DIRECTIONS)),
        speeds_of="vehicle" if has_vehicles else "all",
        limit_mps=limit_mps,
        since_s=since_s,
        until_s=until_s,
        observed_share=_share(sum(hour.observed_s for hour in rows), until_s - since_s),
        simulated=simulated_count > 0,
        simulated_count=simulated_count,
        kinds={kind: _group(some.total(), some, limit_mps) for kind, some in by_kind.items()},
        directions={way: headline([way]) for way in DIRECTIONS},
        zones=dict(sorted(zones.items())),
        hours=rows,
        speed_counts=_in_order(select(timed, DIRECTIONS)),
    )


@dataclass(slots=True)
class _Track:
    """What the events of one track have said so far."""

    began_s: float
    direction: Direction
    simulated: bool
    kind: TrackKind = "unknown"
    speed_mps: float | None = None
    rank: tuple[bool, float] = (False, -1.0)  # of the visit that gave the speed
    last_s: float = 0.0
    open_visits: int = 0
    is_parked: bool = False
    zones: set[str] = field(default_factory=set)
    passed: set[str] = field(default_factory=set)  # the zones that it left at road speed

    def add(self, event: Event) -> None:
        """Keep the latest known kind, and the speed of the longest visit that went through.

        A visit that ended in parking gives the speed only if there is no other. One that never
        moved, or that the daemon cut short, gives none.
        """
        self.last_s, self.is_parked = event.time, event.reason == "parked"
        self.zones.add(event.zone)
        if event.reason == "exited" and (event.speed_mps or 0) >= _ROAD_MPS:
            self.passed.add(event.zone)
        self.open_visits += 1 if event.event == "enter" else -1
        if event.kind != "unknown":
            self.kind = event.kind
        if event.speed_mps and event.reason not in _CUT_SHORT:
            rank = (not self.is_parked, event.duration_s or 0.0)
            if rank > self.rank:
                self.rank, self.speed_mps = rank, round(event.speed_mps, 2)

    def is_settled(self, now_s: float) -> bool:
        """Whether it left long ago. One that is parked, or still in a zone, has more to say."""
        return self.open_visits <= 0 and not self.is_parked and now_s - self.last_s > _SETTLED_S


def _tracks(events: Iterable[Event]) -> Iterator[_Track]:
    """Each track once. Only one bit of a settled track is kept, so a long span needs little.

    A track that drives out of a zone and into it again has passed twice. In dense traffic that is
    nearly always a second vehicle, which took the id over from one that it met.
    """
    recent: dict[tuple[str, str, int], _Track] = {}
    seen: Counter[tuple[str, str, int]] = Counter()  # a bit mask for each 1,024 ids of a run
    swept_s = -math.inf
    for event in events:
        if event.time - swept_s > _SETTLED_S:
            swept_s = event.time
            for key in [key for key, track in recent.items() if track.is_settled(swept_s)]:
                yield recent.pop(key)
        key = event.sensor, event.run, event.id
        if key in recent and event.event == "enter" and event.zone in recent[key].passed:
            yield recent.pop(key)
        elif key not in recent:
            block, bit = (event.sensor, event.run, event.id // 1024), 1 << event.id % 1024
            if seen[block] & bit:
                continue
            seen[block] |= bit
        if key not in recent:
            began_s = event.time - (event.duration_s or 0.0)  # a `leave` may have lost its `enter`
            direction = event.entered_direction or event.direction
            recent[key] = _Track(began_s, direction, event.simulated)
        recent[key].add(event)
    yield from recent.values()


class _Hours:
    """Tallies by the hour of local time."""

    def __init__(
        self, since_s: float, until_s: float, limit_mps: float | None, tz: tzinfo | None
    ) -> None:
        self._since_s, self._until_s, self._limit_mps, self._tz = since_s, until_s, limit_mps, tz
        self._hours: dict[str, Hour] = {}
        self._by_quarter: dict[int, Hour] = {}
        self._speeds: dict[tuple[str, str], array[float]] = defaultdict(lambda: array("d"))
        if until_s - since_s <= _LONGEST_LISTED_S:
            for quarter, _ in _quarters(since_s, until_s):
                self._hour(quarter)

    def observe(self, start_s: float, end_s: float) -> None:
        for quarter, length_s in _quarters(start_s, end_s):
            self._hour(quarter).observed_s += length_s

    def add(self, track: _Track) -> None:
        hour = self._hour(int(track.began_s // _QUARTER_S))
        hour.count += 1
        hour.kinds[track.kind] += 1
        hour.directions[track.direction] += 1
        if track.speed_mps:
            self._speeds[hour.start, track.kind].append(track.speed_mps)

    def finish(self, timed: tuple[str, ...]) -> list[Hour]:
        """The hours in order, with the speeds of the kinds in `timed`."""
        rows = []
        for start in sorted(self._hours, key=datetime.fromisoformat):
            hour = self._hours[start]
            hour.observed_share = _share(hour.observed_s, hour.span_s)
            speeds: Counter[float | None] = Counter()
            for kind in timed:
                speeds.update(self._speeds.get((start, kind), ()))
            group = _group(hour.count, speeds, self._limit_mps)
            rows.append(structs.replace(hour, **structs.asdict(group)))
        return rows

    def _hour(self, quarter: int) -> Hour:
        """The hour that holds this quarter of an hour, which is counted from the Unix epoch."""
        if quarter not in self._by_quarter:
            start = self._start(quarter)
            hour = self._hours[start] = Hour(
                start=start, directions=dict.fromkeys(DIRECTIONS, 0), kinds=dict.fromkeys(KINDS, 0)
            )
            first = quarter
            while self._start(first - 1) == start:
                first -= 1
            while first == quarter or self._start(first) == start:
                self._by_quarter[first] = hour
                ends_s = min((first + 1) * _QUARTER_S, self._until_s)
                hour.span_s += max(0.0, ends_s - max(first * _QUARTER_S, self._since_s))
                first += 1
        return self._by_quarter[quarter]

    def _start(self, quarter: int) -> str:
        local = datetime.fromtimestamp(quarter * _QUARTER_S, UTC).astimezone(self._tz)
        text = local.isoformat(timespec="minutes")
        return f"{text[:14]}00{text[16:]}"  # with the offset of this quarter


def _quarters(start_s: float, end_s: float) -> Iterator[tuple[int, float]]:
    """Each quarter of an hour that the span touches, and the seconds that they share."""
    if start_s < end_s:
        for quarter in range(int(start_s // _QUARTER_S), math.ceil(end_s / _QUARTER_S)):
            begins_s = quarter * _QUARTER_S
            yield quarter, min(end_s, begins_s + _QUARTER_S) - max(start_s, begins_s)


def _merged(spans: Iterable[tuple[float, float]]) -> Iterator[tuple[float, float]]:
    """The spans without their overlaps, which simulated runs of the same day have."""
    reached_s = -math.inf
    for start_s, end_s in sorted(spans):
        yield max(start_s, reached_s), end_s
        reached_s = max(reached_s, end_s)


def _share(part: float, whole: float) -> float:
    return min(1.0, part / whole) if whole > 0 else 0.0


def _in_order(speeds: Counter[float | None]) -> list[tuple[float, int]]:
    return sorted((speed, count) for speed, count in speeds.items() if speed)


def _group(count: int, speeds: Counter[float | None], limit_mps: float | None) -> Group:
    """The percentiles interpolate between neighbours, as NumPy's and a spreadsheet's do."""
    pairs = _in_order(speeds)
    ranks = list(accumulate(number for _, number in pairs))
    over = None if limit_mps is None else sum(n for speed, n in pairs if speed > limit_mps)
    if not pairs:
        return Group(count=count, speed_count=0, over_limit_count=over)

    def percentile(share: float) -> float:
        rank = share * (ranks[-1] - 1)
        low, high = (pairs[bisect_right(ranks, r)][0] for r in (math.floor(rank), math.ceil(rank)))
        return low + (high - low) * (rank % 1)

    return Group(
        count=count,
        speed_count=ranks[-1],
        mean_speed_mps=sum(speed * number for speed, number in pairs) / ranks[-1],
        median_speed_mps=percentile(0.5),
        p85_speed_mps=percentile(0.85),
        over_limit_count=over,
        over_limit_share=None if over is None else over / ranks[-1],
    )
