"""One frame's step: predict, associate, update, and then start, confirm and end tracks.

Each track has one probability of existence. A detection raises it, and a miss lowers it only as
far as a detection was likely. So a parked car is kept, and someone who has gone indoors is not.
"""

import itertools
import math

import numpy as np

from radard.detection.detections import Detection, Sensitivity
from radard.stream import messages
from radard.tracking import association, bearing, identity, kinds, measurement, motion
from radard.tracking.clutter_map import ClutterMap, birth_density
from radard.tracking.measurement import Pairings, Signatures
from radard.tracking.model import KINDS, MODEL, REFLECTOR
from radard.tracking.motion import (
    BEARING,
    CRUISE,
    IS_MOVING,
    MANOEUVRE,
    MODES,
    STANDING,
    SWERVE,
    Floats,
    States,
)
from radard.tracking.track import TrackRecord, TrackSummary

_TRAITS = np.array([(k.glint_m, k.jitter, k.manoeuvre_mps, k.parks) for k in KINDS])
_SPEEDS2 = np.array([(k.speed_mps * math.exp(k.speed_sigma / 2)) ** 2 for k in KINDS])
_MOST_TRACKS = 512


class Tracker:
    """Follows objects from frame to frame. Call `update` for every frame, in order."""

    def __init__(self) -> None:
        self._tracks: list[TrackRecord] = []
        self._states = States(
            np.zeros((0, MODES)), np.zeros((0, MODES, 3)), np.zeros((0, MODES, 3, 3))
        )
        self._kinds = np.zeros((0, len(KINDS)))
        self._clutter, self._ids = ClutterMap(), itertools.count(1)
        self._now_s: float | None = None
        self._gets_bearings = False

    def update(
        self, detections: list[Detection], sensitivity: Sensitivity, now_s: float
    ) -> list[messages.Track]:
        """The confirmed tracks after a frame. `now_s` is from a clock that never goes back."""
        elapsed_s = MODEL.fade_s if self._now_s is None else max(now_s - self._now_s, 1e-4)
        self._now_s = now_s
        if detections:
            self._gets_bearings = any(math.isfinite(one.bearing_deg) for one in detections)
        if self._gets_bearings and not self._states.has_bearings:
            self._states = bearing.extend(self._states)
        clutter = self._clutter.density(detections, sensitivity, elapsed_s)
        births = MODEL.births_per_s * elapsed_s * birth_density(detections)
        # Someone who creeps or paces, and was missed at first, has been learnt as clutter.
        new = np.maximum(births / (births + clutter), 2 * MODEL.least_existence)
        unclaimed = np.ones(len(detections))
        if self._tracks:
            unexplained, unclaimed = self._follow(
                detections, sensitivity, births + clutter, now_s, elapsed_s
            )
            new *= unexplained
        self._clutter.learn(detections, unclaimed, sensitivity, elapsed_s)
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
        # A vehicle that swerves is seen to do so. One that has gone does not reappear turned round.
        has_gone = [track.drove_out_of_sight(now_s - 1.5 * elapsed_s) for track in self._tracks]
        self._states.weights[:, SWERVE] *= (
            1 - np.round(parks - self._kinds[:, REFLECTOR]) * has_gone
        )
        weights, means, covariances = states = motion.predict(
            self._states, elapsed_s, manoeuvre_mps, self._swerves_per_s(now_s), parks
        )
        levels_db = np.array(
            [(t.features.recent_db.value, t.features.standing_db) for t in self._tracks]
        )
        has_parts = 1 - self._kinds[:, REFLECTOR]
        signatures = Signatures(levels_db[:, 0], levels_db[:, 1], glint_m, jitter, has_parts)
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
        is_hit = hits[best] / likelihoods[at]
        if angles := fits.bearings:
            noises = angles.noises[best] / independent**0.5
            means[at], covariances[at] = bearing.update(
                means[at], covariances[at], angles.errors[best], noises, is_hit, elapsed_s
            )
        means[at], covariances[at] = measurement.update(
            means[at],
            covariances[at],
            fits.errors[:, best],
            fits.noises[:, best] / independent**0.5,
            is_hit,
        )
        self._states = States(weights * likelihoods / evidence[:, None], means, covariances)
        self._learn(fits, best, by_mode, detections, now_s, independent)

        free = (
            np.maximum(1 - np.bincount(columns, probabilities, count), 0)
            * clutter
            / (clutter + parts)
        )
        return free, free + np.bincount(columns, probabilities * ~is_confirmed, count)

    def _swerves_per_s(self, now_s: float) -> Floats:
        """By track. A point reflector has no usual rate, so its own is estimated."""
        own = [(MODEL.prior_reversals + t.reversals) / (1 + now_s - t.born_s) for t in self._tracks]
        return np.asarray(MODEL.swerves_per_s + self._kinds[:, REFLECTOR] * own)

    def _learn(
        self,
        fits: Pairings,
        best: list[int],
        by_mode: Floats,
        detections: list[Detection],
        now_s: float,
        independent: float,
    ) -> None:
        """Add each track's detection to its features, weighted by its association probability."""
        rows = fits.tracks[best]
        shares = by_mode[best] / self._states.weights[rows].sum(axis=1, keepdims=True)
        moving = shares * IS_MOVING + 1e-30
        moves = moving.sum(axis=1)
        facts = np.array([*fits.errors[:, best], motion.ground_speeds(self._states)[rows]])
        facts = np.array([moves, shares[:, STANDING], *((facts * moving).sum(axis=2) / moves)]).T
        for row, column, (moved, stood, *measured) in zip(
            rows.tolist(), fits.detections[best].tolist(), facts.tolist(), strict=True
        ):
            track, detection = self._tracks[row], detections[column]
            if moved + stood > 0.5:
                track.reversals += detection.velocity_mps * track.latest[-1].velocity_mps < 0
                track.latest.append(detection)
                track.seen_s = now_s
                if not track.id:
                    track.consistency.add(
                        detection, now_s, independent, track.features.rcs_db.value
                    )
                if moved > stood:
                    track.features.moved(detection, *measured, moved * independent)
                else:
                    track.features.stood(detection, stood * independent)

    def _start_and_end(self, detections: list[Detection], existences: Floats, now_s: float) -> None:
        kept = [
            existence > MODEL.ended
            if track.id
            else existence > MODEL.least_existence and now_s - track.seen_s < MODEL.tentative_s
            for track, existence in zip(self._tracks, self._states.weights.sum(axis=1), strict=True)
        ]
        tracks = list(itertools.compress(self._tracks, kept))
        born = np.flatnonzero(existences > MODEL.least_existence)[: _MOST_TRACKS - len(tracks)]
        tracks += [TrackRecord(detections[index], now_s, existences[index]) for index in born]
        self._tracks, self._kinds = tracks, kinds.classify([track.features for track in tracks])
        if not all(kept):
            self._states = States(*(array[kept] for array in self._states))
        if len(born):
            firsts = [detections[index] for index in born]
            new = _first_states(firsts, existences[born], self._kinds[-len(born) :])
            if self._states.has_bearings:
                new = bearing.extend(new, firsts)
            self._states = States(*map(np.concatenate, zip(self._states, new, strict=True)))

    def _confirm_and_show(self, sensitivity: Sensitivity, now_s: float) -> list[messages.Track]:
        summaries = self._summaries()
        for one in summaries:
            track = one.track
            is_ready = not track.id and one.existence > MODEL.shown and track.seen_s == now_s
            if is_ready and track.consistency.is_passed(one.parks):
                self._confirm(one, summaries, sensitivity)
            is_returning = track.id and not track.is_shown and one.existence > MODEL.shown
            if is_returning and not is_ready and identity.is_part(one, summaries, sensitivity):
                track.end()  # it had gone, and what revived it is a passing object's
            track.show_or_hide(one.existence, is_at_rest=one.at_rest > 0.5, now_s=now_s)
        for track in identity.duplicates(summaries, sensitivity, now_s):
            track.end()
        shown = [
            one.message(probabilities, now_s)
            for one, probabilities in zip(summaries, self._kinds, strict=True)
            if one.track.is_shown
        ]
        return sorted(shown, key=lambda track: track.id)

    def _confirm(
        self, new: TrackSummary, summaries: list[TrackSummary], sensitivity: Sensitivity
    ) -> None:
        """Give a track the id of a lost one, or else a new id. Part of another object gets none."""
        track = new.track
        if identity.is_part(new, summaries, sensitivity):
            track.consistency.restart()
            track.first, track.born_s = track.latest[-1], track.seen_s
            return
        self._clutter.forget(track.latest)
        if glimpse := identity.first_glimpse(new, summaries, sensitivity):
            track.id, track.born_s = glimpse.id, glimpse.born_s
            glimpse.end()
        elif (row := identity.predecessor(new, summaries, sensitivity)) is None:
            track.id = next(self._ids)
        else:
            old = self._tracks[row]
            track.id, track.born_s, track.features = old.id, old.born_s, old.features
            old.end()

    def _summaries(self) -> list[TrackSummary]:
        weights, means, covariances = self._states
        existences = weights.sum(axis=1)
        shares = weights / existences[:, None]
        centres, spreads = motion.merge(shares[:, None], means, covariances)
        columns = [
            existences,
            centres[:, 0, :3],
            spreads[:, 0, (0, 1), (0, 1)],
            (motion.ground_speeds(self._states) * shares).sum(axis=1),
            shares @ ~IS_MOVING,
            self._kinds @ _TRAITS[:, (0, 3)],
            self._kinds[:, REFLECTOR],
        ]
        if self._gets_bearings:
            columns += [centres[:, 0, BEARING], spreads[:, 0, BEARING, BEARING]]
        rows = np.column_stack(columns).tolist()
        return [TrackSummary(t, *row) for t, row in zip(self._tracks, rows, strict=True)]


def _first_states(detections: list[Detection], existences: Floats, probabilities: Floats) -> States:
    """The states of new tracks. Each is moving, as fast across the beam as its kind suggests."""
    seen = np.array([one[:4] for one in detections])
    glint_m, jitter, _, _ = (probabilities @ _TRAITS).T
    across = np.minimum(probabilities @ _SPEEDS2, 100) / 2
    means = np.array([seen[:, 0], seen[:, 1], across / 2]).T
    variances = np.array(
        [
            seen[:, 2] ** 2 + 2 * glint_m**2,
            seen[:, 3] ** 2 + 2 * (jitter * seen[:, 1]) ** 2 + 0.02,
            4 * across**2,
        ]
    ).T
    weights = np.zeros((len(detections), MODES))
    weights[:, CRUISE], weights[:, MANOEUVRE] = 0.7 * existences, 0.3 * existences
    return States(
        weights,
        means[:, None].repeat(MODES, 1),
        (variances[..., None] * np.eye(3))[:, None].repeat(MODES, 1),
    )
