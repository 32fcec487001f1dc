"""The covariance of the change that is always there: bushes, flags, a shaking mast, drift.

Nothing about a radio's stability is assumed, since no real Pluto's has been measured. A change is
learnt only some seconds late, when the tracker has had time to say whether it was a visitor's.
"""

import math
from collections import deque

import numpy as np
from numpy.typing import NDArray

from radard.detection.slow.change import WINDOW_S, Change
from radard.detection.slow.shapes import DELAYS, TAPS, Floats, Taps

HINDSIGHT_S = 6.0
"""How late a change is learnt. Someone who creeps takes nearly this long to become a track."""

_BLOCK_S = 1.0
_FEWEST_BLOCKS, _MOST_BLOCKS = 4, 40
_OVER_NOISE = 3.0  # so few frames give noise alone eigenvalues of up to this


class ClutterCovariance:
    """The covariance of the change over the last 40 s, averaged from one block a second."""

    def __init__(self, shapes: Floats, now_s: float) -> None:
        """`shapes` has an echo's taps for each trial delay: shape (delays, TAPS)."""
        self._shapes, self._began_s, self._learnt_s = shapes, now_s, now_s
        self._waiting: deque[tuple[float, Change]] = deque()
        self._blocks: deque[tuple[Taps, float]] = deque()
        self._sum, self._noise_sum = np.zeros((TAPS, TAPS), complex), 0.0
        self._occupied_s = np.full(len(DELAYS), -math.inf)

    @property
    def is_learnt(self) -> bool:
        """Whether it has seen enough to be used."""
        return len(self._blocks) >= _FEWEST_BLOCKS

    def occupy(self, delays: NDArray[np.bool_], now_s: float) -> None:
        """Record that visitors are, or have just been, at the trial delays in this mask."""
        self._occupied_s[delays] = now_s

    def add(self, change: Change, now_s: float) -> bool:
        """Take in a frame's change. Returns whether the covariance is new."""
        self._waiting.append((now_s, change))
        until_s = now_s - min(HINDSIGHT_S, (now_s - self._began_s) / 2)
        if until_s < max(self._learnt_s + _BLOCK_S, self._waiting[0][0]):
            return False
        occupied, due = self._occupied_s >= self._waiting[0][0] - WINDOW_S, []
        while self._waiting and self._waiting[0][0] <= until_s:
            due.append(self._waiting.popleft()[1])
        self._learnt_s = until_s
        self._learn(due, occupied)
        return True

    def matrix(self) -> Taps:
        """The covariance, less the noise. Shape (TAPS, TAPS), in LSB²."""
        powers, vectors = np.linalg.eigh(self._sum)
        powers = np.where(powers > _OVER_NOISE * self._noise_sum, powers, 0) / len(self._blocks)
        return np.asarray((vectors * powers) @ vectors.conj().T)

    def _learn(self, changes: list[Change], occupied: NDArray[np.bool_]) -> None:
        """One step of expectation-maximisation, so that visitors hide only their own ranges.

        With C the covariance so far and V the visitors', a change y holds clutter whose mean is
        ``K·y`` and whose covariance is ``C - K·C``, where ``K = C·(C + V)⁻¹``.
        """
        taps = np.array([change.taps[:, 0] for change in changes]).T
        noise = float(np.mean([change.noise for change in changes]))
        block: Taps = np.asarray(taps @ taps.conj().T / len(changes), np.complex128)
        if occupied.any():
            known = self._sum / max(len(self._blocks), 1) + noise / _MOST_BLOCKS * np.eye(TAPS)
            shapes = self._shapes[occupied]
            visitors = shapes.T @ shapes * (np.trace(block).real + np.trace(known).real)
            gain = np.linalg.solve(known + visitors, known).conj().T
            block = gain @ block @ gain.conj().T + known - gain @ known
        self._blocks.append((block, noise))
        if len(self._blocks) > _MOST_BLOCKS:
            self._blocks.popleft()
        self._sum = np.sum([block for block, _ in self._blocks], axis=0)
        self._noise_sum = sum(noise for _, noise in self._blocks)
