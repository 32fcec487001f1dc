"""`events`: list a history."""

import csv
import io
import os
import sys
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Annotated

import msgspec
import typer

from radard.errors import UsageError, UserError
from radard.history.reader import History
from radard.history.report_text import csv_cell
from radard.history.times import local, parse_span
from radard.logs import printable
from radard.stream.messages import Event

_LEAST_GAP_S = 5.0  # every start is blind for a moment


def events(
    file: Annotated[Path, typer.Argument(help="A history file.", readable=False)],
    since: Annotated[
        str | None, typer.Option(metavar="T", help='Such as "22:00", "yesterday", "8h" or a date.')
    ] = None,
    until: Annotated[str | None, typer.Option(metavar="T", help="As for --since.")] = None,
    zone: Annotated[str | None, typer.Option(metavar="NAME", help="Only this zone.")] = None,
    json: Annotated[bool, typer.Option("--json", help="Print each as it was published.")] = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV.")] = False,
) -> None:
    """List the events in a history, and the times when the radar was off or blind."""
    if json and as_csv:
        raise UsageError("give --json or --csv, not both")
    span = parse_span(since, until)
    if (json or as_csv) and isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    with History(file) as history:
        try:
            if json:
                for fields in history.published(*span, zone):
                    print(msgspec.json.encode({"topic": "events"} | fields).decode())
            elif as_csv:
                csv.writer(sys.stdout).writerows(_csv_rows(history.events(*span, zone)))
            else:
                for line in chain(_lines(history.events(*span, zone)), _gaps(history, *span)):
                    print(line)
            sys.stdout.flush()
        except OSError as error:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # for the flush at exit
            if not isinstance(error, BrokenPipeError):
                raise UserError(f"cannot write to standard output: {error.strerror}") from None


def _csv_rows(found: Iterable[Event]) -> Iterator[Iterable[object]]:
    yield "local_time", *Event.__struct_fields__
    for event in found:
        time = local(event.time).isoformat(timespec="milliseconds")
        yield time, *map(csv_cell, msgspec.structs.astuple(event))


def _lines(found: Iterable[Event]) -> Iterator[str]:
    event = None
    for event in found:
        line = (
            f"{_time(event.time)}  {event.event:<5}  {printable(event.zone):<12}  {event.kind:<7}  "
            f"#{event.id:<5} {event.direction:<11} {event.range_m:6.1f} m"
        )
        if event.event == "leave":
            line += f"  {event.reason} after {event.duration_s or 0:.0f} s"
            line += f", at {event.speed_mps or 0:.1f} m/s"
        yield line + "  simulated" * event.simulated
    if not event:
        yield "No events."


def _gaps(history: History, since: float, until: float) -> Iterator[str]:
    """Say when the radar could not see, so that no events is not taken for nobody."""
    if not (extent := history.extent()):
        yield "The history is empty."
        return
    first, last = extent
    for span in history.coverage(first if since == -float("inf") else since, min(until, last)):
        if span.state != "observing" and span.end - span.start >= _LEAST_GAP_S:
            yield f"The radar was {span.state} from {_time(span.start)} to {_time(span.end)}."
    if last < until:
        yield f"The history ends at {_time(last)}."


def _time(unix_s: float) -> str:
    return f"{local(unix_s):%Y-%m-%d %H:%M:%S %Z}"
