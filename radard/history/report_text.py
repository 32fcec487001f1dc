"""A survey for the terminal, and for a spreadsheet."""

import csv
import io

from radard.history import report_tables
from radard.history.survey import DIRECTIONS, KINDS, Survey
from radard.logs import printable

_SPEED_COLUMNS = (
    *("speed_count", "mean_speed_mps", "median_speed_mps", "p85_speed_mps"),
    *("over_limit_count", "over_limit_share"),
)


def as_text(survey: Survey, unit: str) -> str:
    """The main figures and the tables. No cell is cut short to fit a narrow terminal."""
    lines = [printable(report_tables.title(survey)), report_tables.span(survey)]
    if label := report_tables.simulated_label(survey):
        lines.append(label)
    lines += ["", *_aligned([list(line) for line in report_tables.headlines(survey, unit)])]
    lines += ["", report_tables.basis(survey)]
    for table in report_tables.tables(survey, unit):
        lines += ["", table.title, *_aligned([table.headings, *table.rows])]
    return "\n".join(lines)


def as_csv(survey: Survey) -> str:
    """A row for each hour. The counts of an hour that was not observed are empty, not zero."""
    text = io.StringIO()
    writer = csv.writer(text)
    first = ("hour", "zone", "simulated", "observed_share", "count", *DIRECTIONS, *KINDS)
    writer.writerow([*first, "speeds_of", *_SPEED_COLUMNS])
    for hour in survey.hours:
        counts = [hour.count, *hour.directions.values(), *hour.kinds.values()]
        figures = [*counts, survey.speeds_of, *(getattr(hour, name) for name in _SPEED_COLUMNS)]
        cells = [hour.start, ", ".join(survey.zones), survey.simulated, hour.observed_share]
        cells += figures if hour.observed_s or hour.count else [None] * len(figures)
        writer.writerow(csv_cell(round(c, 4) if isinstance(c, float) else c) for c in cells)
    return text.getvalue()


def csv_cell(value: object) -> str:
    """One cell. Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    if isinstance(value, str):
        text = printable(value)
        return f"'{text}" if value.lstrip().startswith(("=", "+", "-", "@")) else text
    return "" if value is None else str(value).lower()


def _aligned(rows: list[list[str]]) -> list[str]:
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return ["  ".join([name.ljust(first), *map(str.rjust, cells, widths)]) for name, *cells in rows]
