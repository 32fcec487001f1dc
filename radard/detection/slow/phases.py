"""Each slow echo's phase from the first receiver to the second.

The second receiver's scene is aligned by the first's turn, and compared over the same frames. One
whitened fit then serves both changes. It whitens the clutter of both, because a shaking mast or a
drifting gain changes each receiver's scene in a pattern of its own.
"""

import math

import numpy as np
from numpy.typing import NDArray

from radard.detection.slow.change import WINDOW_S, Change, SceneHistory
from radard.detection.slow.clutter import ClutterCovariance
from radard.detection.slow.search import ORDER_SHARES, covariance_of
from radard.detection.slow.shapes import DELAYS, ORDERS, STEPS, Floats, Taps
from radard.estimator.echoes import EchoEstimate, Ratio
from radard.estimator.response import Response

_FREE = 1e3  # on an echo's own power, so that the fit does not shrink it
_BRISK = 0.7  # of its change's power: an echo with more in the last moment is measured there


class SlowPhases:
    """Follows the second receiver beside the first's `SceneHistory`, for one tuning."""

    def __init__(self, first: SceneHistory, shapes: Floats, leakage: Floats, now_s: float) -> None:
        self._first, self._shapes, self._leakage = first, shapes, leakage
        self._clutter = ClutterCovariance(shapes[:, :, 0], now_s)
        self._history: SceneHistory | None = None
        self._began_s = self._seen_s = now_s
        self._changes: tuple[Change, Change] | None = None
        self._first_covariance: Taps | None = None
        self._whitening: tuple[Floats, Taps] | None = None

    def follow(self, first: Change, second: Response | None, now_s: float) -> None:
        """Take in a frame: the first receiver's change, and the second's response if it is good."""
        self._changes = None
        if second is None:
            return
        history = self._history if now_s - self._seen_s < WINDOW_S else None
        change, self._seen_s = history and history.compare(second, now_s, first.turn), now_s
        if not change:
            self._history, self._began_s = self._first.twin(second, first.turn), now_s
            return
        self._clutter.add(change, now_s)
        if now_s - self._began_s >= WINDOW_S:  # both means are then of the same frames
            self._changes = first, change

    def occupy(self, delays: NDArray[np.bool_], now_s: float) -> None:
        """Keep the visitors at these trial delays from being learnt as clutter."""
        self._clutter.occupy(delays, now_s)

    def compare(
        self, echoes: list[EchoEstimate], others: list[EchoEstimate], covariance: Taps
    ) -> list[EchoEstimate]:
        """Return the echoes with their ratios. The `others` are fitted only to be clear of.

        `covariance` is the first receiver's. Whenever it is new, the second's is renewed too.
        """
        if not (echoes and self._changes):
            return echoes
        first, second = self._changes
        if not self._whitening or covariance is not self._first_covariance:
            self._first_covariance, self._whitening = covariance, self._whiten(covariance, second)
        powers, rotation = self._whitening
        sources = echoes + others
        at = [round((one.delay - DELAYS[0]) * STEPS) for one in sources]
        sizes = np.sqrt([one.power for one in sources])[:, None] * ORDER_SHARES
        sizes[:, 0] *= math.sqrt(_FREE)
        columns = self._shapes.take(at, axis=0, mode="clip") * sizes[:, None, :]
        both = rotation @ np.hstack([*columns, first.taps[:, ::2], second.taps[:, ::2]])
        weights = 1 / (powers + (first.noise + second.noise) / 2)
        products = (both[:, :-4].conj().T * weights) @ both
        gram = products[:, :-4]
        filters = np.linalg.inv(gram + np.eye(len(gram)))[::ORDERS]
        noises = ((filters @ gram) * filters.conj()).sum(axis=1).real.tolist()
        measured = []
        for echo, noise, amplitudes in zip(
            echoes, noises, (filters @ products[:, -4:]).tolist(), strict=False
        ):
            # The long change holds where something was two seconds ago, as well as where it is.
            is_brisk = abs(amplitudes[1]) ** 2 > _BRISK * abs(amplitudes[0]) ** 2
            one, two = amplitudes[is_brisk::2]
            variance = (1 + is_brisk) * noise / (abs(one * two) + 1e-30)
            measured.append(echo._replace(ratio=Ratio(two / (one or 1), math.sqrt(variance))))
        return measured

    def _whiten(self, covariance: Taps, second: Change) -> tuple[Floats, Taps]:
        clutter = self._clutter.matrix() if self._clutter.is_learnt else covariance
        covariance = (covariance + covariance_of(clutter, self._leakage, second.scene)) / 2
        powers, vectors = np.linalg.eigh(covariance)
        return powers.clip(0), vectors.conj().T
