"""Track stitching: is a confirmed track a new object, part of another, or one that was lost?"""

import itertools
import math
from collections.abc import Sequence

from radard.detection.detections import Sensitivity
from radard.tracking.model import MODEL
from radard.tracking.track import TrackRecord, TrackSummary

_OVERLAP_S, _LOST_S = 0.5, 1.0
_SAME_DB = 4.0  # the rms difference between two measures of one object's strength
_LEVEL_SCATTER_DB = 6.0  # the rms scatter of a single measure
_RUNNING_MPS = 4.0  # a slower echo beside a vehicle may be an animal
_IN_PLACE_M = 1.5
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
        if _moves_with(new, old, sensitivity):
            return True
    return False


def _moves_with(part: TrackSummary, whole: TrackSummary, sensitivity: Sensitivity) -> bool:
    """Whether the first lies where limbs, wheels or remains of the second would be detected."""
    decades, reach_m = max(_over_db(whole, part) / 10, 0), _reach_m(whole, part, sensitivity)
    shear_mps = math.sqrt(max(whole.across2, 0)) * reach_m / max(whole.range_m, reach_m)
    reach_mps = sensitivity.velocity_cell_mps / 2 * (1 + decades**2) + shear_mps
    reach_mps += min(2 * decades, 1.3) * abs(whole.velocity_mps) + whole.velocity_variance**0.5
    return (
        abs(whole.range_m - part.range_m) < reach_m * (1 + 0.4 * decades)
        and abs(whole.velocity_mps - part.velocity_mps) < reach_mps
        and _bearing_chi2(whole, part) < _SAME_CHI2 * (1 + decades**2)
    )


def first_glimpse(
    new: TrackSummary, others: Sequence[TrackSummary], sensitivity: Sensitivity
) -> TrackRecord | None:
    """A young and much weaker track that this one moves with: its echo as it entered the beam."""
    for old in others:
        is_young = old.track.id and new.track.born_s - old.track.born_s < MODEL.tentative_s
        if (
            is_young
            and _over_db(new, old) > _LEVEL_SCATTER_DB
            and _moves_with(old, new, sensitivity)
        ):
            return old.track
    return None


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
        unlike += _acceleration_chi2(old, new) + _bearing_chi2(old, new)
        return (2 * gap_m / reach_m) ** 2 + (_over_db(old, new) / _SAME_DB) ** 2 + unlike

    lost = [(chi2(old), index) for index, old in enumerate(others) if _is_lost(old, new)]
    least, index = min(lost, default=(math.inf, None))
    return index if least < _SAME_CHI2 else None


def duplicates(
    summaries: Sequence[TrackSummary], sensitivity: Sensitivity, now_s: float
) -> list[TrackRecord]:
    """Tracks that have driven along as the other end of a vehicle, or as its wheels."""
    shown = [one for one in summaries if one.track.is_shown]
    driving = sorted(
        (one for one in shown if one.parks - one.is_point > 0.5), key=lambda one: one.range_m
    )
    close = {
        max(near.track, far.track, key=lambda track: track.id)
        for near, far in itertools.pairwise(driving)
        if far.range_m - near.range_m < _reach_m(near, far, sensitivity)
        and abs(far.velocity_mps - near.velocity_mps) < 0.1 * abs(near.velocity_mps)
        and _bearing_chi2(near, far) < _SAME_CHI2
    }
    close |= {
        one.track
        for vehicle, one in itertools.product(driving, shown)
        if _over_db(vehicle, one) > -MODEL.parts_db
        and one.velocity_mps * vehicle.velocity_mps > _RUNNING_MPS**2
        and _moves_with(one, vehicle, sensitivity)
    }
    for one in shown:
        if one.track not in close:
            one.track.apart_s = now_s
    return [track for track in close if now_s - track.apart_s > _LOST_S]


def _acceleration_chi2(old: TrackSummary, new: TrackSummary) -> float:
    """The χ² of the change in velocity while unseen. A brief loss may have been a swerve."""
    unseen_s = new.track.born_s - old.track.seen_s
    if unseen_s < MODEL.swerve_s:
        return 0.0
    change_mps = new.track.first.velocity_mps - old.track.latest[-1].velocity_mps
    return change_mps**2 / (MODEL.swerve_mps**2 + MODEL.driving_mps**2 * unseen_s)


def _bearing_chi2(one: TrackSummary, other: TrackSummary) -> float:
    """The χ² of the angle between two tracks, if they are of one body. Zero with no bearings."""
    width = 2 * (one.glint_m + other.glint_m) / max(one.range_m, 1)
    variance = one.bearing_variance + other.bearing_variance + width**2
    return (one.bearing - other.bearing) ** 2 / variance


def _is_lost(old: TrackSummary, new: TrackSummary) -> bool:
    """Whether the old track has an id, and has not been detected since the new one began.

    The slow channel shows a change for a moment in the place that something has left. So an object
    at rest, from whose very place the new track set out, is lost even if it seems to be detected.
    """
    is_in_place = old.parks > 0.5 or abs(new.track.first.range_m - old.range_m) < _IN_PLACE_M
    has_left = old.at_rest > 0.5 and is_in_place
    began_s, now_s = new.track.born_s + _OVERLAP_S, new.track.seen_s
    since_s = min(max(began_s, now_s - _LOST_S), now_s - _OVERLAP_S)
    return old.track.id > 0 and (has_left or old.track.seen_s < since_s)


def _over_db(old: TrackSummary, new: TrackSummary) -> float:
    return old.track.features.recent_db.value - new.track.features.recent_db.value


def _reach_m(old: TrackSummary, new: TrackSummary, sensitivity: Sensitivity) -> float:
    length_m = math.sqrt(12) * (old.glint_m + new.glint_m)
    return sensitivity.range_cell_m / 2 + max(length_m, old.parks * old.track.features.extent_m)
