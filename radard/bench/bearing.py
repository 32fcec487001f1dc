"""Two receivers: the bearings of tracks, their ids, polygon zones, and the time of a frame."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial
from statistics import fmean, median

import numpy as np
from msgspec import structs

from hardware.radio import frame_buffer
from radard.bench import cases, yards
from radard.bench.days import Day, Effort
from radard.bench.report import Report, ReportLine, chosen
from radard.bench.runner import EVERY_SAMPLE, Watched, in_parallel, watch
from radard.bench.scoring import idf1
from radard.config.tables import Config, ZoneTable
from radard.daemon.step import FrameStep
from radard.daemon.virtual import simulate
from radard.stream.messages import Track

_HALF_WIDTH_M, _FAR_M, _PAVEMENT_M = 3.0, 40.0, 3.0
_DRIVE = ZoneTable("drive", polygon_m=((-3, 3), (3, 3), (3, _FAR_M), (-3, _FAR_M)))
TWO_RECEIVERS = structs.replace(
    EVERY_SAMPLE, radio=structs.replace(EVERY_SAMPLE.radio, receivers=2), zones=(_DRIVE,)
)

_SECTOR_DEG = 45.0
_STREET_S, _TRIALS_A_STREET = 60.0, 8
_TIMED_FROM_S, _TIMED_UNTIL_S = 15.0, 35.0


def watch_day(day: Day) -> Watched:
    """Draw one of the days of `bench days`, and run it with two receivers."""
    return watch(day.scene(), yards.DAY_S, TWO_RECEIVERS)


def bearing_errors(watched: Watched) -> Iterator[tuple[str, float, Track]]:
    """The name, the error in degrees and the track, wherever a visitor has its own id."""
    objects = watched.score().objects
    for present, tracks in zip(watched.present, watched.tracks, strict=True):
        for one in present:
            for track in tracks:
                is_own = one.counts and track.id == objects[one.name].own_id and one.fits(track)
                if is_own and abs(one.bearing_deg) <= _SECTOR_DEG:
                    seen_deg = math.inf if track.bearing_deg is None else track.bearing_deg
                    yield one.name, seen_deg - one.bearing_deg, track


def is_reported(is_inside: bool, seed: int) -> bool:
    """Whether a walk along the drive, or along the pavement beside it, makes an event."""
    rng = np.random.default_rng(seed)
    beside_m = (_HALF_WIDTH_M + _PAVEMENT_M) * float(rng.choice([-1, 1]))
    x_m = rng.uniform(-1, 1) * (_HALF_WIDTH_M - 0.5) if is_inside else beside_m
    ends = [(x_m, _FAR_M), (x_m, rng.uniform(8, 25) if is_inside else 5.0)]
    walker = yards.route("person", 5.0, yards.walking_mps(rng), *ends[:: rng.choice([-1, 1])])
    scene = yards.garden(rng, walker)
    return bool(watch(scene, cases.path_of(scene)[-1].t_s + 2, TWO_RECEIVERS).events)


def frame_ms(config: Config, seed: int) -> float:
    """The median time of the whole frame step, in a garden with a courier."""
    pipeline, radio = simulate(config, Day(seed, 0, several=False).scene())
    step, buffer = (
        FrameStep(config, pipeline),
        frame_buffer(pipeline.plan.runs.n, config.radio.receivers),
    )
    times_ms = []
    while (now_s := radio.next_s) < _TIMED_UNTIL_S:
        capture, began = radio.receive(buffer), time.perf_counter()
        list(step.messages(capture))
        times_ms += [1000 * (time.perf_counter() - began)] * (now_s >= _TIMED_FROM_S)
    return median(times_ms)


@lru_cache(2)
def _days(effort: Effort, several: bool) -> list[Watched]:
    days = [Day(effort.seed, number, several) for number in range(effort.days)]
    return in_parallel(watch_day, days, "days")


def _accuracy(effort: Effort) -> Iterator[ReportLine]:
    found = [error for watched in _days(effort, False) for error in bearing_errors(watched)]
    for case, names in (
        ("person", ("courier", "resident", "passer-by", "creeper")),
        ("car", ("car",)),
    ):
        pairs = [(e, t.bearing_sigma_deg or 0) for name, e, t in found if name.startswith(names)]
        rms = math.sqrt(fmean([error**2 for error, _ in pairs] or [math.nan]))
        within = fmean([abs(error) <= 2 * sigma for error, sigma in pairs] or [math.nan])
        measured = f"{rms:.2f}° rms, in {len(pairs)} frames"
        yield ReportLine(f"A {case}'s bearing within ±45°", measured, "2°", rms <= 2)
        yield ReportLine("Within two stated sigmas", f"{100 * within:.1f} %", "90 %", within >= 0.9)


def _idf1(case: str, runs: Sequence[Watched], least: float) -> ReportLine:
    scores = [watched.score() for watched in runs]
    objects = [one for score in scores for one in score.objects.values() if one.frames]
    value = idf1(objects, sum(score.false_frames for score in scores))
    measured = f"{value:.3f} ({len(objects)} visitors)"
    return ReportLine(f"IDF1, {case}", measured, f"{least:.2f}", value >= least)


def _several(effort: Effort) -> Iterator[ReportLine]:
    yield _idf1("two or three visitors", _days(effort, True), 0.93)


def _street(effort: Effort) -> Iterator[ReportLine]:
    scenes = [cases.street(s) for s in effort.seeds(math.ceil(effort.trials / _TRIALS_A_STREET))]
    work = partial(watch, seconds=_STREET_S, config=TWO_RECEIVERS)
    yield _idf1("the built-in street", in_parallel(work, scenes, "street"), 0.85)


def _polygon(effort: Effort) -> Iterator[ReportLine]:
    for case, is_inside, least in (
        ("A walk 3 m outside a polygon makes no event", False, 0.98),
        ("A walk inside it is reported", True, 1.0),
    ):
        seen = in_parallel(partial(is_reported, is_inside), effort.seeds(effort.trials), case)
        right = seen.count(is_inside)
        limit = f"{100 * least:g} %"
        yield ReportLine(case, f"{right} of {len(seen)}", limit, right >= least * len(seen))


def _cost(effort: Effort) -> Iterator[ReportLine]:
    one_ms, two_ms = frame_ms(EVERY_SAMPLE, effort.seed), frame_ms(TWO_RECEIVERS, effort.seed)
    measured = f"{two_ms / one_ms:.2f} times ({two_ms:.1f} ms against {one_ms:.1f})"
    yield ReportLine("A frame's time, against one receiver", measured, "2", two_ms < 2 * one_ms)


ROWS: dict[str, Callable[[Effort], Iterator[ReportLine]]] = {
    "accuracy": _accuracy,
    "several": _several,
    "street": _street,
    "polygon": _polygon,
    "cost": _cost,
}


def run(report: Report, names: Sequence[str], effort: Effort) -> None:
    """The rows of those names, or all of them."""
    names = chosen(names, ROWS)
    report.table(
        f"Simulated, with two receivers: {effort.days} days a row, and {effort.trials} walks of "
        f"each kind. Seed {effort.seed}.",
        *("Row", "Case", "Measured", "Limit", "Holds"),
    )
    for name in names:
        for case, measured, limit, holds in ROWS[name](effort):
            report.row(name, case, measured, limit, holds=holds)
