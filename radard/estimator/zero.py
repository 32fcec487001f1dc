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
    if not (paths := sorted(profile.paths, key=itemgetter(1), reverse=True)):
        return None
    best, limit = paths[0], paths[0][0] / _BENEFIT
    for path in sorted([path for path in paths if path[0] < limit]):
        if not _is_a_skirt(path, paths, profile.power, period):
            best = path
            break
    # Beside much clutter that sum hardly feels a faint leakage, so go back to any path just before.
    for _ in paths:
        for path in paths:
            just_before = 0 < (best[2] - path[2]) % period < _JUST_BEFORE * period
            if just_before and not _is_a_skirt(path, paths, profile.power, period):
                best = path
                break
        else:
            break
    return Zero(first_delay + best[2], best[1], profile, round(FINE * best[2]))


def _is_a_skirt(path: Path, strongest_first: list[Path], profile: Real, period: int) -> bool:
    """Skirts, and the echoes that ripple makes, are 10 dB down or more, and fall on both sides."""
    _, power, delay = path
    for _, main_power, main_delay in strongest_first:
        if main_power < 10 * power:
            break
        if (lead := (main_delay - delay) % period) > _LONGEST_SKIRT:
            continue
        if 10 * math.log10(main_power / power) > 5 + 2.5 * lead:
            return True
        mirror = round(FINE * (main_delay + lead))
        if power < 4 * max(profile.item((mirror + i) % len(profile)) for i in range(-2, 3)):
            return True
    return False
