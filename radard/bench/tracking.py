"""The tracker on made-up detections, with a PD of 0.8 at most and one false alarm a frame."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from statistics import mean, median
from typing import NamedTuple, TypeAlias

import numpy as np

from radard.bench.report import Report, progress
from radard.bench.rig import STANDARD
from radard.bench.runner import EVERY_SAMPLE
from radard.bench.scoring import Place, gospa, id_at, ids_kept
from radard.config.tables import Config, RadioTable
from radard.detection import link_budget
from radard.detection.detections import Detection, Sensitivity
from radard.detection.plan import plan_for
from radard.stream.messages import Track
from radard.tracking.tracker import Tracker

Trajectory: TypeAlias = Callable[[float], Place]

RATES_HZ = (3, 5, 10, 20, 50)
_PD = 0.8
_WANDER = (0.3, 0.12)  # of an echo about its object's centre, in m and m/s
_SIGMA_CELLS = 0.45  # the noise's error in range and in velocity, at an SNR of 1


class SensorModel(NamedTuple):
    """The sensitivity from which detections are made up. It has no slow channel."""

    sensitivity: Sensitivity
    snr_db: float
    """The SNR of 1 m² at 1 m."""


@cache
def sensor_for(config: Config) -> SensorModel:
    """The sensor model that a config's link budget gives."""
    plan = plan_for(config)
    snr_db = link_budget.snr_db(config.radio, plan)
    floor_db = 10 * math.log10(plan.region.threshold) - snr_db
    cells = plan.range_cell_m, plan.velocity_cell_mps
    return SensorModel(Sensitivity(plan.detect, *cells, floor_db), snr_db)


class Subject(NamedTuple):
    """What is tracked, where, and by which radar."""

    name: str
    config: Config
    rcs_m2: float
    range_m: float
    """The range at which two targets cross, or one stops."""
    speeds_mps: tuple[float, float]
    fades: bool = True
    """Whether its power is exponential and new in each frame, as in Swerling's case 2."""


CAR = Subject("car, 10 m²", EVERY_SAMPLE, 10, 80, (5, 12))
PERSON = Subject("person, 1 m²", EVERY_SAMPLE, 1, 35, (1.4, 2))
POINTS = Subject(
    "large point", Config(radio=RadioTable(**vars(STANDARD))), 1e7, 500, (5, 30), False
)
"""Like a target that a scene gives by `level_db`: it is steady, and seen from a kilometre."""


@dataclass(frozen=True)
class TrackingFigures:
    """The tracker's figures for one subject at one frame rate."""

    confirm_s: float
    crossings_kept: float
    stops_kept: float
    false_tracks_per_1000: float
    gospa: float

    @property
    def hold(self) -> bool:
        """Whether every figure is within its limit."""
        kept = min(self.crossings_kept, self.stops_kept) >= 0.95
        return self.confirm_s <= 2 and kept and self.false_tracks_per_1000 < 1


def detect(
    subject: Subject, sensor: SensorModel, truth: Sequence[Place], rng: np.random.Generator
) -> list[Detection]:
    """One frame's detections. Nothing shows below the floor, or slower than one velocity cell."""
    sensitivity, window, detections = sensor.sensitivity, sensor.sensitivity.window, []
    echoes = [
        (place, 10 * math.log10(subject.rcs_m2 * fading / place[0] ** 4))
        for place in truth
        for fading in [rng.exponential() if subject.fades else 1.0]
        if rng.random() < _PD and abs(place[1]) > sensitivity.velocity_cell_mps
    ]
    for _ in range(rng.poisson(1)):
        range_m = rng.uniform(window.min_range_m, window.max_range_m)
        velocity_mps = rng.uniform(-1, 1) * window.max_speed_mps
        echoes.append(((range_m, velocity_mps), sensitivity.floor_db + rng.exponential(0.4)))
    cells = np.array([sensitivity.range_cell_m, sensitivity.velocity_cell_mps])
    for place, level_db in echoes:
        if level_db >= sensitivity.floor_db:
            snr_db = level_db + sensor.snr_db
            sigmas = _SIGMA_CELLS * cells * 10 ** (-snr_db / 20)
            errors = np.hypot(sigmas, _WANDER) if subject.fades else sigmas
            range_m, velocity_mps = rng.normal(place, errors).tolist()
            sigma_m, sigma_mps = sigmas.tolist()
            detections.append(
                Detection(range_m, velocity_mps, sigma_m, sigma_mps, level_db, snr_db)
            )
    return detections


def follow(
    subject: Subject,
    paths: Sequence[Trajectory],
    rate_hz: float,
    seconds: float,
    rng: np.random.Generator,
) -> Iterator[tuple[list[Place], list[Track]]]:
    """The truth and the tracks, frame by frame. The frames' spacing varies by a fifth."""
    tracker, sensor, now_s = Tracker(), sensor_for(subject.config), 0.0
    while now_s < seconds:
        now_s += rng.uniform(0.8, 1.2) / rate_hz
        truth = [path(now_s) for path in paths]
        yield truth, tracker.update(detect(subject, sensor, truth, rng), sensor.sensitivity, now_s)


def straight(range_m: float, velocity_mps: float, at_s: float) -> Trajectory:
    """A steady course that passes `range_m` at the time `at_s`."""
    return lambda time_s: (range_m + velocity_mps * (time_s - at_s), velocity_mps)


def stop_and_reverse(range_m: float, velocity_mps: float, braking_mps2: float) -> Trajectory:
    """Stands at a range from 8 s to 9 s, and leaves the way that it came."""

    def path(time_s: float) -> Place:
        away_s = max(abs(time_s - 8.5) - 0.5, 0)
        speed = min(braking_mps2 * away_s, abs(velocity_mps))
        distance = speed * (away_s - speed / braking_mps2 / 2)
        sign = math.copysign(1, velocity_mps)
        return range_m - sign * distance, sign * speed * (1 if time_s < 8.5 else -1)

    return path


def measure(
    subject: Subject, rate_hz: float, trials: int, rng: np.random.Generator
) -> TrackingFigures:
    """Run `trials` crossings, as many stops, and 200 times as many empty frames."""
    delays, crossings, stops, errors = [], [], [], []
    for _ in range(trials):
        speed = rng.uniform(*subject.speeds_mps) * rng.choice([-1, 1])
        other = speed + math.copysign(rng.uniform(2, 3), speed) if rng.random() < 0.5 else -speed
        paths = [straight(subject.range_m, speed, 5), straight(subject.range_m, other, 5)]
        frames = list(follow(subject, paths, rate_hz, 10, rng))
        crossings.append(ids_kept(frames))
        found = (n for n, (truth, tracks) in enumerate(frames, 1) if id_at(truth[0], tracks))
        delays.append(next(found, math.inf) / rate_hz)
        errors += [
            gospa(truth, [(t.range_m, t.velocity_mps) for t in tracks]) for truth, tracks in frames
        ]
        slower = math.copysign(max(abs(speed) / 2, subject.speeds_mps[0]), speed)
        stop = stop_and_reverse(subject.range_m, slower, rng.choice([2, 4, 8, 1000]))
        stops.append(ids_kept(list(follow(subject, [stop], rate_hz, 14, rng))))
    frames_run = 200 * trials
    empty = follow(subject, [], rate_hz, frames_run / rate_hz, rng)
    false_tracks = len({track.id for _, tracks in empty for track in tracks})
    rate = 1000 * false_tracks / frames_run
    return TrackingFigures(median(delays), mean(crossings), mean(stops), rate, mean(errors))


def run(report: Report, trials: int, seed: int) -> None:
    """A row for a car and for a person at each frame rate, and one for large points."""
    report.table(
        f"{trials} crossings, {trials} stops and {200 * trials} empty frames a row, seed {seed}.",
        *("Target", "Frames a second", "Seconds to confirm, median", "Ids kept in a crossing"),
        *("Id kept through a stop", "False tracks in 1,000 frames", "GOSPA", "Holds"),
    )
    rows = [(subject, rate_hz) for subject in (CAR, PERSON) for rate_hz in RATES_HZ]
    for subject, rate_hz in progress([*rows, (POINTS, 5)], "tracking"):
        figures = measure(subject, rate_hz, trials, np.random.default_rng([seed, rate_hz]))
        report.row(
            *(subject.name, rate_hz),
            *(f"{figures.confirm_s:.2f}", f"{figures.crossings_kept:.3f}"),
            *(f"{figures.stops_kept:.3f}", f"{figures.false_tracks_per_1000:.3f}"),
            f"{figures.gospa:.2f}",
            holds=figures.hold,
        )
