"""The `map` message: the search's scores, shrunk to a small picture."""

import math
from typing import Any

import numpy as np

from radard.detection.plan import FramePlan
from radard.estimator.estimate import Surface
from radard.estimator.kernels.residual import Real
from radard.stream.messages import Map, Targets

_MOST_ROWS, _MOST_COLUMNS = 128, 96
_PAST_THE_CELL = 0.25  # a score is the best of a cell and the half cell after it
_MARGIN_CELLS = 2


def draw(targets: Targets, surface: Surface, plan: FramePlan) -> Map:
    """Draw the map. A pixel is the highest score within it, and subtracted targets are put back."""
    fastest = min(math.ceil(plan.region.doppler_cells) + _MARGIN_CELLS, len(surface.scores) // 2)
    columns = round(surface.leakage_column) + np.arange(
        -_MARGIN_CELLS, math.ceil(plan.region.delay_cells) + _MARGIN_CELLS
    )
    scores = surface.scores[np.arange(-fastest, fastest)].take(columns, axis=1, mode="wrap")
    static = surface.static.reshape(surface.scores.shape[1], -1).take(columns, axis=0, mode="wrap")
    tall, wide = math.ceil(len(columns) / _MOST_ROWS), math.ceil(len(scores) / _MOST_COLUMNS)
    pixels = _pool(_pool(scores, wide)[::-1].T, tall)  # velocity is minus Doppler
    delays = columns[::tall] - surface.leakage_column + _PAST_THE_CELL + (tall - 1) / 2
    dopplers = np.arange(-fastest, fastest, wide) + _PAST_THE_CELL + (wide - 1) / 2
    ranges = delays * plan.range_cell_m + plan.detect.range_offset_m
    velocities = -dopplers[::-1] * plan.velocity_cell_mps
    levels = _decibels(pixels, surface.noise)
    for target in targets.targets:
        row = levels[np.abs(ranges - target.range_m).argmin()]
        column = np.abs(velocities - target.velocity_mps).argmin()
        row[column] = max(row[column], round(target.snr_db))
    return Map(
        sensor=targets.sensor,
        time=targets.time,
        frame=targets.frame,
        range_m=ranges.round(2).tolist(),
        velocity_mps=velocities.round(3).tolist(),
        snr_db=levels,
        static_db=_decibels(_pool(static.max(axis=1), tall), surface.noise / surface.static_gain),
    )


def _pool(values: Real, size: int) -> Real:
    pooled = values[::size].copy()
    for offset in range(1, size):
        part = values[offset::size]
        np.maximum(pooled[: len(part)], part, out=pooled[: len(part)])
    return pooled


def _decibels(power: Real, noise: float) -> Any:
    """Return power over noise in dB, as nested lists of whole numbers, none below zero."""
    return (10 * np.log10(np.maximum(power / noise, 1)) + 0.5).astype(np.uint8).tolist()
