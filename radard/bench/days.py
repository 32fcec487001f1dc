"""Ordinary days in a yard, and the hard cases: does each visitor keep one id?"""

# ruff: noqa: PLC0415

import math
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial
from statistics import fmean, median
from typing import NamedTuple, TypeAlias

import numpy as np

from radard.bench import cases, visits, yards
from radard.bench.report import Report, ReportLine, chosen, need
from radard.bench.runner import EVERY_SAMPLE, ONE_PERCENT, Watched, in_parallel, watch
from radard.bench.scoring import IdentityScore, idf1
from radard.bench.yards import DAY_S
from sim.scene import Scene

Draw: TypeAlias = Callable[[int], Scene]
Measure: TypeAlias = Callable[[Scene, Watched], float]

_COMPANY = {False: "alone", True: "among others"}
_LEAST_IDF1 = {False: 0.95, True: 0.88}
_OTHER_SETTINGS_LOSE = 0.05
_LONGEST_GARDEN_S = 900.0
_STREET_S, _TRIALS_A_STREET = 60.0, 4


class Effort(NamedTuple):
    """The seed, and how much of each row to run."""

    seed: int
    days: int
    trials: int
    hours: float

    def seeds(self, count: int) -> list[int]:
        """A seed for each of `count` scenes. A longer list begins with the shorter one."""
        return [int(seed) for seed in np.random.SeedSequence(self.seed).generate_state(count)]


class Day(NamedTuple):
    """The seed and number that determine a day's scene, and the radar's settings."""

    seed: int
    number: int
    several: bool
    frames_per_s: float = 5.0
    sparse: bool = False

    def scene(self) -> Scene:
        """Draw the day. Its visitors do not depend on the radar's settings."""
        rng = np.random.default_rng([self.seed, self.number, self.several])
        count = 2 + self.number % 2 if self.several else 1
        return yards.day(rng, self.number, count, self.frames_per_s)


def watch_day(day: Day) -> Watched:
    """Draw the day and run it."""
    radar = (ONE_PERCENT, 25.0) if day.sparse else (EVERY_SAMPLE, math.inf)
    return watch(day.scene(), DAY_S, *radar)


def score_day(day: Day) -> IdentityScore:
    """Draw the day, run it, and score it."""
    return watch_day(day).score()


def trial(draw: Draw, measure: Measure, seed: int) -> float:
    """Draw one of `cases`, run it, and measure it with one of `visits`."""
    scene = draw(seed)
    return measure(scene, watch(scene, cases.seconds(scene)))


def _score(draw: Draw, seconds: float, seed: int) -> IdentityScore:
    return watch(draw(seed), seconds).score()


@lru_cache(2)
def _usual_days(effort: Effort, several: bool) -> dict[Day, Watched]:
    """The days at the usual settings are run once, and serve several rows."""
    days = [Day(effort.seed, number, several) for number in range(effort.days)]
    return dict(zip(days, in_parallel(watch_day, days, _COMPANY[several]), strict=True))


def _idf1(scores: Sequence[IdentityScore], kind: str = "") -> tuple[float, str]:
    """The IDF1 of the visitors of one kind, or of all with the false tracks, and its details."""
    objects = [o for s in scores for name, o in s.objects.items() if name.startswith(kind)]
    counted = [one for one in objects if one.frames]
    value = idf1(counted, 0 if kind else sum(s.false_frames for s in scores))
    ids = fmean([len(one.ids) for one in counted] or [0])
    details = f"{value:.3f} ({len(counted)} visitors, {ids:.2f} ids each"
    false = "" if kind else f", {sum(s.false_tracks for s in scores)} false tracks"
    return value, f"{details}{false})"


def _at_least(case: str, scores: Sequence[IdentityScore], least: float) -> ReportLine:
    value, details = _idf1(scores)
    return ReportLine(f"IDF1, {case}", details, f"{least:.2f}", value >= least)


def _by_visitor(several: bool, effort: Effort) -> Iterator[ReportLine]:
    scores = [watched.score() for watched in _usual_days(effort, several).values()]
    for kind in yards.VISITORS:
        if any(name.startswith(kind) for score in scores for name in score.objects):
            yield ReportLine(f"IDF1, {kind}, {_COMPANY[several]}", _idf1(scores, kind)[1])
    yield _at_least(f"all, {_COMPANY[several]}", scores, _LEAST_IDF1[several])


def _other_settings(
    case: str, frames_per_s: float, sparse: bool, effort: Effort
) -> Iterator[ReportLine]:
    for several, company in _COMPANY.items():
        days = [Day(effort.seed, n, several, frames_per_s, sparse) for n in range(effort.days)]
        least = _LEAST_IDF1[several] - _OTHER_SETTINGS_LOSE
        yield _at_least(f"{case}, {company}", in_parallel(score_day, days, case), least)


def _nearly_always(case: str, draw: Draw, measure: Measure, effort: Effort) -> Iterator[ReportLine]:
    right = sum(in_parallel(partial(trial, draw, measure), effort.seeds(effort.trials), case))
    yield ReportLine(case, f"{right} of {effort.trials}", "95 %", right / effort.trials >= 0.95)


def _within(
    case: str, draw: Draw, measure: Measure, limit: tuple[float, str], effort: Effort
) -> Iterator[ReportLine]:
    values = in_parallel(partial(trial, draw, measure), effort.seeds(effort.trials), case)
    most, unit = limit
    within = sum(value <= most for value in values)
    measured = f"median {median(values):.1f} {unit}, worst {max(values):.1f} {unit}"
    measured += f", {within} of {len(values)} within"
    yield ReportLine(case, measured, f"{most:g} {unit}", within == len(values))


def _empty(effort: Effort) -> Iterator[ReportLine]:
    count = math.ceil(3600 * effort.hours / _LONGEST_GARDEN_S)
    work = partial(_score, cases.empty_garden, 3600 * effort.hours / count)
    false = sum(score.false_tracks for score in in_parallel(work, effort.seeds(count), "empty"))
    measured = f"{false} in {effort.hours:g} h"
    yield ReportLine(
        "False tracks in an empty garden", measured, "under 1 in 8 h", 8 * false < effort.hours
    )


def _kinds(effort: Effort) -> Iterator[ReportLine]:
    pairs = [
        pair
        for several in _COMPANY
        for day, watched in _usual_days(effort, several).items()
        for pair in visits.kinds(day.scene(), watched)
    ]
    right, measured = _share([true == said for true, said in pairs])
    yield ReportLine("Kinds 3 s after confirmation: right", measured, "90 %", right >= 0.9)
    yield ReportLine("Kinds: unknown", _share([said == "unknown" for _, said in pairs])[1])
    wrong, measured = _share([said == "animal" for true, said in pairs if true == "person"])
    yield ReportLine("Kinds: a person called an animal", measured, "under 1 %", wrong < 0.01)


def _share(answers: Sequence[bool]) -> tuple[float, str]:
    """With no answers the share is not a number, and so meets no limit."""
    share = fmean(answers or [math.nan])
    return share, f"{100 * share:.1f} % ({sum(answers)} of {len(answers)} tracks)"


def _street(effort: Effort) -> Iterator[ReportLine]:
    seeds = effort.seeds(math.ceil(effort.trials / _TRIALS_A_STREET))
    scores = in_parallel(partial(_score, cases.street, _STREET_S), seeds, "street")
    yield _at_least(f"{_STREET_S:g} s of the built-in street", scores, 0.7)


def _cost(effort: Effort) -> Iterator[ReportLine]:
    from radard.bench import tracker_cost

    return tracker_cost.lines(effort.seed)


def _peers(effort: Effort) -> Iterator[ReportLine]:
    from radard.bench import stone_soup

    for several, company in _COMPANY.items():
        days = list(_usual_days(effort, several).values())
        ours, _ = _idf1([watched.score() for watched in days])
        for name, settings in stone_soup.PEERS.items():
            theirs, details = _idf1(in_parallel(partial(stone_soup.score, settings), days, name))
            case = f"IDF1 of Stone Soup's {name}, {company}"
            yield ReportLine(case, details, f"under our {ours:.3f}", theirs < ours)


ROWS: dict[str, Callable[[Effort], Iterator[ReportLine]]] = {
    "alone": partial(_by_visitor, False),
    "several": partial(_by_visitor, True),
    "2-fps": partial(_other_settings, "2 frames a second", 2, False),
    "19-fps": partial(_other_settings, "19 frames a second", 19, False),
    "sparse": partial(_other_settings, "1 % read, within 25 m", 5, True),
    **{
        f"standing-{range_m}": partial(
            _nearly_always,
            f"Stands for 5 minutes at {range_m} m: one id and one visit",
            partial(cases.standing, range_m=range_m),
            visits.stood_once,
        )
        for range_m in (8, 40)
    },
    "indoors": partial(
        _within, "Goes indoors: the track ends", cases.indoors, visits.lingered_s, (8, "s")
    ),
    "parcel": partial(
        _within, "Leaves a parcel: the track ends", cases.parcel, visits.lingered_s, (8, "s")
    ),
    "parked": partial(
        _nearly_always, "A car parks for 2 minutes: one id", cases.parked, visits.parked_once
    ),
    "driver": partial(
        _nearly_always,
        "A car parks and its driver gets out: one id each",
        partial(cases.parked, driver=True),
        visits.parked_once,
    ),
    "creeper": partial(
        _within, "Creeps from 40 m: a track", cases.creeper, visits.found_after_s, (5, "s")
    ),
    "empty": _empty,
    "kinds": _kinds,
    **{
        f"speed-{way}": partial(
            _within,
            f"The error in a car's speed, {way} the beam",
            partial(cases.vehicle, across=way == "across"),
            visits.speed_error_percent,
            (5, "%"),
        )
        for way in ("along", "across")
    },
    "street": _street,
    "cost": _cost,
    "stone-soup": _peers,
}


def run(report: Report, names: Sequence[str], effort: Effort) -> None:
    """The rows of those names, or all of them."""
    names = chosen(names, ROWS)
    if "stone-soup" in names:
        need("stonesoup")
    report.table(
        f"Simulated: {effort.days} days of {DAY_S:g} s with one visitor, {effort.days} with two "
        f"or three, and {effort.trials} trials of each other case. Seed {effort.seed}.",
        *("Row", "Case", "Measured", "Limit", "Holds"),
    )
    for name in names:
        for case, measured, limit, holds in ROWS[name](effort):
            report.row(name, case, measured, limit, holds=holds)
