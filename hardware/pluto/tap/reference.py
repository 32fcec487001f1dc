"""What the tap makes of a frame, in NumPy. The tests hold the C to it."""

import numpy as np

from hardware.pluto.tap.protocol import Reduced
from hardware.radio import Frame
from hardware.schedule import Schedule


def reduce(
    frame: Frame, schedule: Schedule, *, which: int = 0, overflows: int = 0, number: int = 0
) -> Reduced:
    """Keep the scheduled runs, and presum long ones. `which` is the schedule's number."""
    runs, columns, _ = schedule.shape
    windows = np.lib.stride_tricks.sliding_window_view(frame.reshape(-1), 2 * schedule.length)
    read = windows[2 * np.array(schedule.starts)].reshape(runs, schedule.folds, columns, 2)
    peak = max(int(read.max()), -1 - int(read.min()))
    second = fourth = 0.0
    if schedule.folds > 1:
        change = np.square(read[:, 1].astype(float) - read[:, 0])
        power = change[..., 0] + change[..., 1]
        second, fourth = float(power.sum()), float(np.square(power).sum())
    sums = read.sum(axis=1, dtype=np.int32)
    values = sums.astype(np.int16) if (peak + 1) * schedule.folds <= 2**15 else sums
    return Reduced(which, overflows, number, peak, second, fourth, values)
