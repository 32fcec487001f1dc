"""The tracker on made-up detections, with a PD of 0.8 and one false alarm a frame."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from statistics import mean, median
from typing import TypeAlias

import numpy as np
from scipy.optimize import linear_sum_assignment

from radard.bench.report import Report, progress
from radard.config.tables import Detect
from radard.stream.messages import Target, Track
from radard.tracking.sight import Sight
from radard.tracking.tracker import Tracker

Place: TypeAlias = tuple[float, float]
"""Range and velocity."""
Path: TypeAlias = Callable[[float], Place]

RATES_HZ = (3, 5, 10, 20, 50)
SIGHT = Sight(range_cell_m=2.68, snr_db=69.0)
"""The standard radio's."""
_PD = 0.8
_SIGMAS = (0.3, 0.12)  # those of a weak target on the standard radio
_BLIND_MPS = 1.4  # one velocity cell
_CUTOFF = 10.0


@dataclass(frozen=True)
class Figures:
    """What one frame rate gave."""

    frames_to_confirm: float
    crossings_kept: float
    stops_kept: float
    false_tracks_per_1000: float
    gospa: float

    @property
    def hold(self) -> bool:
        """Whether they are as promised."""
        kept = min(self.crossings_kept, self.stops_kept) >= 0.95
        return self.frames_to_confirm <= 5 and kept and self.false_tracks_per_1000 < 1


def gospa(truth: Sequence[Place], tracks: Sequence[Place], cutoff: float = _CUTOFF) -> float:
    """GOSPA with p = 2 and α = 2: ``√(Σ min(d, c)² + c²/2 · unmatched)`` at its least."""
    costs = np.array([[min(math.dist(a, b), cutoff) ** 2 for b in tracks] for a in truth])
    costs = costs.reshape(len(truth), len(tracks))
    matched = costs[linear_sum_assignment(costs)].sum()
    return math.sqrt(matched + cutoff**2 / 2 * abs(len(truth) - len(tracks)))


def follow(
    paths: Sequence[Path], rate_hz: float, seconds: float, rng: np.random.Generator
) -> Iterator[tuple[list[Place], list[Track]]]:
    """The truth and the tracks, frame by frame. The frames' spacing varies by a fifth."""
    tracker, window, now_s = Tracker(), Detect(), 0.0
    while now_s < seconds:
        now_s += (elapsed_s := rng.uniform(0.8, 1.2) / rate_hz)
        truth = [path(now_s) for path in paths]
        seen = [
            rng.normal(p, _SIGMAS) for p in truth if abs(p[1]) > _BLIND_MPS and rng.random() < _PD
        ]
        seen += [rng.uniform((20, -50), (1000, 50)) for _ in range(rng.poisson(1))]
        targets = [Target(float(r), float(v), 15.0, *_SIGMAS) for r, v in seen]
        yield truth, tracker.step(targets, elapsed_s, window, SIGHT)


def straight(range_m: float, velocity_mps: float, at_s: float) -> Path:
    """Through a range at a time."""
    return lambda time_s: (range_m + velocity_mps * (time_s - at_s), velocity_mps)


def stop_and_reverse(range_m: float, velocity_mps: float, braking_mps2: float) -> Path:
    """Stands at a range from 8 s to 9 s, and leaves the way that it came."""

    def path(time_s: float) -> Place:
        away_s = max(abs(time_s - 8.5) - 0.5, 0)
        speed = min(braking_mps2 * away_s, abs(velocity_mps))
        distance = speed * (away_s - speed / braking_mps2 / 2)
        sign = math.copysign(1, velocity_mps)
        return range_m - sign * distance, sign * speed * (1 if time_s < 8.5 else -1)

    return path


def measure(rate_hz: float, trials: int, rng: np.random.Generator) -> Figures:
    """Run each scenario."""
    delays, crossings, stops, errors = [], [], [], []
    for _ in range(trials):
        speed = rng.uniform(5, 30) * rng.choice([-1, 1])
        other = speed - math.copysign(rng.uniform(2, 3), speed) if rng.random() < 0.5 else -speed
        paths = [straight(500, speed, 5), straight(500, other, 5)]
        frames = list(follow(paths, rate_hz, 10, rng))
        crossings.append(_ids_kept(frames))
        delays.append(
            next(n for n, (truth, tracks) in enumerate(frames, 1) if _id_at(truth[0], tracks))
        )
        errors += [
            gospa(truth, [(t.range_m, t.velocity_mps) for t in tracks]) for truth, tracks in frames
        ]
        car = stop_and_reverse(500, speed / 2, rng.choice([2, 4, 8, 1000]))
        stops.append(_ids_kept(list(follow([car], rate_hz, 14, rng))))
    frames_run = 200 * trials
    empty = follow([], rate_hz, frames_run / rate_hz, rng)
    false_tracks = len({track.id for _, tracks in empty for track in tracks})
    rate = 1000 * false_tracks / frames_run
    return Figures(median(delays), mean(crossings), mean(stops), rate, mean(errors))


def _id_at(place: Place, tracks: list[Track]) -> int | None:
    """The id of a track that was updated in this frame, right at a place."""
    for track in tracks:
        near = abs(track.range_m - place[0]) < 3 and abs(track.velocity_mps - place[1]) < 1
        if near and not track.coasting_s:
            return track.id
    return None


def _ids_kept(frames: list[tuple[list[Place], list[Track]]]) -> bool:
    """Each target had one id throughout, and still had it in the last fifth."""
    for index in range(len(frames[0][0])):
        ids = [_id_at(truth[index], tracks) for truth, tracks in frames]
        if len(set(ids) - {None}) != 1 or not any(ids[-len(ids) // 5 :]):
            return False
    return True


def run(report: Report, seed: int, *, quick: bool) -> None:
    """A row for each frame rate."""
    trials = 20 if quick else 200
    report.table(
        f"{trials} crossings, {trials} stops and {200 * trials} empty frames a row, seed {seed}.",
        *("Frames a second", "Frames to confirm, median", "Ids kept in a crossing"),
        *("Id kept through a stop", "False tracks in 1,000 frames", "GOSPA", "Holds"),
    )
    for rate_hz in progress(RATES_HZ, "tracking"):
        figures = measure(rate_hz, trials, np.random.default_rng([seed, rate_hz]))
        report.row(
            *(rate_hz, f"{figures.frames_to_confirm:g}", f"{figures.crossings_kept:.3f}"),
            *(f"{figures.stops_kept:.3f}", f"{figures.false_tracks_per_1000:.3f}"),
            f"{figures.gospa:.2f}",
            holds=figures.hold,
        )
