"""How well tracks keep the identities of true objects: IDF1, ids for each object, false tracks.

Each object is paired with one track id, so that the pairs fit in as many frames as they can. With
TP those frames, FN the object's other frames, and FP the other frames of every track,
``IDF1 = 2·TP / (2·TP + FP + FN)``. That is the score of Ristani and others (2016).
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from radard.stream.messages import Track

_SLACK_M = 3.0
_SLACK_MPS, _VEHICLE_SLACK_MPS = 1.5, 2.6


class Present(NamedTuple):
    """A true object in one frame."""

    name: str
    range_m: float
    velocity_mps: float
    length_m: float
    is_vehicle: bool
    counts: bool
    """If not, it need have no track, but a track on it is no error."""

    def fits(self, track: Track) -> bool:
        """Whether the track could be this object's."""
        slack_mps = _VEHICLE_SLACK_MPS if self.is_vehicle else _SLACK_MPS
        return (
            abs(track.range_m - self.range_m) <= _SLACK_M + self.length_m / 2
            and abs(track.velocity_mps - self.velocity_mps) <= slack_mps
        )


@dataclass
class Identity:
    """One object's score."""

    frames: int = 0
    """In which it counted."""
    held: int = 0
    """In which it had its own id: the true positives."""
    own_id: int | None = None
    ids: list[int] = field(default_factory=list)
    """Every track that followed it more than any other object."""
    wasted: int = 0
    """The false positives of those tracks."""


@dataclass
class Score:
    """One scene's."""

    objects: dict[str, Identity]
    false_tracks: int
    """Tracks that fitted no object in most of their frames."""
    false_frames: int
    """The false positives of those tracks."""


def idf1(objects: Iterable[Identity], false_frames: int = 0) -> float:
    """Of some objects together, from any number of scenes."""
    held, frames, wasted = np.sum([(0, 0, 0), *((o.held, o.frames, o.wasted) for o in objects)], 0)
    return float(2 * held / max(held + frames + wasted + false_frames, 1))


def score(frames: Iterable[tuple[Sequence[Present], Sequence[Track]]]) -> Score:
    """Score the tracks of each frame against the objects in it."""
    objects: dict[str, Identity] = defaultdict(Identity)
    shown: Counter[int] = Counter()
    fitted: dict[int, list[dict[str, bool]]] = defaultdict(list)
    for present, tracks in frames:
        for one in present:
            objects[one.name].frames += one.counts
        for track in tracks:
            shown[track.id] += 1
            if fits := {one.name: one.counts for one in present if one.fits(track)}:
                fitted[track.id].append(fits)

    names, ids = list(objects), list(shown)
    held = np.array([[sum(f.get(name, 0) for f in fitted[id_]) for id_ in ids] for name in names])
    held = held.reshape(len(names), len(ids))
    owners = {}
    for row, column in zip(*linear_sum_assignment(held, maximize=True), strict=True):
        if held[row, column]:
            owners[ids[column]] = name = names[row]
            objects[name].own_id, objects[name].held = ids[column], int(held[row, column])

    result = Score(objects, 0, 0)
    for id_ in ids:
        owner = owners.get(id_, "")
        wasted = shown[id_] - sum(owner in fits or not all(fits.values()) for fits in fitted[id_])
        if owner or 2 * len(fitted[id_]) > shown[id_]:
            followed = Counter(name for fits in fitted[id_] for name in fits)
            identity = objects[owner or followed.most_common(1)[0][0]]
            identity.ids.append(id_)
            identity.wasted += wasted
        else:
            result.false_tracks += 1
            result.false_frames += wasted
    return result
