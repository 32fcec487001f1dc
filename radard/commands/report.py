"""`report`: a survey of the visits in a history."""

import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import msgspec
import typer

from radard.config import quantities
from radard.errors import UsageError, UserError
from radard.history.reader import History
from radard.history.report import read_survey
from radard.history.report_html import as_html
from radard.history.report_tables import UNITS_MPS
from radard.history.report_text import as_csv, as_text
from radard.history.times import parse_span

_LIMITS_MPS = (0.1, 500)  # no config looks for anything faster


def report(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The history.", readable=False)],
    since: Annotated[
        str | None, typer.Option(metavar="T", help='Such as "22:00", "yesterday", "8h" or a date.')
    ] = None,
    until: Annotated[str | None, typer.Option(metavar="T", help="The end, likewise.")] = None,
    zone: Annotated[str | None, typer.Option(metavar="NAME", help="Only this zone.")] = None,
    limit: Annotated[
        str | None,
        typer.Option(metavar="SPEED", help='Such as "50 km/h" or "30 mph". A bare number is m/s.'),
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Print one object, not tables.")] = False,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a row an hour.", readable=False)
    ] = None,
    html: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a page to print.", readable=False)
    ] = None,
) -> None:
    """Survey a history: counts, speeds, and the share of the time observed."""
    since_s, until_s = parse_span(since, until)
    limit_mps, unit = (None, "km/h") if limit is None else _parse_limit(limit)
    for option, output in (("--csv", csv), ("--html", html)):
        if output and any(_is_same(output, Path(f"{file}{end}")) for end in ("", "-wal", "-shm")):
            raise UsageError(f"{option} {output} would overwrite the history: choose another name")
    if csv and html and _is_same(csv, html):
        raise UsageError(f"--csv and --html both name {csv}: choose two files")
    with History(file) as history:
        survey = read_survey(history, since_s, until_s, zone, limit_mps)
        if zone is not None and not survey.count:
            names = {event.zone for event in history.events(since_s, until_s)}
            if names and zone not in names:
                others = ", ".join(map(repr, sorted(names)))
                print(f"radard: no events in {zone!r}, only in {others}", file=sys.stderr)
    if csv:
        _write(csv, as_csv(survey))
    if html:
        _write(html, as_html(survey, unit))
    print(msgspec.json.encode(survey).decode() if json else as_text(survey, unit))


def _parse_limit(text: str) -> tuple[float, str]:
    """The limit in m/s, and the unit in which it was given."""
    words = text.strip().lower()
    unit = next((unit for unit in UNITS_MPS if words.endswith(unit)), "m/s")
    with suppress(ValueError):
        speed_mps = round(quantities.parse(words.removesuffix(unit), "") * UNITS_MPS[unit], 9)
        if _LIMITS_MPS[0] <= speed_mps <= _LIMITS_MPS[1]:
            return speed_mps, unit
    raise UsageError(
        f'--limit cannot be {text!r}: give a speed such as "50 km/h", "30 mph" or "13.9 m/s",'
        f" from {_LIMITS_MPS[0]} to {_LIMITS_MPS[1]} m/s"
    )


def _is_same(one: Path, other: Path) -> bool:
    with suppress(OSError):
        return one.samefile(other)
    return os.path.realpath(one) == os.path.realpath(other)


def _write(file: Path, text: str) -> None:
    try:
        file.write_text(text, encoding="utf-8", newline="")
    except OSError as error:
        raise UserError(f"cannot write {file}: {error.strerror}") from None
