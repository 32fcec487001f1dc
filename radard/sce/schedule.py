"""Which samples are read: a few runs that share one stride."""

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
