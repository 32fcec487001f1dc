"""Sums of tones: random processes that can be read at any time, so one frame continues another."""

import numpy as np
from numpy.typing import NDArray

from sim.motion import Floats

_TONES = 8


class SmoothNoise:
    """A sum of sines between two frequencies, with a mean of 0 and an rms of 1."""

    def __init__(self, lowest_hz: float, highest_hz: float, rng: np.random.Generator) -> None:
        steps = (np.arange(_TONES) + rng.random(_TONES)) / _TONES
        self._rates_hz = lowest_hz * (highest_hz / lowest_hz) ** steps
        self._turns = rng.random(_TONES)

    def at(self, times_s: Floats | float) -> Floats:
        """Its value at each time."""
        turns = np.multiply.outer(times_s, self._rates_hz) + self._turns
        return np.asarray(np.sin(2 * np.pi * turns).sum(axis=-1) * (2 / _TONES) ** 0.5)


def phasors(turns: Floats) -> NDArray[np.complex64]:
    """``exp(2πi·turns)``, quickly, and as precise after many turns as after few."""
    radians = (turns - np.rint(turns)).astype(np.float32)
    radians *= np.float32(2 * np.pi)
    result = np.empty(radians.shape, np.complex64)
    result.real, result.imag = np.cos(radians), np.sin(radians)
    return result
