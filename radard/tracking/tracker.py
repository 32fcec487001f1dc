"""Assignment, confirmation, coasting and deletion.

A track that has gone unseen for a while takes no more detections, since by then its gate would
admit false alarms. Instead it hands its id to a newly confirmed track that could be the same
target. That also carries an id through a stop or a sharp turn, which no smooth model would.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import lap
import numpy as np

from radard.config.tables import Detect
from radard.stream.messages import Target, Track
from radard.tracking import kalman

_PD = 0.8
_AGILE_M2_S3 = 9.0  # lets a car brake hard between frames a third of a second apart
_STEADY_M2_S3 = 0.3
_STEADY_SHARE = 0.9
_GATE = 18.0  # squared sigmas: one true detection in 8,000 lies outside
_LEAST_HITS = 3
_CONFIRMED = 11.0  # log odds against false alarms, which so get there once in 60,000
_TENTATIVE_MISSES = 3
_OPEN_MISSES, _OPEN_S = 6, 0.3
_COAST_S, _STOPPED_COAST_S = 2.5, 4.0
_REMEMBER_S = 8.0
_SLOW_MPS = 5.0  # a target last seen this slow may be standing in the static scene
_HARDEST_MPS2 = 10.0


@dataclass
class _Thread:
    """A track, confirmed if it has an id."""

    belief: kalman.Belief
    steady: kalman.Belief
    """The same if it has not manoeuvred since it was seen. That tells close tracks apart."""
    first: Target
    first_s: float
    last: Target
    last_s: float
    hits: int = 1
    misses: int = 0
    score: float = 0.0
    id: int = 0
    fallback: tuple[Target, float] | None = None
    """The detection before the last, with its time, if the last may have been a false alarm."""


class Tracker:
    """Give it every frame's detections, in order."""

    def __init__(self) -> None:
        self._threads: list[_Thread] = []
        self._ids = itertools.count(1)
        self._now_s = 0.0

    def step(self, targets: Sequence[Target], elapsed_s: float, window: Detect) -> list[Track]:
        """The confirmed tracks after a frame that came `elapsed_s` after the last."""
        self._now_s += elapsed_s
        for thread in self._threads:
            thread.belief = kalman.predict(thread.belief, elapsed_s, _AGILE_M2_S3)
            thread.steady = kalman.predict(thread.steady, elapsed_s, _STEADY_M2_S3)
        area = (window.max_range_m - window.min_range_m) * 2 * window.max_speed_mps
        log_odds = math.log(_PD * area / max(1.0, window.false_alarms_per_frame))
        spare = list(targets)
        open_threads = [thread for thread in self._threads if self._is_open(thread)]
        for thread in self._threads:
            thread.misses += 1
        for confirmed in (True, False):  # a newcomer must not starve an established track
            spare = self._assign(
                [t for t in open_threads if bool(t.id) == confirmed], spare, log_odds
            )
        for thread in open_threads:
            if not thread.id and thread.hits >= _LEAST_HITS and thread.score > _CONFIRMED:
                self._confirm(thread)
        self._threads = [thread for thread in self._threads if self._is_kept(thread)]
        now = self._now_s
        self._threads += [_Thread(kalman.first(t), kalman.first(t), t, now, t, now) for t in spare]
        shown = [self._show(t) for t in self._threads if t.id and self._is_shown(t)]
        return sorted((track for track in shown if track.range_m >= 0), key=lambda track: track.id)

    def _assign(
        self, threads: list[_Thread], targets: list[Target], log_odds: float
    ) -> list[Target]:
        """Update the threads by the likeliest assignment. Returns the targets left over."""
        gains = {}
        for row, thread in enumerate(threads):
            belief = thread.belief
            for column, target in enumerate(targets):
                if (target.range_m - belief.range_m) ** 2 < _GATE * (
                    belief.rr + target.range_sigma_m**2
                ):
                    distance, agile = kalman.surprise(belief, target)
                    if distance < _GATE:
                        _, steady = kalman.surprise(thread.steady, target)
                        density = (1 - _STEADY_SHARE) * agile + _STEADY_SHARE * steady
                        gains[row, column] = log_odds + math.log(density)
        taken = set()
        for row, column in _likeliest(gains, len(threads), len(targets)):
            thread, target = threads[row], targets[column]
            doubted = kalman.surprise(thread.steady, target)[0] > _GATE
            thread.fallback = (thread.last, thread.last_s) if doubted else None
            thread.belief = thread.steady = kalman.update(thread.belief, target)
            thread.score += gains[row, column] + (thread.misses - 1) * math.log(1 - _PD)
            thread.last, thread.last_s = target, self._now_s
            thread.hits, thread.misses = thread.hits + 1, 0
            taken.add(column)
        return [target for column, target in enumerate(targets) if column not in taken]

    def _confirm(self, new: _Thread) -> None:
        lost = [
            (_detour_m(*seen, new), old)
            for old in self._threads
            for seen in ((old.last, old.last_s), old.fallback)
            if old.id and seen and _could_continue(*seen, new)
        ]
        if not lost:
            new.id = next(self._ids)
            return
        _, old = min(lost, key=lambda pair: pair[0])
        new.id, new.first_s = old.id, old.first_s
        self._threads = [thread for thread in self._threads if thread is not old]

    def _unseen_s(self, thread: _Thread) -> float:
        return self._now_s - thread.last_s

    def _is_open(self, thread: _Thread) -> bool:
        if self._unseen_s(thread) > _REMEMBER_S:
            return False
        if not thread.id:
            return thread.misses < _TENTATIVE_MISSES
        return thread.misses < _OPEN_MISSES or self._unseen_s(thread) < _OPEN_S

    def _is_kept(self, thread: _Thread) -> bool:
        return self._unseen_s(thread) < _REMEMBER_S if thread.id else self._is_open(thread)

    def _is_shown(self, thread: _Thread) -> bool:
        slow = abs(thread.last.velocity_mps) < _SLOW_MPS
        patience_s = _STOPPED_COAST_S if slow else _COAST_S
        return self._unseen_s(thread) < patience_s or self._is_open(thread)

    def _show(self, thread: _Thread) -> Track:
        range_m, velocity_mps, rr, _, vv = thread.belief
        if abs(velocity_mps) < _SLOW_MPS and not self._is_open(thread):
            range_m, velocity_mps = thread.last.range_m + _OPEN_S * velocity_mps, 0.0
        return Track(
            id=thread.id,
            range_m=round(range_m, 3),
            velocity_mps=round(velocity_mps, 4),
            range_sigma_m=round(math.sqrt(rr), 4),
            velocity_sigma_mps=round(math.sqrt(vv), 4),
            snr_db=thread.last.snr_db,
            age_s=round(self._now_s - thread.first_s, 3),
            coasting_s=round(self._unseen_s(thread), 3),
        )


def _likeliest(
    gains: dict[tuple[int, int], float], rows: int, columns: int
) -> list[tuple[int, int]]:
    """Of the pairs given, those with the greatest total that use no row or column twice."""
    if len({row for row, _ in gains}) == len({column for _, column in gains}) == len(gains):
        return list(gains)
    costs = np.ones((rows, columns))
    for pair, gain in gains.items():
        costs[pair] = min(math.log(1 - _PD) - gain, -1e-3)  # against the track's missing it
    _, chosen, _ = lap.lapjv(costs - costs.min(), extend_cost=True, cost_limit=-costs.min())
    return [pair for pair in enumerate(chosen.tolist()) if pair in gains]


def _could_continue(before: Target, before_s: float, new: _Thread) -> bool:
    """Whether going on at either's speed, or standing, could lead from one to the other."""
    gap_s, after = new.first_s - before_s, new.first
    if gap_s <= 0 or abs(after.velocity_mps) > abs(before.velocity_mps) + 2 + _HARDEST_MPS2 * gap_s:
        return False
    slack_m = 3 + gap_s + 4 * math.hypot(before.range_sigma_m, after.range_sigma_m)
    speeds = (0.0, before.velocity_mps, after.velocity_mps)
    return (
        min(speeds) * gap_s - slack_m
        <= after.range_m - before.range_m
        <= max(speeds) * gap_s + slack_m
    )


def _detour_m(before: Target, before_s: float, new: _Thread) -> float:
    mean_mps = (before.velocity_mps + new.first.velocity_mps) / 2
    return abs(new.first.range_m - before.range_m - mean_mps * (new.first_s - before_s))
