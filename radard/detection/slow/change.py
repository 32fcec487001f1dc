"""How a frame's static scene differs from that of the last two seconds.

The comparison is never with a long-term picture, so a moved bin or a parcel is soon forgotten.
"""

import copy
import math
from collections import deque
from typing import NamedTuple

import numpy as np

from radard.detection.slow.shapes import LEAD, TAPS, Taps
from radard.estimator.response import Response

WINDOW_S = 2.0
"""How long a frame is kept for comparison. Breathing and sway change an echo little in less."""

_RECENT_S = 0.15
_UNLIKE = 0.1  # of the scene's power: a greater change is another tuning, or a bad frame
_LAGS = np.arange(TAPS)


class Change(NamedTuple):
    """How one frame's static scene differs from that of the frames before."""

    taps: Taps
    """Shape (TAPS, 3), in LSB: the change in each of the response's two means, and then the first
    mean's change over the last 0.15 s alone.
    """
    noise: float
    """The power of a tap that holds no echo, from their median."""
    scene: Taps
    """The static scene that it was compared with. Shape (TAPS,)."""
    turn: complex = 1
    """The factor that aligned the frame's phase with that scene."""


class SceneHistory:
    """The static scenes of the last `WINDOW_S`, aligned in delay and phase.

    A capture starts at any whole sample and with any phase. The fraction of a sample holds only
    until the radio is retuned.
    """

    def __init__(self, response: Response) -> None:
        self.leakage_delay = LEAD + math.remainder(response.leakage_delay, 1)
        """The leakage's delay, counted from the first tap."""
        gram = response.sidelobes.take(_LAGS[:, None] - _LAGS, mode="wrap")
        self._gram_inverse = np.linalg.pinv(gram.astype(complex), 1e-3, hermitian=True)
        self._begin(self._taps(response))

    def twin(self, response: Response, turn: complex) -> "SceneHistory":
        """Begin another receiver's history, in the same taps, with a frame turned by `turn`."""
        twin = copy.copy(self)
        SceneHistory._begin(twin, self._taps(response) * turn)
        return twin

    def compare(self, response: Response, now_s: float, turn: complex = 0) -> Change | None:
        """Take in a frame. None, and it is not kept, if it does not show the same scene.

        Without a `turn` it finds the one that aligns the frame's phase.
        """
        while len(self._frames) > 1 and now_s - self._frames[0][0] > WINDOW_S:
            self._sum -= self._frames.popleft()[1]
        mean, taps = self._sum / len(self._frames), self._taps(response)
        turn = turn or np.exp(1j * np.angle(np.vdot(taps[:, 0], mean[:, 0])))
        taps *= turn
        change = taps - mean
        powers = np.sort(np.abs(change[:, 0]) ** 2)
        scene_power = np.vdot(mean[:, 0], mean[:, 0]).real
        if not powers.sum() < _UNLIKE * scene_power:
            return None
        lately = (old for time_s, old in reversed(self._frames) if now_s - time_s > _RECENT_S)
        change = np.c_[change, (taps - next(lately, self._frames[0][1]))[:, 0]]
        self._frames.append((now_s, taps))
        self._sum += taps
        noise = max(powers[TAPS // 2] / math.log(2), 1e-14 * scene_power)  # single precision's
        return Change(change, float(noise), mean[:, 0], turn)

    def _begin(self, taps: Taps) -> None:
        self._frames: deque[tuple[float, Taps]] = deque([(-math.inf, taps)])
        self._sum = taps.copy()

    def _taps(self, response: Response) -> Taps:
        matched = response.means.take(
            round(response.leakage_delay - self.leakage_delay) + _LAGS, axis=1, mode="wrap"
        )
        return np.asarray(self._gram_inverse @ matched.T)
