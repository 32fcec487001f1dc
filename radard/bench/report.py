"""How benchmarks show progress and results: Markdown tables, ready for the docs."""

from collections.abc import Collection, Iterable, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple, TypeVar

from rich.console import Console
from rich.progress import track

from radard.bench.plots import Panel, draw
from radard.errors import UsageError, UserError

Item = TypeVar("Item")


class ReportLine(NamedTuple):
    """One measurement. One that has no limit has no verdict."""

    case: str
    measured: str
    limit: str = ""
    holds: bool | None = None


def progress(items: Iterable[Item], description: str, total: int | None = None) -> Iterable[Item]:
    """A bar on standard error, if that is a terminal."""
    console = Console(stderr=True)
    return track(
        items, description, total, console=console, transient=True, disable=not console.is_terminal
    )


def need(module: str) -> None:
    """Fail now, rather than after minutes of trials, if an extra is missing."""
    if not find_spec(module):
        raise UserError(f"this needs {module}: install radard with its extra, as radard[bench]")


def chosen(names: Sequence[str], known: Collection[str]) -> list[str]:
    """The rows that `--row` named, or all of them if it named none."""
    if unknown := [name for name in names if name not in known]:
        raise UsageError(f"--row {unknown[0]!r} is not a row: choose from {', '.join(known)}")
    return list(dict.fromkeys(names or known))


class Report:
    """Prints rows as they are measured, and remembers which missed their figure."""

    def __init__(self, plots: Path | None = None) -> None:
        self._plots = plots
        if plots:
            need("matplotlib")
            try:
                plots.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise UserError(f"cannot put plots in {plots}: {error.strerror}") from None
        self._missed: list[str] = []
        self._columns = 0

    def table(self, title: str, *headings: str) -> None:
        """Begin a table."""
        print(("\n" if self._columns else "") + f"{title}\n")
        self._columns = len(headings)
        _line(headings)
        _line(["---"] * len(headings))

    def row(self, *cells: object, holds: bool | None = None) -> None:
        """Add a row. With `holds`, its last cell is the verdict. Missing cells are left empty."""
        if holds is False:
            self._missed.append(", ".join(map(str, cells[:2])))
        verdict = (
            [""] * (self._columns - len(cells)) if holds is None else ["yes" if holds else "NO"]
        )
        _line([*cells, *verdict])

    def plot(self, name: str, *panels: Panel) -> None:
        """Draw panels side by side, if plots were asked for."""
        if self._plots:
            draw(self._plots / f"{name}.png", panels)

    def finish(self) -> None:
        """Fail if any figure was missed."""
        if self._missed:
            raise UserError(f"figures missed: {'; '.join(self._missed)}")


def _line(cells: Sequence[object]) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
