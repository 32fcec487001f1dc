"""One frame's step: predict, associate, update, and then start, confirm and end tracks.

Each track has one probability of existence. A detection raises it, and a miss lowers it only as
far as a detection was likely. So a parked car is kept, and someone who has gone indoors is not.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from radard.detection.detections import Detection, Sensitivity
from radard.stream import messages
from radard.tracking import association, kinds, measurement, motion
from radard.tracking.clutter_map import ClutterMap, newcomers
from radard.tracking.kinds import Features
from radard.tracking.measurement import Fits, Signatures
from radard.tracking.model import KINDS, MODEL
from radard.tracking.motion import (
    CRUISE,
    IS_MOVING,
    MANOEUVRE,
    MODES,
    PARKED,
    STANDING,
    Floats,
    States,
)
from radard.tracking.travel import TravelTest

_TRAITS = np.array([(k.glint_m, k.jitter, k.manoeuvre_mps, k.parks) for k in KINDS])
_SPEEDS2 = np.array([(k.speed_mps * math.exp(k.speed_sigma / 2)) ** 2 for k in KINDS])
_SHOWN, _HIDDEN = 0.9, 0.4  # the existence at which a confirmed track is published, and no longer
_MOST_TRACKS = 512


@dataclass
class Track:
    """What is known of a track, apart from its state. It is tentative until it has an id."""

    first: Detection
    last: Detection
    born_s: float
    seen_s: float
    features: Features
    travel: TravelTest
    id: int = 0
    is_shown: bool = False


class Tracker:
    """Give it every frame's detections, in order."""

    def __init__(self) -> None:
        self._tracks: list[Track] = []
        self._states = States(
            np.zeros((0, MODES)), np.zeros((0, MODES, 3)), np.zeros((0, MODES, 3, 3))
        )
        self._kinds = np.zeros((0, len(KINDS)))
        self._clutter, self._ids = ClutterMap(), itertools.count(1)
        self._now_s: float | None = None

    def update(
        self, detections: list[Detection], sensitivity: Sensitivity, now_s: float
    ) -> list[messages.Track]:
        """The confirmed tracks after a frame. `now_s` is from a clock that never goes back."""
        elapsed_s = MODEL.fade_s if self._now_s is None else max(now_s - self._now_s, 1e-4)
        self._now_s = now_s
        clutter = self._clutter.density(detections, sensitivity, elapsed_s)
        births = MODEL.births_per_s * elapsed_s * newcomers(detections)
        new, unclaimed = births / (births + clutter), np.ones(len(detections))
        if self._tracks:
            unexplained, unclaimed = self._follow(
                detections, sensitivity, births + clutter, now_s, elapsed_s
            )
            new *= unexplained
        self._clutter.learn(detections, unclaimed, elapsed_s)
        self._start_and_end(detections, new, now_s)
        return self._confirm_and_show(sensitivity, now_s) if self._tracks else []

    def _follow(
        self,
        detections: list[Detection],
        sensitivity: Sensitivity,
        clutter: Floats,
        now_s: float,
        elapsed_s: float,
    ) -> tuple[Floats, Floats]:
        """Update the tracks. For each detection, gives the probabilities that it is of no track,
        and that it is of no confirmed one."""
        glint_m, jitter, manoeuvre_mps, parks = (self._kinds @ _TRAITS).T
        weights, means, covariances = states = motion.predict(
            self._states, elapsed_s, manoeuvre_mps, parks
        )
        levels_db = np.array(
            [(t.features.recent_db.value, t.features.standing_db) for t in self._tracks]
        )
        signatures = Signatures(*levels_db.T, glint_m, jitter)
        fits = measurement.fit(states, signatures, detections, sensitivity, elapsed_s)
        rows, columns, count = fits.tracks, fits.detections, len(detections)
        is_confirmed = np.array([track.id > 0 for track in self._tracks])[rows]
        own_parts = fits.parts * is_confirmed
        parts = np.bincount(columns, own_parts, count)
        others = clutter[columns] + np.maximum(parts[columns] - own_parts, 0)

        hits = fits.bodies * association.availability(fits, weights, others, is_confirmed)[:, None]
        likelihoods = fits.misses.copy()
        np.add.at(likelihoods, rows, hits)
        evidence = np.maximum(1 - weights.sum(axis=1), 0) + (weights * likelihoods).sum(axis=1)
        by_mode = weights[rows] * hits / evidence[rows, None]
        probabilities = by_mode.sum(axis=1)
        best = association.best_pairs(fits, probabilities)
        at, independent = rows[best], min(elapsed_s / MODEL.fade_s, 1)
        means[at], covariances[at] = measurement.update(
            means[at],
            covariances[at],
            fits.errors[:, best],
            fits.noises[:, best] / independent**0.5,
            hits[best] / likelihoods[at],
        )
        self._states = States(weights * likelihoods / evidence[:, None], means, covariances)
        self._learn(fits, best, by_mode, detections, now_s, independent)

        free = (
            np.maximum(1 - np.bincount(columns, probabilities, count), 0)
            * clutter
            / (clutter + parts)
        )
        return free, free + np.bincount(columns, probabilities * ~is_confirmed, count)

    def _learn(
        self,
        fits: Fits,
        best: list[int],
        by_mode: Floats,
        detections: list[Detection],
        now_s: float,
        independent: float,
    ) -> None:
        """Add each track's detection to its features, as far as it is sure to be the track's."""
        rows = fits.tracks[best]
        shares = by_mode[best] / self._states.weights[rows].sum(axis=1, keepdims=True)
        moving = shares * IS_MOVING + 1e-30
        moves = moving.sum(axis=1)
        facts = np.array([*fits.errors[:, best], motion.ground_speeds(self._states)[rows]])
        facts = np.c_[moves, shares[:, STANDING], ((facts * moving).sum(axis=2) / moves).T]
        for row, column, (moved, stood, *measured) in zip(
            rows.tolist(), fits.detections[best].tolist(), facts.tolist(), strict=True
        ):
            track, detection = self._tracks[row], detections[column]
            if moved + stood > 0.5:
                track.last, track.seen_s = detection, now_s
                if not track.id:
                    strength = 10 ** min(
                        (detection.rcs_db - track.features.rcs_db.value + 3) / 10, 0
                    )
                    track.travel.add(detection, now_s, independent, strength)
                if moved > stood:
                    track.features.moved(detection, *measured, moved * independent)
                else:
                    track.features.stood(detection, stood * independent)

    def _start_and_end(self, detections: list[Detection], existences: Floats, now_s: float) -> None:
        kept = self._states.weights.sum(axis=1) > MODEL.least_existence
        tracks = list(itertools.compress(self._tracks, kept))
        born = np.flatnonzero(existences > MODEL.least_existence)[: _MOST_TRACKS - len(tracks)]
        for one in (detections[index] for index in born):
            tracks.append(Track(one, one, now_s, now_s, Features(one), TravelTest(one, now_s)))
        self._tracks, self._kinds = tracks, kinds.classify([track.features for track in tracks])
        if not kept.all():
            self._states = States(*(array[kept] for array in self._states))
        if len(born):
            new = _first_states(
                [detections[index] for index in born], existences[born], self._kinds[-len(born) :]
            )
            self._states = States(*map(np.concatenate, zip(self._states, new, strict=True)))

    def _confirm_and_show(self, sensitivity: Sensitivity, now_s: float) -> list[messages.Track]:
        weights, means, covariances = self._states
        existences = weights.sum(axis=1)
        shares = weights / existences[:, None]
        centres, spreads = (
            array[:, 0] for array in motion.merge(shares[:, None], means, covariances)
        )
        glints_m, _, _, large = (self._kinds @ _TRAITS).T
        shown, speeds_mps = [], (motion.ground_speeds(self._states) * shares).sum(axis=1)
        for row, (track, existence) in enumerate(
            zip(self._tracks, existences.tolist(), strict=True)
        ):
            if (
                not track.id
                and existence > _SHOWN
                and track.seen_s == now_s
                and _travels(track, large[row])
            ):
                self._confirm(row, centres, shares[:, PARKED], glints_m, sensitivity)
            track.is_shown = track.id > 0 and existence > (_HIDDEN if track.is_shown else _SHOWN)
        for row, track in enumerate(self._tracks):
            if track.is_shown and track.id:
                still = shares[row, STANDING] + shares[row, PARKED] > 0.5
                shown.append(
                    _message(
                        track,
                        centres[row],
                        spreads[row],
                        self._kinds[row],
                        speeds_mps[row],
                        now_s,
                        still=still,
                    )
                )
        return sorted(shown, key=lambda track: track.id)

    def _confirm(
        self, row: int, centres: Floats, parked: Floats, glints_m: Floats, sensitivity: Sensitivity
    ) -> None:
        """Give a track an id: that of a parked vehicle which it has set out from, or a new one.

        It gets none while it moves with a track from which the radar cannot resolve it.
        """
        track, (range_m, velocity_mps, q) = self._tracks[row], centres.T
        reach_m = sensitivity.range_cell_m / 2 + 3 * (glints_m + glints_m[row])
        reach_mps = 0.6 * sensitivity.velocity_cell_mps + np.sqrt(q) * reach_m / np.maximum(
            range_m, reach_m
        )
        over_db = np.array([one.features.recent_db.value for one in self._tracks])
        over_db -= over_db[row]
        apart_m, faster_mps = abs(range_m - range_m[row]), abs(velocity_mps - velocity_mps[row])
        reach_mps += (over_db > 3) * 1.3 * abs(velocity_mps)
        is_whole = (apart_m < reach_m * np.where(over_db > 12, 1.5, 1)) & (
            faster_mps < reach_mps + (over_db > 12)
        )
        is_lost = np.array(
            [
                one.id > 0 and one.seen_s < max(track.born_s + 0.5, track.seen_s - 1)
                for one in self._tracks
            ]
        )
        if any(self._tracks[other].is_shown for other in np.flatnonzero(is_whole & ~is_lost)):
            track.travel = TravelTest(track.last, track.seen_s)
            return
        detours_m = np.minimum(apart_m, abs(range_m - track.first.range_m))
        misfits = (2 * detours_m / reach_m) ** 2 + (over_db / 4) ** 2
        misfits[~is_lost] = np.inf
        if misfits.min() < 6:
            other = int(misfits.argmin())
            old = self._tracks[other]
            track.id, track.born_s, track.features, old.id = old.id, old.born_s, old.features, 0
            self._states.weights[other] *= MODEL.least_existence
            return
        track.id = next(self._ids)


def _travels(track: Track, large: float) -> bool:
    """Only something small can be a fan."""
    travel = track.travel
    return travel.against_foliage > MODEL.confirm_log_odds and travel.against_a_fan > 4 - 5 * large


def _first_states(detections: list[Detection], existences: Floats, probabilities: Floats) -> States:
    """A newcomer is on the move. Its speed across the line of sight is as its kind suggests."""
    seen = np.array([one[:4] for one in detections])
    glint_m, jitter, _, _ = (probabilities @ _TRAITS).T
    across = np.minimum(probabilities @ _SPEEDS2, 100) / 2
    means = np.c_[seen[:, :2], across / 2]
    variances = np.c_[
        seen[:, 2] ** 2 + 2 * glint_m**2,
        seen[:, 3] ** 2 + 2 * (jitter * seen[:, 1]) ** 2 + 0.02,
        4 * across**2,
    ]
    weights = np.zeros((len(detections), MODES))
    weights[:, CRUISE], weights[:, MANOEUVRE] = 0.7 * existences, 0.3 * existences
    return States(
        weights,
        means[:, None].repeat(MODES, 1),
        (variances[..., None] * np.eye(3))[:, None].repeat(MODES, 1),
    )


def _message(
    track: Track,
    centre: Floats,
    spread: Floats,
    probabilities: Floats,
    speed_mps: float,
    now_s: float,
    *,
    still: bool,
) -> messages.Track:
    range_m, velocity_mps, q = centre.tolist()
    kind, probability = kinds.name(probabilities)
    return messages.Track(
        id=track.id,
        range_m=round(range_m, 3),
        velocity_mps=0.0 if still else round(velocity_mps, 4),
        range_sigma_m=round(math.sqrt(spread[0, 0]), 4),
        velocity_sigma_mps=round(math.sqrt(max(spread[1, 1], 1e-8)), 4),
        snr_db=round(track.last.snr_db, 2),
        age_s=round(now_s - track.born_s, 3),
        coasting_s=round(now_s - track.seen_s, 3),
        extent_m=round(math.sqrt(12 * max(track.features.glint_m2.value, 0)), 1),
        rcs_m2=float(f"{10 ** (track.features.rcs_db.value / 10):.3g}"),
        still=bool(still),
        speed_mps=0.0 if still else round(max(float(speed_mps), abs(velocity_mps)), 3),
        kind=kind,
        kind_probability=round(probability, 3),
    )
