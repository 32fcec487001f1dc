"""`radard bench`. Each benchmark is imported only when it is run."""

# ruff: noqa: PLC0415

import secrets
from pathlib import Path
from typing import Annotated

import typer

from radard.bench.report import Report, chosen
from radard.errors import UserError

bench = typer.Typer(
    no_args_is_help=True, help="Reproduce the figures in the docs. Exits 1 if one is missed."
)

Seed = Annotated[int | None, typer.Option(min=0, help="Repeat a run. The default is a fresh seed.")]
Quick = Annotated[bool, typer.Option("--quick", help="Fewer trials and smaller sizes.")]
Plots = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Also draw plots, into this folder.")
]


def _seed(given: int | None) -> int:
    return secrets.randbelow(10**6) if given is None else given


def _need_the_tap() -> None:
    from radard.daemon import tapping

    if missing := tapping.missing_extra():
        raise UserError(missing)


@bench.command()
def detection(
    frames: Annotated[int, typer.Option(min=1, help="Frames a row.")] = 100, seed: Seed = None
) -> None:
    """Detection, false alarms and accuracy on random scenes."""
    from radard.bench import detection

    report = Report()
    detection.run(report, frames, _seed(seed))
    report.finish()


@bench.command()
def thesis(quick: Quick = False, plots: Plots = None, seed: Seed = None) -> None:
    """The dissertation's table and figures, for every method of `radard.sce`."""
    from radard.bench import thesis

    report = Report(plots)
    thesis.run(report, _seed(seed), quick=quick)
    report.finish()


@bench.command()
def speed(quick: Quick = False, plots: Plots = None, seed: Seed = None) -> None:
    """The cost of a frame, of the daemon and of the library, in FFTs. Then `sensitivity`."""
    from radard.bench import sensitivity, speed

    report, seed = Report(plots), _seed(seed)
    speed.run(report, seed, quick=quick)
    sensitivity.run(report, seed, quick=quick)
    report.finish()


@bench.command()
def sensitivity(quick: Quick = False, plots: Plots = None, seed: Seed = None) -> None:
    """The weakest echo against samples read and time taken, beside pyAPRiL."""
    from radard.bench import sensitivity

    report = Report(plots)
    sensitivity.run(report, _seed(seed), quick=quick)
    report.finish()


@bench.command()
def reach(
    row: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="Only this row, such as default, every or fan. Repeatable."
        ),
    ] = None,
    quick: Quick = False,
    frames: Annotated[
        int | None, typer.Option(min=1, help="Frames a row: 100, or 20 with --quick.")
    ] = None,
    seed: Seed = None,
) -> None:
    """The live daemon's reach in metres and its cost, beside a plain FMCW script."""
    from radard.bench import reach

    report = Report()
    reach.run(report, row or [], frames or (20 if quick else 100), _seed(seed))
    report.finish()


@bench.command()
def soak(
    minutes: Annotated[float, typer.Option(min=0.1, max=1e5)] = 10,
    seed: Seed = None,
    tap: Annotated[bool, typer.Option("--tap", help="Through the tap, with its faults.")] = False,
) -> None:
    """The daemon under a random fault every few seconds: recoveries, drops and growth."""
    from radard.bench import soak

    if tap:
        _need_the_tap()
    report = Report()
    soak.run(report, 60 * minutes, _seed(seed), tap=tap)
    report.finish()


@bench.command()
def tap(quick: Quick = False) -> None:
    """Bytes, frames and CPU with the tap and without, and its ARM's instructions a sample."""
    _need_the_tap()
    from radard.bench import tap

    report = Report()
    tap.run(report, 2 if quick else 10)
    report.finish()


@bench.command()
def memory(
    frames: Annotated[int, typer.Option(min=10, max=10**9)] = 100_000, seed: Seed = None
) -> None:
    """The daemon's resident memory against frames, with reloads and a stalled subscriber."""
    from radard.bench import soak

    report = Report()
    soak.run_memory(report, frames, _seed(seed))
    report.finish()


@bench.command()
def tracking(
    quick: Quick = False,
    trials: Annotated[
        int | None, typer.Option(min=1, help="Trials a row: 200, or 20 with --quick.")
    ] = None,
    seed: Seed = None,
) -> None:
    """Confirmation, identity and false tracks, from 3 to 50 frames a second."""
    from radard.bench import tracking

    report = Report()
    tracking.run(report, trials or (20 if quick else 200), _seed(seed))
    report.finish()


@bench.command()
def days(
    row: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Only this row, such as alone or parked. Repeatable."),
    ] = None,
    days: Annotated[int, typer.Option(min=1, help="Days for each row of IDF1.")] = 24,
    trials: Annotated[int, typer.Option(min=1, help="Scenes for each other row.")] = 20,
    hours: Annotated[
        float,
        typer.Option(min=0.01, max=1e4, help="Of the empty garden. Its limit needs 8 to be shown."),
    ] = 2,
    seed: Seed = None,
) -> None:
    """Ordinary days in a yard: whether each visitor keeps one id."""
    from radard.bench import days as benchmark

    report = Report()
    benchmark.run(report, row or [], benchmark.Effort(_seed(seed), days, trials, hours))
    report.finish()


@bench.command()
def bearing(
    row: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Only this row, such as polygon. Repeatable."),
    ] = None,
    days: Annotated[int, typer.Option(min=1, help="Days for each row of bearings or IDF1.")] = 24,
    trials: Annotated[int, typer.Option(min=1, help="Walks inside and outside a polygon.")] = 50,
    seed: Seed = None,
) -> None:
    """Two receivers: bearings, ids, polygon zones and the time of a frame."""
    from radard.bench.bearing import run
    from radard.bench.days import Effort

    report = Report()
    run(report, row or [], Effort(_seed(seed), days, trials, hours=0))
    report.finish()


@bench.command()
def survey(
    vehicles: Annotated[int, typer.Option(min=1, help="How many pass the radar.")] = 2000,
    seed: Seed = None,
) -> None:
    """A simulated day of traffic: the survey's count and speeds against the truth."""
    from radard.bench.survey import run

    report = Report()
    run(report, vehicles, _seed(seed))
    report.finish()


@bench.command()
def history(
    events: Annotated[
        int, typer.Option(min=1000, max=10**8, help="How many are stored, over 90 days.")
    ] = 1_000_000,
    seed: Seed = None,
) -> None:
    """The time and memory of a day's report and timeline, from a long history and a short one."""
    from radard.bench import history

    report = Report()
    history.run(report, events, _seed(seed))
    report.finish()


@bench.command()
def stages(plots: Plots = None, seed: Seed = None) -> None:
    """One simulated frame and one visit: what is found, with a picture of each stage."""
    from radard.bench import stages

    report = Report(plots)
    stages.run(report, _seed(seed), plots)
    report.finish()


@bench.command()
def objects(
    row: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Only this scene.")] = None,
    passes: Annotated[int, typer.Option(min=1, help="Scenes a row.")] = 20,
    pace: Annotated[
        int, typer.Option(min=1, max=6, help="Has no effect: every frame is simulated in full.")
    ] = 1,
    seed: Seed = None,
) -> None:
    """One track for a person, a car or a bus, and none for a tree or a fan."""
    from radard.bench import objects

    report = Report()
    objects.run(report, row or [], passes, _seed(seed))
    report.finish()


@bench.command()
def locate(
    runs: Annotated[int, typer.Option(min=1, help="Scenes a row.")] = 30,
    seconds: Annotated[int, typer.Option(min=4, max=3600, help="For each scene.")] = 30,
    seed: Seed = None,
) -> None:
    """Positions from several made-up rigs: errors, ghosts, and how the cost grows."""
    from radard.bench import locate

    report = Report()
    locate.run(report, runs, seconds, _seed(seed))
    report.finish()


@bench.command()
def site(
    row: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Only yard, sky, bearings or neighbours. Repeatable."),
    ] = None,
    seconds: Annotated[int, typer.Option(min=1, max=3600, help="For each site.")] = 60,
    frames: Annotated[int, typer.Option(min=1, help="For each row of neighbours.")] = 30,
    seed: Seed = None,
) -> None:
    """Positions from real daemons on a simulated site, and what neighbours cost in reach."""
    from radard.bench import neighbours, site

    report, seed, rows = Report(), _seed(seed), chosen(row or [], [*site.SITES, "neighbours"])
    if sites := [name for name in rows if name in site.SITES]:
        site.run(report, sites, seconds, seed)
    if "neighbours" in rows:
        neighbours.run(report, frames, seed)
    report.finish()
