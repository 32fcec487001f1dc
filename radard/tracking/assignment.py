"""Sharing detections out among tracks."""

import lap
import numpy as np


def likeliest(
    gains: dict[tuple[int, int], float], rows: int, columns: int, missing: float
) -> list[tuple[int, int]]:
    """Of the pairs given, those with the greatest total that use no row or column twice.

    A row that gets no column gains `missing`.
    """
    if len({row for row, _ in gains}) == len({column for _, column in gains}) == len(gains):
        return list(gains)
    costs = np.ones((rows, columns))
    for pair, gain in gains.items():
        costs[pair] = min(missing - gain, -1e-3)
    _, chosen, _ = lap.lapjv(costs - costs.min(), extend_cost=True, cost_limit=-costs.min())
    return [pair for pair in enumerate(chosen.tolist()) if pair in gains]
