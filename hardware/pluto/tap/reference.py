"""What the tap makes of a frame, in NumPy. The tests hold the C to it."""

import numpy as np
from numpy.typing import NDArray

from hardware.pluto.tap.protocol import Levels, Reduced, value_bytes
from hardware.radio import Frame
from hardware.schedule import Schedule


def reduce(
    frame: Frame, schedule: Schedule, *, which: int = 0, overflows: int = 0, number: int = 0
) -> Reduced:
    """Keep the scheduled runs, and presum long ones. `which` is the schedule's number.

    `frame` is a DMA block: each row holds I and Q of every receiver in turn.
    """
    runs, columns, _ = schedule.shape
    step = frame.shape[1]
    windows = np.lib.stride_tricks.sliding_window_view(frame.reshape(-1), step * schedule.length)
    read = windows[step * np.array(schedule.starts)].reshape(runs, schedule.folds, columns, -1, 2)
    levels = tuple(_levels(read[..., receiver, :]) for receiver in range(step // 2))
    sums = read.sum(axis=1, dtype=np.int32)
    values = sums.astype(np.int16) if value_bytes(levels, schedule.folds) == 2 else sums
    return Reduced(which, overflows, number, levels, values)


def _levels(read: NDArray[np.int16]) -> Levels:
    """Measure one receiver's samples, of shape (runs, folds, columns, 2)."""
    peak = max(int(read.max()), -1 - int(read.min()))
    if read.shape[1] == 1:
        return Levels(peak, 0.0, 0.0)
    change = np.square(read[:, 1].astype(float) - read[:, 0])
    power = change[..., 0] + change[..., 1]
    return Levels(peak, float(power.sum()), float(np.square(power).sum()))
