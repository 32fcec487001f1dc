"""Which samples are read: a few runs that share one stride."""

import math
import random
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Runs:
    """Run r reads ``starts[r] + stride·i (mod n)`` for ``i < length``.

    A stride coprime to n permutes the spectrum, and the FFT of a run then sorts tones into
    bands. A stride of ``n / length`` makes each run a comb, whose FFT sorts them by residue.
    """

    n: int
    stride: int
    length: int
    starts: tuple[int, ...]

    @property
    def size(self) -> int:
        """Samples in all the runs together."""
        return len(self.starts) * self.length

    def times(self) -> NDArray[np.int64]:
        """The sample indices, shape (runs, length)."""
        steps = self.stride * np.arange(self.length)
        return (np.array(self.starts, np.int64)[:, None] + steps) % self.n


def random_unit(n: int, rng: random.Random) -> int:
    """A stride that is coprime to n."""
    while math.gcd(stride := rng.randrange(1, n), n) > 1:
        pass
    return stride


def distinct_times(
    schedules: Sequence[Runs],
) -> tuple[NDArray[np.int64], Sequence[NDArray[np.int64] | slice]]:
    """Every index that some run reads, once, and where each schedule's samples are among them."""
    times = [runs.times().ravel() for runs in schedules]
    if len(schedules) == 1 and len(schedules[0].starts) == 1:
        return times[0], [slice(None)]
    distinct, places = np.unique(np.concatenate(times), return_inverse=True)
    return distinct, np.split(places, np.cumsum([len(part) for part in times[:-1]]))
