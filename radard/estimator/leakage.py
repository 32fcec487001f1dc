"""The leakage reference: the leakage's delay in this frame, from which every range is measured.

The leakage is the earliest static path, which need not be the strongest.
"""

import math
from operator import itemgetter
from typing import NamedTuple

from radard.estimator.kernels.extended import SIDELOBE_NOISE
from radard.estimator.kernels.periodic import FINE, Profile, StaticPath
from radard.estimator.kernels.residual import Real

SIDELOBE_MARGIN = 3.0
"""The factor by which an echo's range sidelobes may exceed those measured on the leakage."""

_BENEFIT = 4.0  # of the doubt, for the strongest path: it usually is the leakage
_JUST_BEFORE = 0.12  # of the period: no search region reaches so near to its end
_FURTHEST_SIDELOBE = 24  # samples: half the length of the filters


class LeakageReference(NamedTuple):
    """The leakage's delay in samples, and its power. `profile` lasts until the next is made."""

    delay: float
    power: float
    """Per sample, in LSB²."""
    profile: Profile
    centre: int
    """The leakage's index in `profile.power`."""

    def sidelobe(self, lag: float, noise: float) -> float:
        """The most that the radio's filters can spread of an echo's power so far from it.

        The leakage went through the same filters. Clutter can only make this too high.
        """
        power, index = self.profile.power, self.centre + round(FINE * lag)
        highest: float = max(power.item((index + i) % len(power)) for i in (-1, 0, 1))
        return SIDELOBE_MARGIN * (highest + SIDELOBE_NOISE * noise) / self.power


def find_leakage(profile: Profile, first_delay: int, period: int) -> LeakageReference | None:
    """Return the path that is most likely the leakage, or None if there are no paths.

    On a circle any path could be the earliest, so take the one that needs the smallest reflectors.
    A path of power p at range r needs a cross-section in proportion to ``p·r⁴``.
    """
    if not (paths := sorted(profile.paths, key=itemgetter(1), reverse=True)):
        return None
    best, limit = paths[0], paths[0][0] / _BENEFIT
    for path in sorted([path for path in paths if path[0] < limit]):
        if not _is_a_sidelobe(path, paths, profile.power, period):
            best = path
            break
    # Beside much clutter that sum hardly feels a faint leakage, so go back to any path just before.
    for _ in paths:
        for path in paths:
            just_before = 0 < (best[2] - path[2]) % period < _JUST_BEFORE * period
            if just_before and not _is_a_sidelobe(path, paths, profile.power, period):
                best = path
                break
        else:
            break
    return LeakageReference(first_delay + best[2], best[1], profile, round(FINE * best[2]))


def _is_a_sidelobe(
    path: StaticPath, strongest_first: list[StaticPath], profile: Real, period: int
) -> bool:
    """Return whether a path is a stronger one's range sidelobe: 10 dB down, and on both sides."""
    _, power, delay = path
    for _, main_power, main_delay in strongest_first:
        if main_power < 10 * power:
            break
        if (lead := (main_delay - delay) % period) > _FURTHEST_SIDELOBE:
            continue
        if 10 * math.log10(main_power / power) > 5 + 2.5 * lead:
            return True
        mirror = round(FINE * (main_delay + lead))
        if power < 4 * max(profile.item((mirror + i) % len(profile)) for i in range(-2, 3)):
            return True
    return False
