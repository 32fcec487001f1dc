"""An object's size and ways, judged from its cross-section, and which detections are its parts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from msgspec import structs

from radard.stream.messages import Target
from radard.tracking.kalman import Belief
from radard.tracking.sight import Sight


class Kind(NamedTuple):
    """What to expect of objects up to some cross-section."""

    rcs_m2: float
    half_length_m: float
    """How far from its centre a part can be found."""
    glint_m: float
    """How far its echo wanders about that centre, as its parts fade against each other."""
    sway: float
    """The scatter of its strongest part's speed, as a share of its own."""
    fastest_part: float
    """A foot's or a wheel's speed, over its own."""
    agility_m2_s3: float
    """The density of its acceleration. 9 lets a car brake hard between two slow frames."""


SMALL = Kind(3.5, 1.5, 0.5, 0.2, 3.4, 0.6)
"""A person, an animal or a drone. Or a fan."""
CAR = Kind(25, 6.0, 1.3, 0.03, 2.2, 9.0)
BUS = Kind(3000, 11.0, 3.0, 0.03, 2.2, 9.0)
POINT = Kind(math.inf, 0.0, 0.0, 0.0, 1.0, 9.0)
"""Nothing on a road is this large: it is a reflector made for the purpose."""

_SAME_SPEED_MPS = 1.3
_LIMB_DB, _SHADOW_DB = 3.0, 14.0  # under the whole: a part, and what subtracting it can leave
_SHADOW_CELLS = 1.6
_LIMBLESS_M2 = 0.1  # a drone flies more steadily than a person walks
_MEMORY = 25  # detections


@dataclass
class Shape:
    """Running means over an object's detections."""

    rcs_m2: float
    top_speed_mps: float
    scatter_m2: float = 0.0
    """Of its parts about its centre, less what noise explains."""
    seen: int = 1

    @property
    def kind(self) -> Kind:
        """The smallest that is large enough."""
        return next(kind for kind in (SMALL, CAR, BUS, POINT) if self.rcs_m2 <= kind.rcs_m2)

    @property
    def extent_m(self) -> float:
        """The length of an even line of parts with that scatter."""
        return math.sqrt(12 * max(self.scatter_m2, 0))

    def blur(self, target: Target, centre: Belief | None = None) -> Target:
        """A detection, with the sigmas that it has as a measure of the object's centre."""
        kind = self.kind
        glint_m = kind.glint_m
        if self.seen > 8 and kind is not SMALL:  # it may have proved to be a point
            glint_m = min(glint_m, self.extent_m / 2 + 0.1)
        sway = kind.sway if self.rcs_m2 > _LIMBLESS_M2 else kind.sway / 3
        sway_mps = sway * self.top_speed_mps + (self._shear_mps(centre) / 3 if centre else 0)
        return structs.replace(
            target,
            range_sigma_m=math.hypot(target.range_sigma_m, glint_m),
            velocity_sigma_mps=math.hypot(target.velocity_sigma_mps, sway_mps),
        )

    def turning_mps2(self, belief: Belief) -> float:
        """Its radial acceleration if it keeps its speed and passes to one side: ``(V² - v²)/r``."""
        return max(self.top_speed_mps**2 - belief.velocity_mps**2, 0) / max(belief.range_m, 2.0)

    def is_flank(self, centre: Belief, target: Target) -> bool:
        """Whether a detection moves with the object, within its length."""
        faster_mps = abs(target.velocity_mps - centre.velocity_mps)
        near = abs(target.range_m - centre.range_m) < self.kind.half_length_m
        return near and faster_mps < _SAME_SPEED_MPS + self._shear_mps(centre)

    def moves_with(self, centre: Belief, other: Belief) -> bool:
        """Whether another track keeps this vehicle's speed, within its length."""
        near = abs(other.range_m - centre.range_m) < self.kind.half_length_m
        steady = abs(other.velocity_mps - centre.velocity_mps) < _SAME_SPEED_MPS / 2
        return near and steady and self.kind is not SMALL

    def is_part(self, centre: Belief, target: Target, sight: Sight) -> bool:
        """Whether it is a flank, a limb or a wheel, or what subtracting the object left."""
        kind = self.kind
        if kind is POINT or self.is_flank(centre, target):
            return kind is not POINT
        below_db, apart_m = self.below_db(target, sight), abs(target.range_m - centre.range_m)
        onward_mps = target.velocity_mps * math.copysign(1, centre.velocity_mps)
        backward_mps = 1.5 + 2 * self._shear_mps(centre)
        if not -backward_mps < onward_mps < kind.fastest_part * self.top_speed_mps + 1:
            return False
        if below_db > _SHADOW_DB:
            return apart_m < kind.half_length_m + _SHADOW_CELLS * sight.range_cell_m
        return below_db > _LIMB_DB and apart_m < kind.half_length_m + 2 * target.range_sigma_m

    def below_db(self, target: Target, sight: Sight) -> float:
        """How much smaller a detection is than the whole object."""
        return 10 * math.log10(self.rcs_m2 / sight.rcs_m2(target))

    def _shear_mps(self, centre: Belief) -> float:
        """Abreast of the radar, its nose already recedes while its tail still approaches."""
        length_m = 0.7 * self.kind.half_length_m
        shear_mps = self.turning_mps2(centre) * length_m / max(self.top_speed_mps, 1)
        return min(shear_mps, self.top_speed_mps)

    def learn(self, centre: Belief, flanks: Sequence[Target], sight: Sight) -> None:
        """Take in one frame's detections of its flanks."""
        self.seen += 1
        step = 1 / min(self.seen, _MEMORY)
        scatter = [(t.range_m - centre.range_m) ** 2 - t.range_sigma_m**2 for t in flanks]
        self.rcs_m2 += step * (sum(map(sight.rcs_m2, flanks)) - self.rcs_m2)
        self.scatter_m2 += step * (sum(scatter) / len(scatter) - self.scatter_m2)
        speed_mps = abs(centre.velocity_mps)
        self.top_speed_mps += (speed_mps - self.top_speed_mps) * (
            0.4 if speed_mps > self.top_speed_mps else 0.05
        )


def middle(flanks: Sequence[Target]) -> Target:
    """One detection for them all. The first is the one that was assigned."""
    if len(flanks) == 1:
        return flanks[0]
    loudest = max(flanks, key=lambda target: target.snr_db)
    clear = [target for target in flanks if target.snr_db > loudest.snr_db - _SHADOW_DB]
    return structs.replace(
        loudest,
        range_m=sum(target.range_m for target in clear) / len(clear),
        velocity_mps=sum(target.velocity_mps for target in clear) / len(clear),
    )
