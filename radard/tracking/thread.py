"""One object's history: a track if it has an id, and otherwise a candidate."""

import math
from collections import deque
from collections.abc import Sequence

from radard.stream.messages import Target
from radard.tracking import kalman
from radard.tracking.handover import Sighting
from radard.tracking.shape import POINT, Shape, middle
from radard.tracking.sight import Sight

GATE = 18.0
"""Squared sigmas: one true detection in 8,000 lies outside."""

_STEADY_M2_S3 = 0.3
_STEADY_SHARE = 0.9
_SIGHTINGS_KEPT = 30
_FADE_DB = 9.0  # an echo seldom differs more from its mean


class Thread:
    """Its filter, its shape, and its recent detections."""

    def __init__(self, flanks: Sequence[Target], now_s: float, sight: Sight) -> None:
        target = middle(flanks)
        self.shape = Shape(sum(map(sight.rcs_m2, flanks)), abs(target.velocity_mps))
        self.belief = self.steady = kalman.first(self.shape.blur(target))
        """`steady` assumes no manoeuvre since it was seen. That tells close tracks apart."""
        self.first: Sighting = now_s, target
        self.seen = deque([self.first], _SIGHTINGS_KEPT)
        self.born_s = now_s
        """Earlier than `first` if it has taken over an id."""
        self.id = self.misses = 0
        self.gaps = 0
        """The frames that it missed between detections."""
        self.score = 0.0
        """Its log odds against detections that lead nowhere."""
        self.doubted = False
        """Whether its last detection broke its course, and so may have been a false alarm."""
        self.twin_s = 0.0
        """For how long it has moved as a part of an older track would."""
        self.hidden_s = -math.inf
        """When another track last stood in its way."""

    @property
    def last_s(self) -> float:
        """When it was last detected."""
        return self.seen[-1][0]

    def predict(self, elapsed_s: float) -> None:
        """Move on to the next frame."""
        turning = self.shape.turning_mps2(self.belief)
        doubt = 0.3 * turning**2  # it may as well be braking
        agility = self.shape.kind.agility_m2_s3
        self.belief = kalman.predict(self.belief, elapsed_s, agility + doubt, turning)
        self.steady = kalman.predict(self.steady, elapsed_s, _STEADY_M2_S3 + doubt, turning)
        self.misses += 1

    def density(self, target: Target, sight: Sight) -> float:
        """The likelihood of a detection, in each m·m/s. Zero outside the gate."""
        reach_m2 = self.belief.rr + target.range_sigma_m**2 + self.shape.kind.glint_m**2
        if (target.range_m - self.belief.range_m) ** 2 > GATE * reach_m2:
            return 0.0
        blurred = self.shape.blur(target, self.belief)
        distance, agile = kalman.surprise(self.belief, blurred)
        if distance > GATE:
            return 0.0
        _, steady = kalman.surprise(self.steady, blurred)
        density = (1 - _STEADY_SHARE) * agile + _STEADY_SHARE * steady
        below_db = 0 if self.shape.kind is POINT else self.shape.below_db(target, sight)
        if below_db > _FADE_DB and not self.shape.is_flank(self.belief, target):
            return 0.0  # a wheel or a foot
        return float(density * 10 ** (min(_FADE_DB - abs(below_db), 0) / 10))

    def update(self, flanks: Sequence[Target], now_s: float, sight: Sight) -> None:
        """Take this frame's detections of it."""
        blurred = self.shape.blur(target := middle(flanks), self.belief)
        self.doubted = kalman.surprise(self.steady, blurred)[0] > GATE
        self.belief = self.steady = kalman.update(self.belief, blurred)
        self.shape.learn(self.belief, flanks, sight)
        self.seen.append((now_s, target))
        self.gaps, self.misses = self.gaps + self.misses - 1, 0
