"""The taps that the slow channel keeps, and the shape of an echo in them at each trial delay."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from radard.estimator.pulse import Pulse

Taps: TypeAlias = NDArray[np.complex128]
Floats: TypeAlias = NDArray[np.float64]

TAPS, LEAD = 48, 8
"""How many whole delays are kept, and how many of those come before the leakage."""
STEPS = 8
DELAYS = np.arange(2, 36 * STEPS + 1) / STEPS
"""The trial delays, in cells from the leakage."""
ORDERS = 4
"""The pulse and its first derivatives, which describe a target's length and the radio's filters."""


def echo_shapes(pulse: Pulse, delays: Floats) -> Floats:
    """Return unit-energy echoes at delays from the first tap. Shape (delays, TAPS, ORDERS)."""
    turns = 2j * np.pi * np.fft.fftfreq(TAPS)
    spectra = pulse.spectrum(TAPS)[:, None] * turns[:, None] ** np.arange(ORDERS)
    shapes = np.fft.ifft(spectra * np.exp(-np.outer(delays, turns))[..., None], axis=1).real
    return np.asarray(shapes / np.linalg.norm(shapes, axis=1, keepdims=True))
