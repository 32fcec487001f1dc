"""The weakest echo against samples read, beside an ideal filter and pyAPRiL."""

import math
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass
from importlib.util import find_spec
from statistics import median

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special

from hardware.radio import Frame
from radard.bench import runner
from radard.bench.plots import Panel
from radard.bench.processes import one_core
from radard.bench.report import Report, progress
from radard.bench.rig import Rig
from radard.bench.scoring import DetectionScore
from radard.detection.plan import FramePlan
from radard.stream.messages import Target
from sim.scene import Leakage, Scene

_SCENE = Scene(leakage=Leakage(level_db=30))
_PD = 0.9
_STEPS_DB = (-2, -1, 0, 1, 2, 3)  # a target each, about the ideal


@dataclass
class _Contender:
    name: str
    detect: Callable[[Frame], tuple[list[Target], float]]
    score: DetectionScore
    megabytes: str = ""


def ideal_db(plan: FramePlan) -> float:
    """The level for a matched filter with no clutter, no losses and every target on its grid."""
    detect = plan.detect
    cells = (detect.max_range_m - detect.min_range_m) / plan.range_cell_m
    cells *= 2 * detect.max_speed_mps / plan.velocity_cell_mps
    threshold = math.log(cells / detect.false_alarms_per_frame)
    return 10 * math.log10(float(special.chndtrinc(2 * threshold, 2, 1 - _PD)) / 2 / plan.runs.size)


def weakest_db(hits: dict[float | None, list[bool]]) -> float:
    """The level with a PD of 0.9, from the likeliest probit curve through the hits."""
    levels = np.array([level for level, row in hits.items() for _ in row], float)
    signs = np.array([1 if hit else -1 for row in hits.values() for hit in row])

    def negative_log_likelihood(curve: NDArray[np.float64]) -> float:
        rise = (levels - curve[0]) / math.exp(curve[1]) + special.ndtri(_PD)
        return -float(special.log_ndtr(signs * rise).sum())

    return float(
        optimize.minimize(negative_log_likelihood, [levels.mean(), 0.5], method="Nelder-Mead").x[0]
    )


def run(report: Report, seed: int, *, quick: bool) -> None:
    """A row for each number of samples read."""
    rig, count = Rig(), 8 if quick else 100
    report.table(
        f"Simulated, leakage +30 dB, {count} frames of six targets a row, seed {seed}.",
        *("Detector", "Samples", "Weakest echo, dB", "Above ideal, dB", "False a frame"),
        *("ms a frame", "MB", "Holds"),
    )
    curves: dict[str, list[tuple[float, float]]] = {"radard": []}
    for samples in (10_000, 2**20) if quick else (2000, 10_000, 32_768, 140_000, 400_000, 2**20):
        plan = rig.plan(samples)
        detectors = [_ours(plan)]
        if plan.runs.size == plan.runs.n and find_spec("pyapril"):
            from radard.bench.april import April  # noqa: PLC0415 - an extra

            detectors.append(
                _Contender("pyAPRiL", April(plan, rig.transmit).detect, DetectionScore(plan))
            )
        levels = [ideal_db(plan) + step for step in _STEPS_DB]
        with one_core():
            frames = rig.frames(_SCENE, levels, count, [seed, samples])
            for frame, truth in progress(frames, f"{samples} samples", count):
                for detector in detectors:
                    found, ms = detector.detect(frame)
                    detector.score.add(truth, found)
                    detector.score.ms.append(ms)
        for detector in detectors:
            curves.setdefault(detector.name, []).append(_row(report, plan, detector))
    report.plot("sensitivity", Panel("ms a frame", "weakest echo, dB per sample", curves))
    _promises(report, rig, curves, count, seed)


def _ours(plan: FramePlan) -> _Contender:
    tracemalloc.start()
    process = runner.detector(plan)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()

    def detect(frame: Frame) -> tuple[list[Target], float]:
        message = process(frame)
        return message.targets, message.processing_ms

    return _Contender("radard", detect, DetectionScore(plan), f"{held / 1e6:.0f}")


def _row(report: Report, plan: FramePlan, detector: _Contender) -> tuple[float, float]:
    result, ms = detector.score, median(detector.score.ms)
    weakest = weakest_db(result.hits)
    loss = weakest - ideal_db(plan)
    cells = [detector.name, plan.runs.size, f"{weakest:.1f}", f"{loss:.1f}"]
    cells += [f"{result.false_per_frame:.2f}", f"{ms:.1f}", detector.megabytes]
    report.row(*cells, holds=loss <= 2 if detector.name == "radard" else None)
    return ms, weakest


def _promises(
    report: Report, rig: Rig, curves: dict[str, list[tuple[float, float]]], count: int, seed: int
) -> None:
    report.table("The limits on sensitivity.", "Case", "Measured", "Limit", "Holds")
    frames = progress(rig.frames(_SCENE, (-31,) * 4, count, seed), "140,000 samples", count)
    pd = runner.score(rig.plan(140_000), frames).pd(-31)
    report.row("140,000 samples, four targets at -31 dB", f"PD {pd:.3f}", "0.95", holds=pd >= 0.95)
    if "pyAPRiL" not in curves:
        report.row("Against pyAPRiL", "not run: install radard[bench]", "", "")
        return
    (our_ms, ours), (their_ms, theirs) = curves["radard"][-1], curves["pyAPRiL"][-1]
    report.row(
        "Every sample, against pyAPRiL",
        f"{their_ms / our_ms:.1f} times faster, {theirs - ours:+.1f} dB more sensitive",
        "3 times, 0 dB",
        holds=their_ms >= 3 * our_ms and ours <= theirs,
    )
