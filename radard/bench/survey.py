"""A day's traffic survey: its count and speeds against the truth."""

from functools import partial
from statistics import fmean

import numpy as np
from msgspec import structs

from radard.bench import traffic
from radard.bench.report import Report
from radard.bench.runner import EVERY_SAMPLE, in_parallel, watch
from radard.config.tables import ZoneTable
from radard.history.survey import survey
from radard.stream.messages import Event

_A_STRETCH = 50  # vehicles in one scene
_ACROSS_SHARE = 0.1  # of the vehicles, for the aim that the manual advises against
_ZONES_M = {"along": (25.0, 55.0), "across": (10.0, 40.0)}
_COUNT_LIMIT, _P85_LIMIT = 0.03, 0.02


def watch_stretch(aim: str, seed: int, part: tuple[int, int]) -> tuple[list[float], list[Event]]:
    """The true speeds and the events of one stretch, given by its number and its vehicles."""
    stretch = traffic.stretch(np.random.default_rng([seed, part[0]]), aim, part[1])
    zone = ZoneTable("street", *_ZONES_M[aim], kinds=("vehicle",))
    config = structs.replace(EVERY_SAMPLE, zones=(zone,))
    return stretch.speeds_mps, watch(stretch.scene, stretch.seconds, config).events


def run(report: Report, vehicles: int, seed: int) -> None:
    """Rows for a radar that looks along the street, and for one that looks across it."""
    report.table(
        f"Simulated traffic in two lanes, every sample, 5 frames a second. Seed {seed}.",
        *("Aim", "Figure", "True", "Surveyed", "Error", "Limit", "Holds"),
    )
    for aim in traffic.AIMS:
        count = vehicles if aim == "along" else max(round(_ACROSS_SHARE * vehicles), 1)
        parts = [(first, min(_A_STRETCH, count - first)) for first in range(0, count, _A_STRETCH)]
        stretches = in_parallel(partial(watch_stretch, aim, seed), parts, aim)
        true_mps = [speed for speeds_mps, _ in stretches for speed in speeds_mps]
        events = sorted((e for _, some in stretches for e in some), key=lambda event: event.time)
        times = [event.time for event in events] or [0.0]
        found = survey(events, times[0] - 60, times[-1] + 1)
        for figure, true, surveyed, limit in (
            ("Count", len(true_mps), found.count, _COUNT_LIMIT),
            ("Mean, m/s", fmean(true_mps), found.mean_speed_mps, None),
            ("85th percentile, m/s", np.percentile(true_mps, 85), found.p85_speed_mps, _P85_LIMIT),
        ):
            error = (surveyed or 0) / true - 1
            cells = [f"{aim} the street", figure, f"{true:.4g}", f"{surveyed or 0:.4g}"]
            cells.append(f"{100 * error:+.1f} %")
            if limit and aim == "along":
                report.row(*cells, f"{100 * limit:g} %", holds=bool(abs(error) <= limit))
            else:
                report.row(*cells)
