"""Assignment, confirmation, coasting and deletion.

A track that has gone unseen for a while takes no more detections, since by then its gate would
admit false alarms. Instead it hands its id to a newly confirmed track that could be the same one.
"""

import itertools
import math
from collections.abc import Sequence

from radard.config.tables import Detect
from radard.stream.messages import Target, Track
from radard.tracking.assignment import likeliest
from radard.tracking.background import TREE_MPS, Background
from radard.tracking.handover import detour_m
from radard.tracking.shape import POINT, SMALL
from radard.tracking.sight import Sight
from radard.tracking.thread import Thread
from radard.tracking.travel import travel_odds

_PD = 0.8
_SMALL_PD = 0.6  # a person fades, and a drone passes behind trees
_LEAST_HITS = 3
_CONFIRMED = 11.0  # log odds against false alarms, which so get there once in 60,000
# Log odds of travel: to be confirmed if it could be a tree, a fan, or neither; and to go on.
_NO_TREE, _NO_FAN, _MAY_TRAVEL, _STANDS = 6.0, 4.0, -1.5, -4.0
_GAP = 1.0  # of those log odds, for each frame missed
_CANDIDATE_MISSES, _SMALL_CANDIDATE_MISSES, _CANDIDATE_S = 3, 5, 10.0
_OPEN_MISSES, _OPEN_S, _SMALL_OPEN_S = 6, 0.3, 3.0
_COAST_S, _STOPPED_COAST_S = 2.5, 4.0
_REMEMBER_S = 8.0
_TWIN_S = 2.5
_SLOW_MPS = 5.0  # an object last seen this slow may be standing in the static scene
# A neighbour within a range cell, and this near in speed, may hide a small object.
_HIDING_MPS, _HIDDEN_S = 7.0, 3.0


class Tracker:
    """Give it every frame's detections, in order."""

    def __init__(self) -> None:
        self._threads: list[Thread] = []
        self._background = Background()
        self._ids = itertools.count(1)
        self._now_s = 0.0

    def step(
        self, targets: Sequence[Target], elapsed_s: float, window: Detect, sight: Sight
    ) -> list[Track]:
        """The confirmed tracks after a frame that came `elapsed_s` after the last."""
        self._now_s += elapsed_s
        self._background.tick(elapsed_s)
        area = (window.max_range_m - window.min_range_m) * 2 * window.max_speed_mps
        noise_density = max(1.0, window.false_alarms_per_frame) / area
        open_threads = list(filter(self._is_open, self._threads))
        for thread in self._threads:
            thread.predict(elapsed_s)

        spare = sorted(targets, key=lambda target: -target.snr_db)
        tracks = [thread for thread in open_threads if thread.id]
        candidates = [thread for thread in open_threads if not thread.id]
        for threads in (tracks, candidates):  # a newcomer must not starve an established track
            self._share_out(threads, spare, noise_density, sight)
        self._note_the_hidden(tracks, sight)
        self._merge_twins(tracks, elapsed_s)
        for thread in candidates:
            if self._has_proved_itself(thread, tracks, sight):
                self._confirm(thread)
                tracks.append(thread)
        self._prune()
        while spare:
            self._begin(spare, sight)
        shown = [self._show(thread) for thread in self._threads if self._is_shown(thread)]
        return sorted((track for track in shown if track.range_m >= 0), key=lambda track: track.id)

    def _share_out(
        self, threads: list[Thread], spare: list[Target], noise_density: float, sight: Sight
    ) -> None:
        """Give each thread its likeliest detection, and then its other parts, out of `spare`."""
        gains = {}
        for (row, thread), (column, target) in itertools.product(
            enumerate(threads), enumerate(spare)
        ):
            if density := thread.density(target, sight):
                kind, clutter = thread.shape.kind, noise_density
                if kind is not POINT:
                    clutter += self._background.density(target, small=kind is SMALL)
                pd = _pd(thread)
                if (gain := math.log(pd * density / clutter)) > math.log(1 - pd):
                    gains[row, column] = gain
        pairs = dict(likeliest(gains, len(threads), len(spare), math.log(1 - _PD)))
        assigned = {row: spare[column] for row, column in pairs.items()}
        spare[:] = [target for column, target in enumerate(spare) if column not in pairs.values()]

        for row, thread in enumerate(threads):
            centre, shape = thread.belief, thread.shape
            parts = [t for t in spare if shape.is_part(centre, t, sight)]
            if row in assigned:
                thread.score += gains[row, pairs[row]] + (thread.misses - 1) * math.log(
                    1 - _pd(thread)
                )
                flanks = [assigned[row], *(t for t in parts if shape.is_flank(centre, t))]
                thread.update(flanks, self._now_s, sight)
            if thread.id or row in assigned:
                spare[:] = [target for target in spare if target not in parts]

    def _note_the_hidden(self, tracks: list[Thread], sight: Sight) -> None:
        for one, other in itertools.permutations(tracks, 2):
            if one.misses and not other.misses and self._now_s - one.last_s < _HIDDEN_S:
                here, there = one.belief, other.belief
                near = abs(here.range_m - there.range_m) < sight.range_cell_m
                alike = abs(here.velocity_mps - there.velocity_mps) < _HIDING_MPS
                if near and alike and one.shape.kind is SMALL:
                    one.hidden_s = self._now_s

    def _merge_twins(self, tracks: list[Thread], elapsed_s: float) -> None:
        """After a sharp turn, each end of a bus may have a track. The older one stays."""
        tracks.sort(key=lambda track: track.born_s)
        for index, track in enumerate(tracks):
            twin = any(
                older.shape.moves_with(older.belief, track.belief) for older in tracks[:index]
            )
            track.twin_s = track.twin_s + elapsed_s if twin else 0.0
            if track.twin_s > _TWIN_S:
                self._threads.remove(track)

    def _has_proved_itself(self, thread: Thread, tracks: list[Thread], sight: Sight) -> bool:
        if thread.misses or len(thread.seen) < _LEAST_HITS:
            return False
        kind, travels = thread.shape.kind, travel_odds(thread.seen)
        like_a_tree = kind is not POINT and abs(thread.belief.velocity_mps) < TREE_MPS
        if like_a_tree:
            # Given gaps, the gate can pick a course out of a tree's scattered detections.
            surplus = travels - _NO_TREE - _GAP * thread.gaps
        else:
            surplus = travels - (_NO_FAN if kind is SMALL else _MAY_TRAVEL)
        # The score is against a background that goes nowhere, so clear travel adds to it.
        suspect = like_a_tree or kind is SMALL
        if surplus <= 0 or thread.score + suspect * surplus < _CONFIRMED:
            return False
        return not any(track.misses < 2 and _overlap(track, thread, sight) for track in tracks)

    def _confirm(self, new: Thread) -> None:
        detours = [
            (detour, index)
            for index, old in enumerate(self._threads)
            if old.id
            for sighting in list(old.seen)[-1 - old.doubted :]
            if (detour := detour_m(sighting, new.first, old.shape, new.shape)) is not None
        ]
        if detours:
            old = self._threads.pop(min(detours)[1])
            new.id, new.born_s = old.id, old.born_s
        else:
            new.id = next(self._ids)

    def _begin(self, spare: list[Target], sight: Sight) -> None:
        """A candidate from the strongest spare detection, and those that are parts of it."""
        alone = Thread(spare[:1], self._now_s, sight)
        rest, shape, centre = spare[1:], alone.shape, alone.belief
        flanks = [spare[0], *(target for target in rest if shape.is_flank(centre, target))]
        spare[:] = [target for target in rest if not shape.is_part(centre, target, sight)]
        self._threads.append(Thread(flanks, self._now_s, sight))

    def _prune(self) -> None:
        """What proves to go nowhere is background. So ends a track that a tree has captured."""
        kept = []
        for thread in self._threads:
            stands = not thread.misses and travel_odds(thread.seen) < _STANDS
            if thread.id:
                alive = self._now_s - thread.last_s < _REMEMBER_S
                stands = stands and thread.shape.kind is not POINT and len(thread.seen) > 15
            else:
                alive = self._is_open(thread) and self._now_s - thread.born_s < _CANDIDATE_S
            if alive and not stands:
                kept.append(thread)
            elif stands or not thread.id:
                for _, target in thread.seen:
                    self._background.add(target)
        self._threads = kept

    def _is_open(self, thread: Thread) -> bool:
        unseen_s, small = self._now_s - thread.last_s, thread.shape.kind is SMALL
        if unseen_s > _REMEMBER_S:
            return False
        if not thread.id:
            return thread.misses < (_SMALL_CANDIDATE_MISSES if small else _CANDIDATE_MISSES)
        in_view_s = self._now_s - max(thread.last_s, thread.hidden_s)
        return thread.misses < _OPEN_MISSES or in_view_s < (_SMALL_OPEN_S if small else _OPEN_S)

    def _is_shown(self, thread: Thread) -> bool:
        slow = abs(thread.seen[-1][1].velocity_mps) < _SLOW_MPS
        patience_s = _STOPPED_COAST_S if slow else _COAST_S
        return bool(thread.id) and (
            self._now_s - thread.last_s < patience_s or self._is_open(thread)
        )

    def _show(self, thread: Thread) -> Track:
        (range_m, velocity_mps, rr, _, vv), (last_s, last) = thread.belief, thread.seen[-1]
        if abs(velocity_mps) < _SLOW_MPS and not self._is_open(thread):
            range_m, velocity_mps = last.range_m + _OPEN_S * velocity_mps, 0.0
        return Track(
            id=thread.id,
            range_m=round(range_m, 3),
            velocity_mps=round(velocity_mps, 4),
            range_sigma_m=round(math.sqrt(rr), 4),
            velocity_sigma_mps=round(math.sqrt(vv), 4),
            snr_db=last.snr_db,
            age_s=round(self._now_s - thread.born_s, 3),
            coasting_s=round(self._now_s - last_s, 3),
            extent_m=round(thread.shape.extent_m, 1),
            rcs_m2=float(f"{thread.shape.rcs_m2:.3g}"),
        )


def _overlap(track: Thread, candidate: Thread, sight: Sight) -> bool:
    """Whether they could be one object. Either may be following only one end of a vehicle."""
    if track.shape.is_part(track.belief, candidate.seen[-1][1], sight):
        return True
    kinds, one, other = (track.shape.kind, candidate.shape.kind), track.belief, candidate.belief
    near = abs(one.range_m - other.range_m) < sum(kind.half_length_m for kind in kinds)
    return (
        near
        and abs(one.velocity_mps - other.velocity_mps) < 0.3 * abs(one.velocity_mps)
        and POINT not in kinds
        and SMALL not in kinds
    )


def _pd(thread: Thread) -> float:
    return _SMALL_PD if thread.shape.kind is SMALL else _PD
