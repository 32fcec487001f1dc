"""The messages that depend on earlier frames: `tracks`, `events`, and now and then a `map`."""

import math
from collections.abc import Sequence

from radard.config.tables import Radio, Zone
from radard.detection import link_budget, range_velocity_map
from radard.detection.plan import Plan
from radard.estimator.estimate import Estimate
from radard.stream.messages import Message, Targets, Tracks
from radard.tracking.sight import Sight
from radard.tracking.tracker import Tracker
from radard.tracking.zones import Zones

_MAP_S = 0.25
_CLOCK_STEP_S = 2.0


class Follower:
    """It outlives a reload, and so do the tracks' ids."""

    def __init__(self, zones: Sequence[Zone] = ()) -> None:
        self.zones = Zones(zones)
        self._tracker = Tracker()
        self._previous: tuple[float, float] | None = None
        self._map_at = -math.inf

    def follow(
        self, targets: Targets, estimate: Estimate, plan: Plan, radio: Radio, now_s: float
    ) -> list[Message]:
        """`now_s` is from a steady clock, which stands in if the frames' own has been stepped."""
        time, then_s = self._previous or (targets.time, now_s)
        self._previous, elapsed_s = (targets.time, now_s), targets.time - time
        if elapsed_s <= 0 or abs(elapsed_s - (now_s - then_s)) > _CLOCK_STEP_S:
            elapsed_s = now_s - then_s
        sight = Sight(plan.range_cell_m, link_budget.snr_db(radio, plan))
        tracks = self._tracker.step(targets.targets, elapsed_s, plan.detect, sight)
        frame = Tracks(sensor=targets.sensor, time=targets.time, frame=targets.frame, tracks=tracks)
        messages: list[Message] = [frame, *self.zones.step(frame, elapsed_s)]
        if estimate.surface and now_s >= self._map_at:
            self._map_at = now_s + _MAP_S
            messages.append(range_velocity_map.draw(targets, estimate.surface, plan))
        return messages
