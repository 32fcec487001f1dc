"""The range-rate consistency test, which a tentative track must pass.

A moving object's Doppler is steady, and its range changes as that Doppler says it should. Foliage
has a Doppler about zero and a fixed range. A fan has a fixed range and any Doppler.
"""

import math

from radard.detection.detections import Detection
from radard.tracking.model import MODEL

_FOLIAGE_MPS = 1.0  # the scale of a tree's Dopplers in a gale
_LEAST_GLINT_M, _LEAST_JITTER_MPS = 0.1, 0.02
_FAN_ODDS, _FAN_MPS = 4.0, 0.7  # the log odds that rule a fan out, and its least Doppler
_MEMORY_S = 8.0


class SumOfSquares:
    """A weighted sum of squares about the mean, in which old values fade."""

    def __init__(self) -> None:
        self.count = self.mean = self.squares = 0.0

    def add(self, value: float, weight: float, kept: float) -> None:
        """Add a value, and scale the weights of the earlier ones by `kept`."""
        self.count = self.count * kept + weight
        before, self.mean = self.mean, self.mean + (value - self.mean) * weight / self.count
        self.squares = self.squares * kept + weight * (value - before) * (value - self.mean)


class ConsistencyTest:
    """The scatter of the measurements is unknown, so each comparison is Student's.

    With S₀ and S₁ what two hypotheses leave unexplained in n measurements, the odds are
    ``((S₀ + p)/(S₁ + p))^(n/2)``. p stands for two measurements' worth of noise.
    """

    def __init__(self, first: Detection, now_s: float, existence: float) -> None:
        """`existence` is the probability that the first detection was of a newcomer."""
        self._prior = math.log(existence)
        self._last, self._last_s = first, now_s
        self.restart()

    def restart(self) -> None:
        """Forget all but the last detection."""
        self._ranges, self._starts, self._velocities = (
            SumOfSquares(),
            SumOfSquares(),
            SumOfSquares(),
        )
        self._noise = SumOfSquares()
        self._gone_m = self._speeds_mps = 0.0
        self.add(self._last, self._last_s, 1.0, -math.inf)

    def is_passed(self, parks: float) -> bool:
        """Whether the track is neither foliage nor a fan. `parks` is its chance of being a vehicle.

        Only something small, whose Doppler is more than a creeper's, can be a fan.
        """
        fan_odds = _FAN_ODDS * (min(abs(self._last.velocity_mps) / _FAN_MPS, 1) - 1.25 * parks)
        return self.against_foliage > MODEL.confirming_odds and self.against_a_fan > fan_odds

    def add(self, detection: Detection, now_s: float, weight: float, usual_db: float) -> None:
        """Add a detection that is worth `weight` independent ones, or less if it has faded."""
        strength = 10 ** min((detection.rcs_db - usual_db + 3) / 10, 0)
        elapsed_s, velocity_mps = now_s - self._last_s, detection.velocity_mps
        kept = math.exp(-elapsed_s / _MEMORY_S)
        self._gone_m += elapsed_s * (velocity_mps + self._last.velocity_mps) / 2
        self._ranges.add(detection.range_m, weight * strength, kept)
        self._starts.add(detection.range_m - self._gone_m, weight * strength, kept)
        self._velocities.add(velocity_mps, weight * strength, kept)
        self._noise.add(strength * detection.range_sigma_m**2, weight, kept)
        self._speeds_mps = self._speeds_mps * kept + abs(velocity_mps)
        self._last, self._last_s = detection, now_s

    @property
    def against_a_fan(self) -> float:
        """The log odds that its range follows its Doppler, against a fixed range."""
        prior = 2 * (self._noise.mean + _LEAST_GLINT_M**2)
        ratio = (self._ranges.squares + prior) / (self._starts.squares + prior)
        return (self._noise.count + 1) / 2 * math.log(ratio)

    @property
    def against_foliage(self) -> float:
        """The log odds against a fan, plus those that its Doppler is steady or large."""
        velocities = self._velocities
        unsteady = velocities.squares + 2 * (_LEAST_JITTER_MPS**2 + (0.15 * velocities.mean) ** 2)
        steady = math.log(1 + velocities.count * velocities.mean**2 / unsteady)
        return (
            self._prior
            + self.against_a_fan
            + (self._noise.count - 1) / 2 * steady
            + self._speeds_mps / _FOLIAGE_MPS
        )
