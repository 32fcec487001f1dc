"""What a radio delivers when it follows the schedule itself, and so never sends a whole frame."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:  # it imports `hardware.radio`, which imports this
    from hardware.pluto.tap.protocol import Schedule


class Sums(NamedTuple):
    """A frame's runs, each folded to one period, and what the folding would have hidden."""

    rows: NDArray[np.int16] | NDArray[np.int32]
    """Shape (runs, period, 2): I then Q."""
    peak_lsb: int
    kurtosis: float
    """Of the change from a run's first period to its second."""


class Excerpt(NamedTuple):
    """A frame of which only the schedule's samples exist."""

    time: float
    schedule: "Schedule"
    sums: Sums | None = None
    """Without these, the runs lie at their places in the raw frame, and the rest is stale."""
    missed: int = 0
    """Frames just before this one that the link had no room for."""
