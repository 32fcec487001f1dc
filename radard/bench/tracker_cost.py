"""What memory across frames costs: the slow channel and the tracker, in FFTs."""

import time
from collections.abc import Iterator
from statistics import median

import numpy as np

from radard.bench import cases, processes, runner, tracking
from radard.bench.report import ReportLine
from radard.bench.speed import fft_ms
from radard.tracking.tracker import Tracker

_MOST_FFTS = 0.1
_FEW, _MANY = 8, 64
_FRAME_S, _SETTLED_S, _WATCHED_S = 0.2, 15.0, 60.0


def with_five_ms(seed: int) -> list[float]:
    """The time of each frame of `cases.five_movers` that has five tracks or more."""
    frames = runner.time_tracking(cases.five_movers(seed), _WATCHED_S)
    return [ms for now_s, tracks, ms in frames if now_s >= _SETTLED_S and tracks >= 5]


def crowd_ms(count: int, seed: int) -> tuple[float, float]:
    """The tracker's median time and number of tracks, on made-up detections of `count` points."""
    rng, tracker, points = np.random.default_rng(seed), Tracker(), tracking.POINTS
    sensor, ms, tracks = tracking.sensor_for(points.config), [], []
    speeds_mps = rng.uniform(3, 10, count) * rng.choice([-1, 1], count)
    starts_m = np.linspace(170, 850, count)
    for now_s in np.arange(0, _SETTLED_S, _FRAME_S).tolist():
        truth = list(zip(starts_m + speeds_mps * now_s, speeds_mps, strict=True))
        detections = tracking.detect(points, sensor, truth, rng)
        began = time.perf_counter()
        tracks.append(len(tracker.update(detections, sensor.sensitivity, now_s)))
        ms.append(1000 * (time.perf_counter() - began))
    return median(ms), median(tracks)


def lines(seed: int) -> Iterator[ReportLine]:
    """The cost with five tracks, and how the tracker's grows."""
    with processes.one_core():
        before, five, after = fft_ms(), with_five_ms(seed), fft_ms()
        (few_ms, few), (many_ms, many) = crowd_ms(_FEW, seed), crowd_ms(_MANY, seed)
    case, limit = "The slow channel and the tracker, five tracks, median", f"{_MOST_FFTS} FFT"
    if five:
        ffts = median(five) / min(before, after)
        yield ReportLine(case, f"{ffts:.3f} FFT ({median(five):.2f} ms)", limit, ffts <= _MOST_FFTS)
    else:
        yield ReportLine(case, "no frame had five tracks", limit, holds=False)
    growth = many_ms / few_ms
    yield ReportLine(
        f"The tracker with {_MANY} targets, against {_FEW}",
        f"{growth:.1f} times ({many_ms:.2f} ms for {many:g} tracks, {few_ms:.2f} for {few:g})",
        f"{_MANY / _FEW:g} times, with 90 % tracked",
        growth <= _MANY / _FEW and many >= 0.9 * _MANY,
    )
