"""What the tracker is told of one frame: what was detected, and what could have been.

A *level* is absolute power, in dB over the echo of 1 m² from 1 m on the antennas' axis. It does not
change when the noise does. Velocity is positive when receding.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radard.config.tables import Detect
from radard.stream.messages import SlowState


class Detection(NamedTuple):
    """One echo, unrounded. Its errors in range and in velocity are independent."""

    range_m: float
    velocity_mps: float
    range_sigma_m: float
    velocity_sigma_mps: float
    level_db: float
    snr_db: float
    spread_mps: float = math.nan
    """The rms spread of its Doppler, if it was strong enough to show that."""
    is_slow: bool = False
    """Whether it is a change in the static scene, and not a mover within one frame."""

    @property
    def covariance(self) -> NDArray[np.float64]:
        """Of range and velocity, from the noise alone. Shape (2, 2)."""
        return np.diag([self.range_sigma_m**2, self.velocity_sigma_mps**2])

    @property
    def rcs_db(self) -> float:
        """The cross-section that would give this echo, in dB over 1 m²."""
        return self.level_db + 40 * math.log10(max(self.range_m, 1.0))


class Sensitivity(NamedTuple):
    """A floor is the level that is detected half of the time. It is infinite for a blind radar."""

    window: Detect
    range_cell_m: float
    velocity_cell_mps: float
    floor_db: float
    """For what moves within a frame."""
    slow_state: SlowState = "blind"
    slow_ranges_m: NDArray[np.float64] = np.zeros(1)
    slow_floors_db: NDArray[np.float64] = np.full(1, np.inf)
    """The slow channel's at each of those ranges. Beyond them it sees nothing."""
