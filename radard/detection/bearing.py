"""From an echo's phase between the receivers to its bearing.

The second antenna is on the right, so an echo from the right reaches it first, and leads in phase:
``sin(bearing) = (phase - phase_offset)·λ / (2π·spacing)``.
"""

import cmath
import math
from typing import NamedTuple

from radard.estimator.echoes import Ratio

_MODEL_ERROR_RAD = math.radians(0.7)  # what near clutter leaves in the reference, and the like
_ANY_PHASE_RAD = math.pi / math.sqrt(3)  # the sigma of a phase that could be anything
_CHANCE = 2.0  # times its variance: noise alone often upsets the amplitudes' balance so much


class Bearing(NamedTuple):
    """A bearing, and the phase that it came from, which does not depend on the config."""

    bearing_deg: float = math.nan
    bearing_sigma_deg: float = math.nan
    phase_deg: float = math.nan
    phase_sigma_deg: float = math.nan


class Interferometer(NamedTuple):
    """All that turns one frame's ratios into bearings."""

    spacing_wavelengths: float
    offset_rad: float
    reference_rad: float
    """The phase between the two receivers' leakages."""
    reference_sigma_rad: float
    balance: float | None
    """The logarithm of a lone echo's usual ratio of amplitudes, once that is known."""

    def bearing(self, ratio: Ratio) -> Bearing:
        """Return an echo's bearing.

        Two sources that the fit took for one disturb the ratio's size as much as its phase. So a
        size that noise cannot explain adds to the sigma.
        """
        variance = ratio.sigma**2
        if self.balance is not None:
            imbalance = math.log(abs(ratio.value) + 1e-20) - self.balance
            variance += max(imbalance**2 - _CHANCE * variance, 0)
        variance += self.reference_sigma_rad**2 + _MODEL_ERROR_RAD**2
        sigma = min(math.sqrt(variance), _ANY_PHASE_RAD)
        phase = math.remainder(cmath.phase(ratio.value) - self.reference_rad, math.tau)
        turn = math.remainder(phase - self.offset_rad, math.tau)
        bearing = self._angle(turn)
        inside = min(abs(turn), math.tau * self.spacing_wavelengths)
        spread = (self._angle(inside + sigma) - self._angle(inside - sigma)) / 2
        # Near the sector's edge, noise may have carried the phase round from the other side.
        other = math.tau - abs(turn)
        if other - 3 * sigma < math.tau * self.spacing_wavelengths:
            wrapped = math.erfc((math.pi - abs(turn)) / sigma / math.sqrt(2)) / 2
            spread = math.sqrt(spread**2 + wrapped * (2 * bearing) ** 2)
        return Bearing(*map(math.degrees, (bearing, spread, phase, sigma)))

    def _angle(self, turn_rad: float) -> float:
        return math.asin(min(max(turn_rad / (math.tau * self.spacing_wavelengths), -1), 1))


def sector_deg(spacing_m: float, wavelength_m: float) -> float:
    """Return the angle, to either side, within which no two bearings have the same phase."""
    return math.degrees(math.asin(min(wavelength_m / (2 * spacing_m), 1)))
