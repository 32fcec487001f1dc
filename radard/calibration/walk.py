"""Picks one person's walk away from the antennas out of the frames' detections."""

import math
from collections import defaultdict
from typing import NamedTuple

from radard.calibration.fit import UntrustedWalkError
from radard.detection.detections import Detection, Sensitivity
from radard.stream.messages import Track
from radard.tracking.tracker import Tracker

SHORTEST_M, ENOUGH_M = 8.0, 30.0
"""A walk must be as long as the first. It is ended once it is as long as the second."""

_NEAREST_M = 3.0  # nearer, a body is too wide to have a bearing
_WALKING_MPS = 0.3, 3.5
_PAUSE_S = 3.0  # a longer one ends a walk
_FAULT_S = 3.0  # the second receiver has failed if it stays faulty for so long
_FEWEST_FRAMES = 12
_GATE_M, _GATE_MPS = 2.0, 0.7  # how far a walker's detection may be from the track
_TRAVEL_M = 3.0  # what goes so far during the walk is another mover
_CLEAR_M = 20.0  # unless it is too fast to be the walker, and stays so far beyond the walk


class _Sighting(NamedTuple):
    time_s: float
    track: Track
    detection: Detection | None


class WalkFinder:
    """Tracks by range alone, so nothing here depends on the offset in the config."""

    def __init__(self) -> None:
        self._tracker = Tracker()
        self._sightings: defaultdict[int, list[_Sighting]] = defaultdict(list)
        self._walks: dict[int, list[_Sighting]] = {}
        """Each track's latest stretch of walking away."""
        self._longest: list[_Sighting] = []
        self._fault: str | None = None
        self._now_s = self._worked_s = math.nan
        self.frames = 0

    def observe(
        self, now_s: float, detections: list[Detection], sensitivity: Sensitivity, fault: str | None
    ) -> None:
        """Take in a frame. `fault` is what is wrong with the second receiver, if anything."""
        if not (fault and self.frames):
            self._worked_s = now_s
        self._now_s, self._fault, self.frames = now_s, fault, self.frames + 1
        ranges_only = [
            one._replace(bearing_deg=math.nan, bearing_sigma_deg=math.nan) for one in detections
        ]
        for track in self._tracker.update(ranges_only, sensitivity, now_s):
            sighting = _Sighting(now_s, track, _detection_of(track, detections))
            self._sightings[track.id].append(sighting)
            if sighting.detection and _WALKING_MPS[0] < track.velocity_mps < _WALKING_MPS[1]:
                walk = self._walks.setdefault(track.id, [])
                if walk and now_s - walk[-1].time_s > _PAUSE_S:
                    walk = self._walks[track.id] = []
                walk.append(sighting)
                self._longest = max(self._longest, walk, key=_length_m)

    @property
    def is_finished(self) -> bool:
        """Whether further frames would change nothing."""
        length_m = _length_m(self._longest)
        has_ended = length_m >= SHORTEST_M and self._now_s - self._longest[-1].time_s > _PAUSE_S
        return has_ended or length_m >= ENOUGH_M or self._now_s - self._worked_s > _FAULT_S

    def walk(self) -> list[Detection]:
        """Return the walker's detections that have a phase. Raises `UntrustedWalkError`."""
        walk = self._longest
        if self._fault:
            raise UntrustedWalkError(self._fault)
        if not walk:
            raise UntrustedWalkError(
                "nobody walked away from the antennas"
                + (", though something else moved" if self._sightings else "")
                + ": start about 5 m in front of them, and walk straight away"
            )
        if other := self._other_mover():
            raise UntrustedWalkError(
                f"there were two movers or more, one of them at {other.range_m:.0f} m: "
                "walk again when nothing else moves"
            )
        if (length_m := _length_m(walk)) < SHORTEST_M:
            raise UntrustedWalkError(
                f"the walk was too short: {length_m:.1f} m of it were seen, and {SHORTEST_M:g} m "
                "are needed. Walk about 20 m"
            )
        found = [one.detection for one in walk if one.detection]
        found = [one for one in found if one.range_m > _NEAREST_M and not math.isnan(one.phase_deg)]
        if len(found) < _FEWEST_FRAMES:
            raise UntrustedWalkError(
                f"the walk was too short: both receivers saw it in {len(found)} frames, and "
                f"{_FEWEST_FRAMES} are needed. Walk further, or more slowly"
            )
        return found

    def _other_mover(self) -> Track | None:
        first, last = self._longest[0], self._longest[-1]
        for number, sightings in self._sightings.items():
            during = [
                one.track
                for one in sightings
                if one.detection and first.time_s <= one.time_s <= last.time_s
            ]
            ranges_m = [track.range_m for track in during]
            if number == first.track.id or not during or max(ranges_m) - min(ranges_m) < _TRAVEL_M:
                continue
            is_fast = max(abs(track.velocity_mps) for track in during) > _WALKING_MPS[1]
            if not (is_fast and min(ranges_m) > last.track.range_m + _CLEAR_M):
                return during[len(during) // 2]
        return None


def _detection_of(track: Track, detections: list[Detection]) -> Detection | None:
    """The strongest detection where the track is. They come strongest first."""
    for one in detections:
        near = abs(one.range_m - track.range_m) < _GATE_M + 2 * one.range_sigma_m
        if near and abs(one.velocity_mps - track.velocity_mps) < _GATE_MPS:
            return one
    return None


def _length_m(walk: list[_Sighting]) -> float:
    return walk[-1].track.range_m - walk[0].track.range_m if walk else -math.inf
