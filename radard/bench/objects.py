"""One track for each object and none for a tree, on the real estimator's detections."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from statistics import fmean, median

import numpy as np

from radard.bench.passes import FRAME_S, PASSES, WINDOW, Pass, Radar
from radard.bench.report import Report, progress
from radard.bench.rig import STANDARD, STOCK
from radard.bench.tracking import gospa
from radard.errors import UsageError
from radard.stream.messages import Target, Track
from radard.tracking.sight import Sight
from radard.tracking.tracker import Tracker
from sim.script import Body

RADARS = {
    "stock": (STOCK, 10_000),
    "stock, every sample": (STOCK, 2**20),
    "56 MS/s": (STANDARD, 10_000),
    "56 MS/s, every sample": (STANDARD, 2**20),
}

_SURE_REACH = 0.75  # of a steady echo's: a body that fades by 5 dB is found this far


@dataclass
class Outcome:
    """One pass."""

    right_ids: bool
    """Each traveller had one id of its own, and there was no other."""
    held: list[bool] = field(default_factory=list)
    """For each frame that a traveller was in reach."""
    false_tracks: int = 0
    gospa: float = 0.0


def follow(frames: Iterable[Sequence[Target]], sight: Sight) -> list[list[Track]]:
    """The tracks of each frame."""
    tracker = Tracker()
    return [tracker.step(targets, FRAME_S, WINDOW, sight) for targets in frames]


def judge(shown: Pass, tracks: list[list[Track]], reaches_m: Sequence[float]) -> Outcome:
    """A track is a traveller's in a frame if it is within its length, and nearest to its speed."""
    owners: dict[int, Counter[int]] = {track.id: Counter() for frame in tracks for track in frame}
    held, errors = [], []
    for number, frame in enumerate(tracks):
        truth = [body.at(number * FRAME_S) for body in shown.travellers]
        found = set()
        for track in frame:
            misfits = [_misfit(track, *pair) for pair in zip(shown.travellers, truth, strict=True)]
            if min(misfits, default=2) < 1:
                found.add(index := misfits.index(min(misfits)))
                owners[track.id][index] += 1
        in_reach = [i for i, (r, _) in enumerate(truth) if r < _SURE_REACH * reaches_m[i]]
        held += [index in found for index in in_reach]
        places = [(track.range_m, track.velocity_mps) for track in frame]
        errors.append(gospa([truth[i] for i in {*in_reach, *found}], places))
    # Where two meet, a frame or two may be put down to the wrong one.
    theirs = [
        [i for i, n in counts.items() if n > 0.15 * counts.total()] for counts in owners.values()
    ]
    right = sorted(theirs) == [[index] for index in range(len(shown.travellers))]
    return Outcome(right, held, sum(not counts for counts in owners.values()), fmean(errors))


def _misfit(track: Track, body: Body, truth: tuple[float, float]) -> float:
    """Under 1 if the track could be the body's."""
    return max(
        abs(track.range_m - truth[0]) / (4 + body.size_m / 2),
        abs(track.velocity_mps - truth[1]) / (2 + abs(body.velocity_mps) / 4),
    )


def run(report: Report, names: Sequence[str], count: int, pace: int, seed: int) -> None:
    """A row for each scene and radar."""
    if unknown := [name for name in names if name not in PASSES]:
        raise UsageError(f"--row {unknown[0]!r} is not a row: choose from {', '.join(PASSES)}")
    report.table(
        f"Simulated, {count} passes a row, {FRAME_S} s a frame, pace {pace}, seed {seed}.",
        *("Scene", "Radar", "Right ids", "Held", "False tracks", "GOSPA", "Median ms", "Holds"),
    )
    radars = {name: Radar(*setup, pace) for name, setup in RADARS.items()}
    for name in names or PASSES:
        for label, radar in radars.items():
            if name != "drone" or "every" in label:
                _row(report, name, label, radar, count, seed)


def _row(report: Report, name: str, label: str, radar: Radar, count: int, seed: int) -> None:
    outcomes, seconds, rng = [], 0.0, np.random.default_rng(seed)
    radar.ms.clear()
    for _ in progress(range(count), f"{name}, {label}"):
        shown = PASSES[name](rng)
        tracks = follow(radar.detections(shown, int(rng.integers(2**31))), radar.sight)
        outcomes.append(judge(shown, tracks, [radar.reach_m(body) for body in shown.travellers]))
        seconds += shown.seconds
    right, false = sum(o.right_ids for o in outcomes), sum(o.false_tracks for o in outcomes)
    held = fmean([frame for outcome in outcomes for frame in outcome.held] or [0])
    travellers = len(shown.travellers)
    report.row(
        *(
            name,
            label,
            f"{right} of {count}" if travellers else "",
            f"{held:.2f}" if travellers else "",
        ),
        f"{false} in {seconds / 60:.1f} min",
        f"{fmean(outcome.gospa for outcome in outcomes):.1f}",
        f"{median(radar.ms):.1f}",
        holds=(false < seconds / 3600, right >= 0.95 * count and held >= 0.9, right >= 0.9 * count)[
            travellers
        ],
    )
