"""What it costs to look at one day of a long history, beside a history of that day alone."""

import multiprocessing
import os
import random
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

from msgspec import structs

from radard.bench.processes import usage
from radard.bench.report import Report, progress
from radard.history.build import write_history
from radard.history.reader import History, Span
from radard.history.report import read_survey
from radard.history.report_html import as_html
from radard.stream.messages import Event

_DAYS, _DAY_S, _EPOCH_S = 90, 86400, 1_767_225_600
_DAY = _DAYS // 2  # the one that is looked at
_SINCE_S, _UNTIL_S = (_EPOCH_S + day * _DAY_S for day in (_DAY, _DAY + 1))
_LONGEST_S = 1.0
_FLAT_MB = 5.0


def run(report: Report, events: int, seed: int) -> None:
    """Store that many events over 90 days, and time each query in a new process."""
    daily = -(-events // (2 * _DAYS))
    with TemporaryDirectory() as folder:
        short = _store(Path(folder, "short.sqlite"), [_DAY], daily, seed)
        long = _store(Path(folder, "long.sqlite"), progress(range(_DAYS), "Storing"), daily, seed)
        report.table(
            f"One day of {2 * daily * _DAYS:,} events over {_DAYS} days"
            f" ({long.stat().st_size / 1e6:.0f} MB), beside a file of that day alone. Seed {seed}.",
            *("Query", "Visits", "Time", "Times that day alone", "Peak memory", "Growth"),
            f"Under {_LONGEST_S:g} s and {_FLAT_MB:g} MB of growth",
        )
        context = multiprocessing.get_context("spawn")
        with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
            for query in ("Report", "Timeline"):
                _, short_s, short_mb = pool.submit(_measure, query, short).result()
                visits, long_s, long_mb = pool.submit(_measure, query, long).result()
                report.row(
                    *(query, f"{visits:,}", f"{long_s:.2f} s", f"{long_s / short_s:.2f}"),
                    *(f"{long_mb:.0f} MB", f"{long_mb - short_mb:+.1f} MB"),
                    holds=visits == daily and long_s < _LONGEST_S and long_mb - short_mb < _FLAT_MB,
                )


def _measure(query: str, file: Path) -> tuple[int, float, float]:
    """The visits found, the seconds taken, and the process's peak memory in MB."""
    began_s = time.perf_counter()
    with History(file) as history:
        if query == "Report":
            survey = read_survey(history, _SINCE_S, _UNTIL_S, limit_mps=50 / 3.6)
            as_html(survey, "km/h")
            visits = survey.count
        else:
            visits = len(list(history.visits(_SINCE_S, _UNTIL_S, overlapping=True)))
            history.coverage(_SINCE_S, _UNTIL_S)
            history.runs(_SINCE_S, _UNTIL_S)
    return visits, time.perf_counter() - began_s, usage(os.getpid()).peak_mb


def _store(file: Path, days: Iterable[int], daily: int, seed: int) -> Path:
    events = (event for day in days for event in _traffic(day, daily, seed))
    return write_history(file, events, [Span(_EPOCH_S, _EPOCH_S + _DAYS * _DAY_S, "observing")])


def _traffic(day: int, visits: int, seed: int) -> Iterator[Event]:
    """A day's events, from vehicles that pass at even intervals."""
    draw, gap_s = random.Random(seed * _DAYS + day), _DAY_S / visits
    for id_ in range(day * visits, (day + 1) * visits):
        velocity_mps = round(draw.choice((-1, 1)) * draw.uniform(8, 18), 2)
        enter = Event(
            sensor="street",
            time=_EPOCH_S + (id_ + 0.25) * gap_s,
            event="enter",
            zone="street",
            id=id_,
            direction="receding" if velocity_mps > 0 else "approaching",
            range_m=40.0,
            velocity_mps=velocity_mps,
            kind="vehicle",
            run="bench",
            seq=2 * id_ + 1,
            simulated=True,
        )
        yield enter
        yield structs.replace(
            enter,
            time=enter.time + gap_s / 4,
            event="leave",
            seq=enter.seq + 1,
            speed_mps=abs(velocity_mps),
            duration_s=gap_s / 4,
            reason="exited",
            entered_direction=enter.direction,
            closest_m=25.0,
        )
