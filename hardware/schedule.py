"""Which samples of a frame are read, and the frames that hold only those."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

NOISE_KURTOSIS = 2.0
"""The kurtosis of complex Gaussian noise."""

_ARM_BYTES_PER_S = 107 * 2**20  # as the vendor measured it, with the whole core
_ARM_SHARE = 0.75  # the rest is for the kernel, USB and iiod
_SAMPLE_BYTES = 4


def readable_share(sample_rate_hz: float, receivers: int) -> float:
    """The share of each frame that the tap may be asked to read.

    One receiver has no limit: the vendor's rate is a lower bound, and the ARM may well keep up.
    """
    if receivers == 1:
        return 1.0
    return min(1.0, _ARM_SHARE * _ARM_BYTES_PER_S / (_SAMPLE_BYTES * receivers * sample_rate_hz))


@dataclass(frozen=True)
class Schedule:
    """Runs of `length` contiguous samples, one at each of `starts`.

    A run no longer than the waveform's `period` is kept as it is. A longer one is presummed: its
    periods are added up. A whole frame is ``Schedule(n, (0,), n, n)``. Every receiver is read
    on the same schedule, and has a frame of its own.
    """

    frame_samples: int
    starts: tuple[int, ...]
    length: int
    period: int

    @property
    def folds(self) -> int:
        """How many periods of each run are added up."""
        return max(1, self.length // self.period)

    @property
    def shape(self) -> tuple[int, int, int]:
        """The shape of a reduced frame's rows: runs, samples, and I then Q."""
        return len(self.starts), min(self.length, self.period), 2


@dataclass(frozen=True, eq=False)
class SparseFrame:
    """The raw samples of a schedule whose runs are no longer than a period, and no others."""

    schedule: Schedule
    rows: NDArray[np.int16]
    """One row for each run, in LSB. Its shape is `schedule.shape`."""

    @property
    def peak_lsb(self) -> int:
        """The largest sample, with a negative x counted as -1 - x."""
        return max(int(self.rows.max()), -1 - int(self.rows.min()))

    @property
    def kurtosis(self) -> float:
        """A run has no second period to compare with its first, so this is the noise's."""
        return NOISE_KURTOSIS


@dataclass(frozen=True, eq=False)
class PresummedFrame:
    """The sum of each run's periods, and two figures that the sums would have hidden."""

    schedule: Schedule
    rows: NDArray[np.int16] | NDArray[np.int32]
    """One row for each run, in LSB. Its shape is `schedule.shape`."""
    peak_lsb: int
    """The largest sample that was added."""
    kurtosis: float
    """The kurtosis of the change from each run's first period to its second."""


ReducedFrame: TypeAlias = SparseFrame | PresummedFrame
"""What a radio delivers when it follows the schedule itself."""
