"""How far the live daemon sees and what a frame costs, beside a plain FMCW script.

The daemon is a child process that reads an emulator through libiio, and only its messages count.
Each capture shows a new scene, so the bodies stay at their ranges and the truth is known exactly.
"""

import bisect
import itertools
import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from statistics import fmean, median

import numpy as np
from msgspec import structs

from hardware.radio import Settings
from radard.bench import processes
from radard.bench.fmcw import Fmcw
from radard.bench.report import Report, chosen, progress
from radard.bench.rig import STANDARD, STOCK, Rig, received
from radard.bench.scoring import DetectionScore
from radard.bench.speed import fft_ms
from radard.config.tables import Detect
from sim.emulator.server import Emulator
from sim.scene import STOCK_SCENE, PointTarget, Scene
from sim.script import Body

FULL_POWER = Settings(STOCK.carrier_hz, STOCK.sample_rate_hz, tx_gain_db=0, rx_gain_db=20)

_EVERY_SAMPLE = 2**20
_MOST_FALSE, _MOST_MB = 0.1, 150
_SLOWEST_MPS, _FASTEST_MPS = 4.0, 40.0
_APART_MPS = 3.0  # neighbours share a range cell, and two bodies in one cell are one echo
_PEER_SLEEP_S = 0.1
_WIND_MPS = 6.7  # 15 mph
_TREES_P95_FFT = 0.5
_LEARNING_FRAMES = 10  # in these the daemon also listens for other radars


def _velocities_mps(count: int, rng: np.random.Generator) -> list[float]:
    """Random either way, and far enough apart to be told from each other."""
    span = _FASTEST_MPS - _SLOWEST_MPS
    slack = 2 * span - (count - 1) * _APART_MPS
    places = np.sort(rng.uniform(0, slack, count)) + _APART_MPS * np.arange(count) - span
    return [
        place + math.copysign(_SLOWEST_MPS, place) for place in rng.permutation(places).tolist()
    ]


def _one_m2_at(ranges_m: Sequence[float], rng: np.random.Generator) -> Scene:
    targets = tuple(
        PointTarget(range_m=range_m, velocity_mps=velocity_mps, rcs_m2=1)
        for range_m, velocity_mps in zip(ranges_m, _velocities_mps(len(ranges_m), rng), strict=True)
    )
    return structs.replace(STOCK_SCENE, targets=targets)


def _beside_fan(range_m: float, rng: np.random.Generator) -> Scene:
    return structs.replace(_one_m2_at([range_m], rng), bodies=(Body(kind="fan", range_m=3),))


def _beside_person(range_m: float, rng: np.random.Generator) -> Scene:
    walker = Body(kind="person", range_m=2, velocity_mps=float(rng.choice([-1.4, 1.4])))
    return structs.replace(_one_m2_at([range_m], rng), bodies=(walker,))


def _behind_trees(range_m: float, rng: np.random.Generator) -> Scene:
    trees = tuple(
        Body(kind="tree", range_m=at_m, rcs_m2=rng.uniform(10, 60), wind_mps=_WIND_MPS)
        for at_m in rng.uniform(12, 60, 3).tolist()
    )
    return structs.replace(_one_m2_at([range_m], rng), bodies=trees)


def _standard(levels_db: Sequence[float], rng: np.random.Generator) -> Scene:
    velocities_mps = _velocities_mps(len(levels_db), rng)
    return Scene(
        targets=tuple(
            PointTarget(range_m=rng.uniform(30, 990), velocity_mps=velocity_mps, level_db=level_db)
            for level_db, velocity_mps in zip(levels_db, velocities_mps, strict=True)
        )
    )


@dataclass(frozen=True)
class ReachRow:
    """A config, its scenes and its figures."""

    settings: Settings
    detect: Detect
    scene: Callable[[np.random.Generator], Scene]
    median_fft: float
    reach_m: float | None = None
    """Without one, `pd` is asked of all the targets together."""
    pd: float = 0.9
    longest_fft: float = math.inf
    tapered: bool = False
    """Whether the FMCW script uses a taper, which it does where that serves it better."""

    def scenes(self, seed: int) -> Iterator[Scene]:
        """An endless series of scenes, each with new clutter and new speeds."""
        rng = np.random.default_rng(seed)
        while True:
            yield structs.replace(self.scene(rng), seed=int(rng.integers(2**31)))

    def sight(self, score: DetectionScore) -> float:
        """The furthest range found in nine frames of ten, or for a row with no reach the PD."""
        hits = [hit for at_level in score.hits.values() for hit in at_level]
        if not self.reach_m:
            return fmean(hits)
        pds = np.reshape(hits, (score.frames, -1)).mean(axis=0)
        rungs = zip(_ladder_m(self.reach_m), pds, strict=True)
        return max((range_m for range_m, pd in rungs if pd >= self.pd), default=0.0)

    def describe(self, score: DetectionScore) -> str:
        """The sight in words, which say so if it lies beyond the nearest or furthest target."""
        sight = self.sight(score)
        if not self.reach_m:
            return f"PD {sight:.2f}"
        nearest_m, *_, furthest_m = _ladder_m(self.reach_m)
        if not sight:
            return f"under {nearest_m:.0f} m"
        return f"{sight:.0f} m" + (" or more" if sight == furthest_m else "")


def _ladder_m(goal_m: float) -> list[float]:
    return [goal_m * 1.12**rung for rung in range(-5, 5)]


def _reach(settings: Settings, detect: Detect, goal_m: float, median_fft: float) -> ReachRow:
    return ReachRow(settings, detect, partial(_one_m2_at, _ladder_m(goal_m)), median_fft, goal_m)


def _near(scene: Callable[[np.random.Generator], Scene], detect: Detect) -> ReachRow:
    detect = structs.replace(detect, min_range_m=0)
    return ReachRow(STOCK, detect, scene, 1, longest_fft=3, tapered=True)


_DEFAULT, _EVERY = Detect(), Detect(samples=_EVERY_SAMPLE)
ROWS = {
    "default": _reach(STOCK, _DEFAULT, 40, 0.1),
    "every": _reach(STOCK, _EVERY, 125, 0.25),
    "full": _reach(FULL_POWER, _DEFAULT, 100, 0.15),
    "full-every": _reach(FULL_POWER, _EVERY, 330, 0.5),
    "five": ReachRow(STANDARD, _DEFAULT, partial(_standard, [-20] * 5), 0.15, pd=0.97),
    "strong": ReachRow(
        STANDARD, _DEFAULT, partial(_standard, [20, 5, -18, -18, -18]), 0.15, pd=0.97
    ),
    "fan": _near(partial(_beside_fan, 28), _DEFAULT),
    "fan-every": _near(partial(_beside_fan, 70), _EVERY),
    "person": _near(partial(_beside_person, 28), _DEFAULT),
    "person-every": _near(partial(_beside_person, 70), _EVERY),
}
TREES = ReachRow(STOCK, _EVERY, partial(_behind_trees, 70), 0.2)
"""Trees are reported as slow targets, so this row counts no false ones, and has no peer."""


def measure_daemon(row: ReachRow, frames: int, seed: int) -> tuple[DetectionScore, float]:
    """Score the live daemon on a row's scenes. Also gives its peak memory in MB."""
    shown: list[tuple[float, Scene]] = []

    def noting(scene: Scene) -> Scene:
        shown.append((time.time(), scene))
        return scene

    score = DetectionScore(Rig(row.settings, detect=row.detect).plan())
    detect = {"samples": row.detect.samples, "min_range_m": row.detect.min_range_m}
    with Emulator(Scene()) as emulator:
        emulator.board.slides = map(noting, row.scenes(seed))
        with processes.live_daemon(emulator.uri, vars(row.settings), detect=detect) as daemon:
            for _ in progress(range(frames), "daemon"):
                message = daemon.next_frame()
                # A frame is stamped just before it is asked for, so its capture is the next one.
                _, scene = shown[bisect.bisect_left(shown, message.time, key=lambda one: one[0])]
                score.add_message(scene, message)
            return score, daemon.usage().peak_mb


def measure_peer(
    row: ReachRow, frames: int, seed: int, sleep_s: float = _PEER_SLEEP_S
) -> DetectionScore:
    """Score the FMCW script, timed as the daemon is: after a sleep, on a frame just written."""
    peer = Fmcw(row.settings, row.detect, tapered=row.tapered)
    score, transmit = DetectionScore(peer), peer.transmit_buffer()
    frame, scenes = np.empty_like(transmit), itertools.islice(row.scenes(seed), frames)
    for on_the_wire, scene in progress(received(transmit, row.settings, scenes), "FMCW", frames):
        time.sleep(sleep_s)
        frame[:] = on_the_wire
        began = time.perf_counter()
        found = peer.detect(frame)
        score.ms.append(1000 * (time.perf_counter() - began))
        score.add_scene(scene, found)
    return score


def run(report: Report, names: Sequence[str], frames: int, seed: int) -> None:
    """The named rows, or all. That of the trees has a table of its own."""
    names = chosen(names, {**ROWS, "trees": TREES})
    if beside_peer := [name for name in names if name in ROWS]:
        _run_rows(report, beside_peer, frames, seed)
    if "trees" in names:
        _run_trees(report, frames, seed)


def _run_trees(report: Report, frames: int, seed: int) -> None:
    report.table(
        f"Every sample, and 1 m² at 70 m behind three trees in a wind of 15 mph: {frames} frames "
        f"after the first {_LEARNING_FRAMES}, seed {seed}. Times are in FFTs of 2^20.",
        *("Row", "Goal", "Sees", "Median", "95th percentile", "One FFT", "Holds"),
    )
    before = fft_ms()
    score, _ = measure_daemon(TREES, _LEARNING_FRAMES + frames, seed)
    fft = fmean([before, fft_ms()])
    typical, slow = np.percentile(score.ms[_LEARNING_FRAMES:], [50, 95]) / fft
    report.row(
        "trees",
        f"PD {TREES.pd}, {TREES.median_fft}, {_TREES_P95_FFT}",
        *(TREES.describe(score), f"{typical:.3f}", f"{slow:.3f}", f"{fft:.1f} ms"),
        holds=bool(
            TREES.sight(score) >= TREES.pd
            and typical <= TREES.median_fft
            and slow <= _TREES_P95_FFT
        ),
    )


def _run_rows(report: Report, names: Sequence[str], frames: int, seed: int) -> None:
    report.table(
        f"The live daemon on the emulator, {frames} frames a row, seed {seed}. Times are in FFTs "
        f"of 2^20. Each row allows {_MOST_FALSE} false targets a frame and {_MOST_MB} MB. The FMCW "
        "script reads every sample of the same scenes, and is timed as coldly as the daemon: "
        "after a sleep, on a frame just written.",
        *("Row", "Goal", "Sees", "False", "Median", "Longest", "MB", "Flags"),
        *("FMCW sees", "False", "Median", "FMCW wins on", "One FFT", "Holds"),
    )
    for name in names:
        _run_row(report, name, frames, seed)


def _run_row(report: Report, name: str, frames: int, seed: int) -> None:
    row, before = ROWS[name], fft_ms()
    ours, peak_mb = measure_daemon(row, frames, seed)
    between = fft_ms()
    peer = measure_peer(row, frames, seed)
    fft = median([before, between, fft_ms()])
    typical, longest, peers = median(ours.ms) / fft, max(ours.ms) / fft, median(peer.ms) / fft
    wins = {
        "sight": row.sight(peer) > row.sight(ours) and peer.false_per_frame <= _MOST_FALSE,
        "time": peers < typical,
    }
    goal = (f"{row.reach_m:g} m" if row.reach_m else f"PD {row.pd}") + f", {row.median_fft}"
    report.row(
        name,
        goal + (f", never over {row.longest_fft}" if math.isfinite(row.longest_fft) else ""),
        *(row.describe(ours), f"{ours.false_per_frame:.2f}", f"{typical:.3f}", f"{longest:.2f}"),
        f"{peak_mb:.0f}",
        ours.flag_counts,
        *(row.describe(peer), f"{peer.false_per_frame:.2f}", f"{peers:.3f}"),
        " and ".join(what for what, won in wins.items() if won) or "neither",
        f"{fft:.1f} ms",
        holds=row.sight(ours) >= (row.reach_m or row.pd)
        and ours.false_per_frame <= _MOST_FALSE
        and typical <= row.median_fft
        and longest <= row.longest_fft
        and peak_mb <= _MOST_MB,
    )
