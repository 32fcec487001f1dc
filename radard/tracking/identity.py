"""Track stitching: is a confirmed track a new object, part of another, or one that was lost?"""

import itertools
import math
from collections.abc import Sequence

from radard.detection.detections import Sensitivity
from radard.tracking.model import MODEL
from radard.tracking.track import TrackRecord, TrackSummary

_OVERLAP_S, _LOST_S = 0.5, 1.0
_SAME_DB = 4.0  # the rms difference between two measures of one object's strength
_SAME_CHI2 = 6.0  # χ² with two degrees of freedom, at 95 %


def is_part(new: TrackSummary, others: Sequence[TrackSummary], sensitivity: Sensitivity) -> bool:
    """Whether it moves with an object from which the radar cannot resolve it.

    A stronger object reaches further. Its limbs or wheels have any Doppler up to twice its own,
    and what is left when its echo is subtracted lies up to two cells away.
    """
    for old in others:
        over_db = _over_db(old, new)
        is_object = old.track.is_shown or (
            over_db > MODEL.fading_db * 2
            and old.track.consistency.against_foliage > MODEL.confirming_odds
        )
        if old is new or not is_object or _is_lost(old, new):
            continue
        decades, reach_m = max(over_db / 10, 0), _reach_m(old, new, sensitivity)
        shear_mps = math.sqrt(max(old.across2, 0)) * reach_m / max(old.range_m, reach_m)
        reach_mps = sensitivity.velocity_cell_mps / 2 * (1 + decades**2) + shear_mps
        reach_mps += min(2 * decades, 1.3) * abs(old.velocity_mps) + old.velocity_variance**0.5
        if (
            abs(old.range_m - new.range_m) < reach_m * (1 + 0.4 * decades)
            and abs(old.velocity_mps - new.velocity_mps) < reach_mps
        ):
            return True
    return False


def predecessor(
    new: TrackSummary, others: Sequence[TrackSummary], sensitivity: Sensitivity
) -> int | None:
    """The index of a lost track as strong as this one, from whose place it has set out."""

    def chi2(old: TrackSummary) -> float:
        places_m = [old.range_m]
        if new.track.born_s - old.track.seen_s < _LOST_S:  # its last detection may have been false
            places_m.append(old.track.latest[-2].range_m)
        starts_m = new.range_m, new.track.first.range_m
        gap_m = min(abs(place_m - start_m) for place_m in places_m for start_m in starts_m)
        reach_m = _reach_m(old, new, sensitivity)
        unlike = -2 * math.log(1 - 0.9 * abs(old.parks - new.parks))  # a car and its driver
        return (2 * gap_m / reach_m) ** 2 + (_over_db(old, new) / _SAME_DB) ** 2 + unlike

    lost = [(chi2(old), index) for index, old in enumerate(others) if _is_lost(old, new)]
    least, index = min(lost, default=(math.inf, None))
    return index if least < _SAME_CHI2 else None


def duplicates(
    summaries: Sequence[TrackSummary], sensitivity: Sensitivity, now_s: float
) -> list[TrackRecord]:
    """The younger of each two tracks that have driven along as the ends of one vehicle."""
    shown = [one for one in summaries if one.track.is_shown]
    driving = sorted((one for one in shown if one.parks > 0.5), key=lambda one: one.range_m)
    close = {
        max(near.track, far.track, key=lambda track: track.id)
        for near, far in itertools.pairwise(driving)
        if far.range_m - near.range_m < _reach_m(near, far, sensitivity)
        and abs(far.velocity_mps - near.velocity_mps) < 0.1 * abs(near.velocity_mps)
    }
    for one in shown:
        if one.track not in close:
            one.track.apart_s = now_s
    return [track for track in close if now_s - track.apart_s > _LOST_S]


def _is_lost(old: TrackSummary, new: TrackSummary) -> bool:
    """Whether the old track has an id, and has not been detected since the new one began.

    A vehicle at rest cannot be detected. The change that shows in its place is its leaving.
    """
    is_parked = old.parks > 0.5 and old.at_rest > 0.5
    began_s, now_s = new.track.born_s + _OVERLAP_S, new.track.seen_s
    since_s = min(max(began_s, now_s - _LOST_S), now_s - _OVERLAP_S)
    return old.track.id > 0 and (is_parked or old.track.seen_s < since_s)


def _over_db(old: TrackSummary, new: TrackSummary) -> float:
    return old.track.features.recent_db.value - new.track.features.recent_db.value


def _reach_m(old: TrackSummary, new: TrackSummary, sensitivity: Sensitivity) -> float:
    length_m = math.sqrt(12) * (old.glint_m + new.glint_m)
    return sensitivity.range_cell_m / 2 + max(length_m, old.parks * old.track.features.extent_m)
