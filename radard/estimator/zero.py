"""The range zero: where in the period the leakage lies in this frame.

The leakage is the earliest static path, which need not be the strongest.
"""

import math
from operator import itemgetter
from typing import NamedTuple

from radard.estimator.kernels.bodies import SKIRT_NOISE
from radard.estimator.kernels.folded import FINE, Profile
from radard.estimator.kernels.residual import Real

SKIRT_MARGIN = 3.0
"""On the leakage's skirts, as a bound for another echo's: they lie otherwise between samples."""

_LONGEST_SKIRT = 24  # samples: half the length of the filters


class Zero(NamedTuple):
    """The leakage. Its profile is good until the next is made."""

    delay: float
    power: float
    """Per sample, in LSB²."""
    profile: Profile
    index: int
    """Of the leakage in the profile."""

    def skirt(self, lag: float, noise: float) -> float:
        """The most that the radio's filters can spread of an echo's power so far from it.

        The leakage went through the same filters. Clutter can only make this too high.
        """
        power, index = self.profile.power, self.index + round(FINE * lag)
        highest: float = max(power.item((index + i) % len(power)) for i in (-1, 0, 1))
        return SKIRT_MARGIN * (highest + SKIRT_NOISE * noise) / self.power


def find_range_zero(profile: Profile, first_delay: int, period: int) -> Zero | None:
    """On a circle any path could be the earliest: take the one that needs the smallest reflectors.

    A path of power p at range r needs a cross-section in proportion to ``p·r⁴``.
    """
    paths = profile.paths
    strongest = max(paths, key=itemgetter(1), default=None)
    for path in sorted(paths):
        _, power, delay = path
        if path is strongest or not any(
            _is_a_skirt(profile.power, other / power, later, (later - delay) % period)
            for _, other, later in paths
        ):
            return Zero(first_delay + delay, power, profile, round(FINE * delay))
    return None


def _is_a_skirt(profile: Real, ratio: float, main_delay: float, lead: float) -> bool:
    """Skirts, and the echoes that ripple makes, are 10 dB down or more, and fall on both sides."""
    below_db = 10 * math.log10(ratio)
    if below_db < 10 or lead > _LONGEST_SKIRT:
        return False
    early, mirror = round(FINE * (main_delay - lead)), round(FINE * (main_delay + lead))
    after = profile.take(range(mirror - FINE, mirror + FINE + 1), mode="wrap").max()
    return bool(below_db > 5 + 2.5 * lead or profile[early % len(profile)] < 4 * after)
