"""What the tracker is told of one frame: what was detected, and what could have been.

A *level* is absolute power, in dB over the echo of 1 m² from 1 m on the antennas' axis. It does not
change when the noise does. Velocity is positive when receding.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radard.config.tables import Detect
from radard.detection.bearing import Interferometer
from radard.detection.plan import FramePlan
from radard.estimator.echoes import EchoEstimate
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
    bearing_deg: float = math.nan
    """Positive to the right. It is NaN without a working second receiver."""
    bearing_sigma_deg: float = math.nan
    phase_deg: float = math.nan
    """From the first receiver to the second, each against its own leakage. No offset is taken."""
    phase_sigma_deg: float = math.nan

    @property
    def covariance(self) -> NDArray[np.float64]:
        """The covariance of range and velocity, from the noise alone. Shape (2, 2)."""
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
    """The floor for what moves within a frame."""
    slow_state: SlowState = "blind"
    slow_ranges_m: NDArray[np.float64] = np.zeros(1)
    slow_floors_db: NDArray[np.float64] = np.full(1, np.inf)
    """The slow channel's floor at each of those ranges. Beyond them it sees nothing."""


def in_metres(
    echoes: Iterable[EchoEstimate],
    plan: FramePlan,
    unit_lsb2: float,
    interferometer: Interferometer | None = None,
    *,
    is_slow: bool = False,
) -> list[Detection]:
    """Convert echoes from cells, and keep those within the config's window, strongest first.

    `unit_lsb2` is the power of an echo whose level is 0 dB.
    """
    range_cell_m, velocity_cell_mps = plan.range_cell_m, plan.velocity_cell_mps
    detections = (
        Detection(
            range_m=echo.delay * range_cell_m + plan.detect.range_offset_m,
            velocity_mps=-echo.doppler * velocity_cell_mps,
            range_sigma_m=echo.delay_sigma * range_cell_m,
            velocity_sigma_mps=echo.doppler_sigma * velocity_cell_mps,
            level_db=10 * math.log10(echo.power / unit_lsb2),
            snr_db=10 * math.log10(echo.snr),
            spread_mps=echo.spread * velocity_cell_mps,
            is_slow=is_slow,
            **interferometer.bearing(echo.ratio)._asdict() if interferometer and echo.ratio else {},
        )
        for echo in echoes
    )
    covered = (one for one in detections if plan.covers(one.range_m, one.velocity_mps))
    return sorted(covered, key=lambda one: -one.snr_db)
