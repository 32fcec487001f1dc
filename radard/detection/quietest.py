"""The receiver's own noise, learnt as the quietest that the frames are for any length of time.

It is what a raised floor is measured against, and the one absolute level that is known. So it must
not follow a jammer up, nor one odd frame down.
"""

import math
import statistics
from collections import deque

_FRAMES = 9
_DRIFT = 1.4  # what temperature or a new calibration may add to the noise: 1.5 dB
_RISE_DB_PER_S = 1 / 60
_LONGEST_FRAME_S = 2.0
# A hiss looks like noise, so only its level gives it away. These are 18 dB over a Pluto's usual
# noise, and over what the ADC's own may be.
_MOST_OVER_USUAL, _MOST_FLOOR_LSB2 = 64.0, 100.0


class Quietest:
    """Learns the receiver's noise power per sample, in LSB².

    `usual` is a Pluto's noise at this gain, if the samples' scale is known.
    """

    def __init__(self, usual: float | None) -> None:
        self.heard = math.inf
        """The learnt noise. It is infinite until most of a few frames have shown it."""
        self._usual = usual or math.inf
        self._recent: deque[float] = deque(maxlen=_FRAMES)
        self._before = math.inf
        self._tuning: object = None
        self._time_s = 0.0

    @property
    def is_settled(self) -> bool:
        """Whether enough frames have been heard that a newcomer would show as a rise."""
        return len(self._recent) == _FRAMES and self.heard < math.inf

    def follow(self, tuning: object) -> None:
        """Learn afresh if the radio has been retuned or reconnected since the last frame."""
        if tuning != self._tuning:
            self._before = self.heard if self.is_settled else self._before
            self._tuning = tuning
            self._recent.clear()

    def hear(self, noise: float | None, time_s: float) -> None:
        """Take in a frame's noise. None if clipping or another radar hides the receiver's own."""
        elapsed_s, self._time_s = min(max(time_s - self._time_s, 0), _LONGEST_FRAME_S), time_s
        is_learning = not self.is_settled
        most = max(_MOST_OVER_USUAL * self._usual, _MOST_FLOOR_LSB2)
        self._recent.append(noise if noise and noise < most else math.inf)
        level = statistics.median_low(self._recent)
        if is_learning:
            self.heard = level if self._may_be_own(level, self._before) else self._before
        elif self._may_be_own(level, self.heard):
            self.heard = min(level, self.heard * 10 ** (_RISE_DB_PER_S * elapsed_s / 10))

    def best_guess(self, noise: float) -> float:
        """The learnt noise. Until there is one, the lower of the usual and this frame's `noise`."""
        return self.heard if self.heard < math.inf else min(self._usual, noise)

    def _may_be_own(self, level: float, known: float) -> bool:
        return level < _DRIFT * max(known, self._usual)
