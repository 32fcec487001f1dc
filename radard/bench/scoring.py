"""Scores a radar's detections, its tracks and a site's positions against the truth."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from statistics import fmean
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
from scipy.optimize import linear_sum_assignment

from radard.bench.fake_site import EPOCH, Course, Floats
from radard.stream.messages import Positions, Target, Targets, Track
from sim.scene import PointTarget, Scene

Place: TypeAlias = tuple[float, float]
"""A range in metres and a velocity in metres a second."""

_CUTOFF = 10.0  # GOSPA's c, and the distance in metres beyond which a position is a ghost
_BODY_CELLS = 1.5  # how far in range a detection may be from the body that caused it
_SLACK_M = 3.0
_SLACK_MPS, _VEHICLE_SLACK_MPS = 1.5, 2.6


class Resolution(Protocol):
    """The size of a radar's cells."""

    @property
    def range_cell_m(self) -> float: ...
    @property
    def velocity_cell_mps(self) -> float: ...


@dataclass
class DetectionScore:
    """Hits and false alarms. A hit is within one cell on both axes, and serves one target."""

    plan: Resolution
    frames: int = 0
    false_alarms: int = 0
    hits: dict[float | None, list[bool]] = field(default_factory=dict)
    """Whether each target was found, in the order given, under the target's `level_db`."""
    errors: list[Place] = field(default_factory=list)
    """The error of each hit in range and in velocity, in cells."""
    sigmas: list[Place] = field(default_factory=list)
    """The standard deviations that each hit stated, in cells."""
    ms: list[float] = field(default_factory=list)
    """The time that each frame took to process."""
    flags: Counter[str] = field(default_factory=Counter)
    """The number of frames that had each flag."""

    def add(
        self, truth: Sequence[PointTarget], found: Sequence[Target], bodies_m: Sequence[float] = ()
    ) -> None:
        """Score one frame. A detection at one of the ranges `bodies_m` is no false alarm."""
        cell_m, cell_mps = self.plan.range_cell_m, self.plan.velocity_cell_mps
        spare = list(found)
        for target in truth:
            offsets = {
                other: (
                    (other.range_m - target.range_m) / cell_m,
                    (other.velocity_mps - target.velocity_mps) / cell_mps,
                )
                for other in spare
            }
            near = [other for other in spare if max(map(abs, offsets[other])) <= 1]
            self.hits.setdefault(target.level_db, []).append(bool(near))
            if near:
                best = min(near, key=lambda other: math.hypot(*offsets[other]))
                spare.remove(best)
                self.errors.append(offsets[best])
                self.sigmas.append(
                    (best.range_sigma_m / cell_m, best.velocity_sigma_mps / cell_mps)
                )
        self.frames += 1
        self.false_alarms += sum(
            all(abs(other.range_m - body_m) > _BODY_CELLS * cell_m for body_m in bodies_m)
            for other in spare
        )

    def add_scene(self, scene: Scene, found: Sequence[Target]) -> None:
        """Score a frame of a scene at its time zero. Its bodies may be detected or not."""
        self.add(scene.targets, found, [body.at(0)[0] for body in scene.bodies])

    def add_message(self, scene: Scene, message: Targets) -> None:
        """As `add_scene`, and keep the message's time and flags."""
        self.add_scene(scene, message.targets)
        self.ms.append(message.processing_ms)
        self.flags.update(message.flags)

    def pd(self, level_db: float | None) -> float:
        """The share of the targets at a level that were found."""
        return fmean(self.hits[level_db])

    @property
    def false_per_frame(self) -> float:
        """The mean number of detections that belonged to no target."""
        return self.false_alarms / self.frames

    @property
    def rms_cells(self) -> Place:
        """The rms errors in range and in velocity."""
        return _rms([error for error, _ in self.errors]), _rms([error for _, error in self.errors])

    @property
    def flag_counts(self) -> str:
        """The flags and their counts, as a table's cell."""
        return ", ".join(f"{flag} {count}" for flag, count in sorted(self.flags.items())) or "none"


class Present(NamedTuple):
    """A true object in one frame."""

    name: str
    range_m: float
    velocity_mps: float
    length_m: float
    is_vehicle: bool
    counts: bool
    """If not, it need have no track, but a track on it is no error."""
    bearing_deg: float = 0.0

    def fits(self, track: Track) -> bool:
        """Whether the track could be this object's."""
        slack_mps = _VEHICLE_SLACK_MPS if self.is_vehicle else _SLACK_MPS
        return (
            abs(track.range_m - self.range_m) <= _SLACK_M + self.length_m / 2
            and abs(track.velocity_mps - self.velocity_mps) <= slack_mps
        )


@dataclass
class ObjectScore:
    """How well one true object was tracked."""

    frames: int = 0
    """The frames in which it should have had a track."""
    held: int = 0
    """The frames in which it had its own id: the true positives."""
    own_id: int | None = None
    ids: list[int] = field(default_factory=list)
    """Every track that followed it more than any other object."""
    wasted: int = 0
    """The false positives of those tracks."""

    def has_one_id(self, share: float = 0.0) -> bool:
        """Whether one track followed it, for at least `share` of its frames, and no other did.

        An object that was always too faint to count need have no track, and may have one.
        """
        if not self.frames:
            return len(self.ids) <= 1
        return self.ids == [self.own_id] and self.held >= share * self.frames


@dataclass
class IdentityScore:
    """How well the tracks of one scene kept the identities of its objects."""

    objects: dict[str, ObjectScore]
    false_tracks: int
    """Tracks that fitted no object in most of their frames."""
    false_frames: int
    """The false positives of those tracks."""

    @property
    def right_ids(self) -> bool:
        """Whether each object had one id of its own, and there was no other."""
        return all(one.has_one_id() for one in self.objects.values()) and not self.false_tracks


def idf1(objects: Iterable[ObjectScore], false_frames: int = 0) -> float:
    """``2·TP / (2·TP + FP + FN)`` of Ristani and others (2016), over objects of any scenes.

    Each object is paired with one track id, so that the pairs fit in as many frames as they can.
    TP counts those frames, FN the objects' other frames, and FP the other frames of every track.
    """
    held, frames, wasted = np.sum([(0, 0, 0), *((o.held, o.frames, o.wasted) for o in objects)], 0)
    return float(2 * held / max(held + frames + wasted + false_frames, 1))


def score_identities(frames: Iterable[tuple[Sequence[Present], Sequence[Track]]]) -> IdentityScore:
    """Score the tracks of each frame against the objects in it."""
    objects: dict[str, ObjectScore] = defaultdict(ObjectScore)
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

    result = IdentityScore(objects, 0, 0)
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


def id_at(place: Place, tracks: list[Track]) -> int | None:
    """The id of a track that was updated in this frame, right at a place."""
    for track in tracks:
        near = abs(track.range_m - place[0]) < 3 and abs(track.velocity_mps - place[1]) < 1
        if near and not track.coasting_s:
            return track.id
    return None


def ids_kept(frames: list[tuple[list[Place], list[Track]]]) -> bool:
    """Whether each target had one id throughout, and still had it in the last fifth."""
    for index in range(len(frames[0][0])):
        ids = [id_at(truth[index], tracks) for truth, tracks in frames]
        if len(set(ids) - {None}) != 1 or not any(ids[-len(ids) // 5 :]):
            return False
    return True


@dataclass
class PositionScore:
    """A site's errors. A position that is 10 m or more from every object is a ghost."""

    errors_m: list[float] = field(default_factory=list)
    sigmas_m: list[float] = field(default_factory=list)
    counted: list[bool] = field(default_factory=list)
    """Whether each message had as many positions as there were objects."""
    gospas: list[float] = field(default_factory=list)
    ghosts: int = 0
    new_ids: int = 0
    """How often an object's id changed."""

    def add(
        self, courses: Sequence[Course], published: Iterable[Positions], epoch_s: float = EPOCH
    ) -> "PositionScore":
        """Score the messages of one run, whose courses begin at the Unix time `epoch_s`."""
        ids: dict[int, int] = {}
        for message in published:
            states = enumerate(course(message.time - epoch_s) for course in courses)
            truth = {index: state[:3].tolist() for index, state in states if state is not None}
            there, places = list(truth), [position.position_m for position in message.positions]
            apart, pairs = _assign(list(truth.values()), places)
            self.counted.append(len(there) == len(places))
            self.gospas.append(_gospa(apart, pairs))
            self.ghosts += len(places) - len(pairs)
            for row, column in pairs:
                position = message.positions[column]
                self.errors_m.append(apart[row, column])
                self.sigmas_m.append(math.hypot(*position.position_sigma_m))
                self.new_ids += ids.get(there[row], position.id) != position.id
                ids[there[row]] = position.id
        return self

    @property
    def rms_m(self) -> float:
        """The rms error of the positions that are no ghosts."""
        return _rms(self.errors_m)

    @property
    def stated_m(self) -> float:
        """The rms error that those positions stated. It is infinite if there were none."""
        return _rms(self.sigmas_m or [math.inf])

    @property
    def right_count(self) -> float:
        """The share of the messages that have a position for each object."""
        return fmean(self.counted or [0])


def gospa(truth: Sequence[Sequence[float]], found: Sequence[Sequence[float]]) -> float:
    """GOSPA with p = 2, α = 2 and c = 10: ``√(Σ d² + c²/2 · unpaired)`` at its least."""
    return _gospa(*_assign(truth, found))


def _assign(
    truth: Sequence[Sequence[float]], found: Sequence[Sequence[float]]
) -> tuple[Floats, list[tuple[int, int]]]:
    """The distances, shape (truth, found), and the best pairs that are within the cutoff."""
    apart = np.reshape([math.dist(a, b) for a in truth for b in found], (len(truth), len(found)))
    pairs = zip(*linear_sum_assignment(np.minimum(apart, _CUTOFF) ** 2), strict=True)
    return apart, [(int(row), int(column)) for row, column in pairs if apart[row, column] < _CUTOFF]


def _gospa(apart: Floats, pairs: Sequence[tuple[int, int]]) -> float:
    unpaired = sum(apart.shape) - 2 * len(pairs)
    return math.sqrt(sum(apart[pair] ** 2 for pair in pairs) + _CUTOFF**2 / 2 * unpaired)


def _rms(values: Sequence[float]) -> float:
    return math.sqrt(fmean([value**2 for value in values] or [0]))
