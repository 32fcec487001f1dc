"""The range zero: where in the period the leakage lies in this frame.

The leakage is the earliest static path, which need not be the strongest.
"""

import math
from operator import itemgetter
from typing import NamedTuple

from radard.estimator.kernels.bodies import SKIRT_NOISE
from radard.estimator.kernels.folded import FINE, Path, Profile
from radard.estimator.kernels.residual import Real

SKIRT_MARGIN = 3.0
"""On the leakage's skirts, as a bound for another echo's: they lie otherwise between samples."""

_BENEFIT = 4.0  # of the doubt, for the strongest path: it usually is the leakage
_JUST_BEFORE = 0.12  # of the period: no window reaches so near to its end
_LONGEST_SKIRT = 24  # samples: half the length of the filters


class Zero(NamedTuple):
    """The leakage. Its profile is good until the next is made."""

    delay: float
    power: float
    """Per sample, in LSB²."""
    profile: Profile
    centre: int
    """Its point in the profile."""

    def skirt(self, lag: float, noise: float) -> float:
        """The most that the radio's filters can spread of an echo's power so far from it.

        The leakage went through the same filters. Clutter can only make this too high.
        """
        power, index = self.profile.power, self.centre + round(FINE * lag)
        highest: float = max(power.item((index + i) % len(power)) for i in (-1, 0, 1))
        return SKIRT_MARGIN * (highest + SKIRT_NOISE * noise) / self.power


def find_range_zero(profile: Profile, first_delay: int, period: int) -> Zero | None:
    """On a circle any path could be the earliest: take the one that needs the smallest reflectors.

    A path of power p at range r needs a cross-section in proportion to ``p·r⁴``.
    """
    paths = profile.paths

    def is_real(path: Path) -> bool:
        _, power, delay = path
        return not any(
            _is_a_skirt(profile.power, other / power, later, (later - delay) % period)
            for _, other, later in paths
        )

    if not paths:
        return None
    strongest = max(paths, key=itemgetter(1))
    rivals = sorted([path for path in paths if _BENEFIT * path[0] < strongest[0]])
    best = next(filter(is_real, rivals), strongest)
    # Beside much clutter that sum hardly feels a faint leakage, so go back to any path just before.
    for _ in paths:
        before = [
            path for path in paths if 0 < (best[2] - path[2]) % period < _JUST_BEFORE * period
        ]
        if not (earlier := next(filter(is_real, before), None)):
            break
        best = earlier
    return Zero(first_delay + best[2], best[1], profile, round(FINE * best[2]))


def _is_a_skirt(profile: Real, ratio: float, main_delay: float, lead: float) -> bool:
    """Skirts, and the echoes that ripple makes, are 10 dB down or more, and fall on both sides."""
    below_db = 10 * math.log10(ratio)
    if below_db < 10 or lead > _LONGEST_SKIRT:
        return False
    early, mirror = round(FINE * (main_delay - lead)), round(FINE * (main_delay + lead))
    after = profile.take(range(mirror - FINE // 2, mirror + FINE // 2 + 1), mode="wrap").max()
    return bool(below_db > 5 + 2.5 * lead or profile[early % len(profile)] < 4 * after)
