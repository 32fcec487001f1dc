"""The `map` message: the search's scores, shrunk to a small picture."""

import math
from typing import Any

import numpy as np

from radard.estimator.frame import Surface
from radard.estimator.plan import Plan
from radard.kernels.reference import Real
from radard.messages import Map, Targets

_MOST_ROWS, _MOST_COLUMNS = 128, 96
_PAST_THE_CELL = 0.25  # a score is the best of a cell and the half cell after it


def draw(targets: Targets, surface: Surface, plan: Plan) -> Map:
    """Each pixel is the highest score within it. The strong movers are put back."""
    rows, columns = surface.scores.shape
    tall, wide = math.ceil(rows / _MOST_ROWS), math.ceil(columns / _MOST_COLUMNS)
    pixels = _pool(_pool(surface.scores, tall).T, wide)[::-1].T  # velocity is minus Doppler
    delays = surface.first_delay + _PAST_THE_CELL + (tall - 1) / 2 + tall * np.arange(len(pixels))
    dopplers = (
        _PAST_THE_CELL - plan.doppler_cells + (wide - 1) / 2 + wide * np.arange(pixels.shape[1])
    )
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
        static_db=_decibels(_pool(surface.static, tall), surface.noise),
    )


def _pool(values: Real, size: int) -> Real:
    pooled = values[::size].copy()
    for offset in range(1, size):
        part = values[offset::size]
        np.maximum(pooled[: len(part)], part, out=pooled[: len(part)])
    return pooled


def _decibels(power: Real, noise: float) -> Any:
    """As nested lists of whole numbers, none below zero."""
    return (10 * np.log10(np.maximum(power / noise, 1)) + 0.5).astype(np.uint8).tolist()
