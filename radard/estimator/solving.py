"""Two small tools for fitting many taps at once."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from radard.estimator.kernels.residual import Complex, Real
from radard.sce.hashing import energy_of

MANY_TAPS = 1 / 12
"""Static taps per value read. Fewer cost under 0.4 dB, which is not worth the time to win back."""

_MOST_STEPS = 40
_NEIGHBOURS = np.full(5, 1 / 5, np.float32)  # about as wide as the pulse
_EMPTY = 2.0  # times a tap's noise


def conjugate_gradients(
    gram: Callable[[Complex], Complex], sums: Complex, energy: float, precision: float
) -> Complex:
    """Solve ``gram(taps) = sums``, until a step explains under `precision` of the energy left."""
    taps, error, direction = np.zeros_like(sums), sums.copy(), sums.copy()
    size, least = energy_of(error), 1e-6 * energy  # single precision knows no more of what is left
    for _ in range(_MOST_STEPS):
        image = gram(direction)
        if (curvature := float(np.vdot(direction, image).real)) <= 0:
            break
        step = size / curvature
        taps += step * direction
        energy -= step * size
        if step * size < precision * max(energy, least):
            break
        error -= step * image
        previous, size = size, energy_of(error)
        direction = error + size / previous * direction
    return taps


def wiener_gains(taps: NDArray[np.complexfloating], noise: float) -> Real:
    """Return a gain for each tap: near 1 where its neighbours hold more than `noise`, else 0."""
    empty = np.float32(_EMPTY * noise + 1e-20)
    around = np.convolve(np.abs(taps) ** 2, _NEIGHBOURS, "same")
    return np.asarray(1 - empty / np.maximum(around, empty), np.float32)
