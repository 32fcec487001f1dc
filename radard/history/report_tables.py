"""A survey as sentences and tables of plain text, which the terminal and the page both show."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import NamedTuple

from radard.history.survey import DIRECTIONS, Group, Hour, Survey
from radard.history.times import local

UNITS_MPS = {"km/h": 1 / 3.6, "mph": 0.44704, "m/s": 1.0}
_MOST_HOURS = 50  # two days and a change of the clocks; more are summed by hour of the day
_NONE = "-"


class Table(NamedTuple):
    """A table whose first column names its rows."""

    title: str
    headings: list[str]
    rows: list[list[str]]


class Period(NamedTuple):
    """Some hours that are shown as one row, or as one bar."""

    label: str
    hours: list[Hour]

    @property
    def observed_share(self) -> float:
        """The share of their time in which the radar could see."""
        span_s = sum(hour.span_s for hour in self.hours)
        return min(1.0, sum(hour.observed_s for hour in self.hours) / span_s) if span_s else 0.0

    def count(self, name: str) -> int:
        """The tracks of one direction, or of one kind."""
        return sum((hour.directions | hour.kinds)[name] for hour in self.hours)


def simulated_label(survey: Survey) -> str | None:
    """The warning that a report needs if any of it comes from the simulator."""
    if not survey.simulated:
        return None
    if survey.simulated_count == survey.count:
        return "SIMULATED: this is not real traffic."
    return (
        f"PARTLY SIMULATED: the simulator ran for some of this time, and made"
        f" {survey.simulated_count:,} of the {survey.count:,} counted."
    )


def title(survey: Survey) -> str:
    """Names the zones."""
    return f"Survey of {', '.join(survey.zones)}" if survey.zones else "Survey"


def span(survey: Survey) -> str:
    """The survey's start and end, in local time."""
    since, until = (f"{local(t):%a %Y-%m-%d %H:%M %Z}" for t in (survey.since_s, survey.until_s))
    return f"{since} to {until}"


def headlines(survey: Survey, unit: str) -> list[tuple[str, str]]:
    """The main figures, each with its name."""
    lines = [("Counted", f"{survey.count:,}"), ("Vehicles", f"{survey.kinds['vehicle'].count:,}")]
    names = ("Mean speed", "Median speed", "85th percentile")
    for name, value in zip(names, _speeds(survey, unit), strict=True):
        lines.append((name, value if value == _NONE else f"{value} {unit}"))
    if survey.limit_mps is not None:
        lines.append((f"Over {limit(survey, unit)}", percent(survey.over_limit_share)))
    return [*lines, ("Time observed", percent(survey.observed_share))]


def limit(survey: Survey, unit: str) -> str:
    """The speed limit, with its unit."""
    return f"{(survey.limit_mps or 0) / UNITS_MPS[unit]:.4g} {unit}"


def basis(survey: Survey) -> str:
    """Says whose speeds the main figures are."""
    if survey.speeds_of == "vehicle":
        vehicles = survey.kinds["vehicle"].count
        return f"Speeds are of vehicles only, measured for {survey.speed_count:,} of {vehicles:,}."
    if not survey.count:
        return "Nothing was counted." if survey.observed_share else "The radar was off or blind."
    return (
        "No vehicle was seen. Speeds are of all kinds,"
        f" measured for {survey.speed_count:,} of {survey.count:,}."
    )


def periods(survey: Survey) -> dict[str, list[Period]]:
    """Each hour of a short survey; or the hours of the day, and the days, of a long one."""

    def grouped(label: Callable[[str], str]) -> list[Period]:
        groups = defaultdict(list)
        for hour in survey.hours:
            groups[label(hour.start)].append(hour)
        return [Period(*group) for group in groups.items()]

    if survey.until_s - survey.since_s > _MOST_HOURS * 3600:
        return {
            "By hour of the day, all days together": sorted(grouped(lambda start: start[11:16])),
            "By day": grouped(lambda start: f"{datetime.fromisoformat(start):%a} {start[:10]}"),
        }
    clocks_change = len({hour.start[16:] for hour in survey.hours}) > 1
    form = "%a %H:%M %z" if clocks_change else "%a %H:%M"
    return {"By hour": grouped(lambda start: datetime.fromisoformat(start).strftime(form))}


def tables(survey: Survey, unit: str) -> list[Table]:
    """The figures by kind, by direction and by time."""
    over = [] if survey.limit_mps is None else ["Over limit"]

    def by(name: str, groups: dict[str, Group]) -> Table:
        rows = [
            [key, f"{group.count:,}", *_speeds(group, unit)]
            + [percent(group.over_limit_share)] * len(over)
            for key, group in groups.items()
            if group.count
        ]
        headings = [name.capitalize(), "Count", f"Mean {unit}", "Median", "85th", *over]
        return Table(f"By {name}", headings, rows)

    def by_time(name: str, some: Sequence[Period]) -> Table:
        headings = ["From", "Observed", "Count", *map(str.capitalize, columns), f"Mean {unit}"]
        headings += over
        return Table(name, headings, [_row(one, columns, unit)[: len(headings)] for one in some])

    columns = [*DIRECTIONS, *(kind for kind, group in survey.kinds.items() if group.count)]
    every = [by("kind", survey.kinds), by("direction", survey.directions)]
    every += [by_time(name, some) for name, some in periods(survey).items()]
    return [table for table in every if table.rows]


def percent(share: float | None) -> str:
    """A share in whole percent. Only none is 0 %, and only all is 100 %."""
    if share is None:
        return _NONE
    share = round(share, 6)
    return f"{min(max(round(100 * share), 1), 99) if 0 < share < 1 else round(100 * share)} %"


def _row(period: Period, columns: list[str], unit: str) -> list[str]:
    """A time that was not observed has no count, since zero would say that it was quiet."""
    counts = [sum(hour.count for hour in period.hours), *map(period.count, columns)]
    timed = sum(hour.speed_count for hour in period.hours)
    total_mps = sum((hour.mean_speed_mps or 0) * hour.speed_count for hour in period.hours)
    over = sum(hour.over_limit_count or 0 for hour in period.hours)
    return [
        period.label,
        percent(period.observed_share),
        *(f"{count:,}" if period.observed_share or counts[0] else _NONE for count in counts),
        _speed(total_mps / timed if timed else None, unit),
        percent(over / timed if timed else None),
    ]


def _speeds(group: Group, unit: str) -> list[str]:
    speeds_mps = (group.mean_speed_mps, group.median_speed_mps, group.p85_speed_mps)
    return [_speed(speed_mps, unit) for speed_mps in speeds_mps]


def _speed(speed_mps: float | None, unit: str) -> str:
    return _NONE if speed_mps is None else f"{speed_mps / UNITS_MPS[unit]:.1f}"
