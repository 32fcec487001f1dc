"""The part of a frame that moves too slowly for the search, as complex echoes by delay.

It is the frame's mean under a Hann window, which keeps fast targets out. A second mean, under the
window's derivative, gives the Doppler: for an echo of d cycles a frame it is ``i·d`` times the
first.
"""

from typing import NamedTuple

import numpy as np

from radard.estimator.grid import SearchGrid
from radard.estimator.kernels.residual import Complex, Real


class Response(NamedTuple):
    """The matched filter at whole delays, around a circle. Its phase is the capture's own."""

    means: Complex
    """Shape (2, delays), in LSB: under the window, and under its derivative."""
    sidelobes: Complex
    """The matched filter's output for one tap of 1 at delay 0. Shape (delays,)."""
    leakage_delay: float = 0.0
    """In samples, counted from the first of the delays."""


def windows(grid: SearchGrid) -> Real:
    """The Hann window less its mean of 1, and its derivative over -2π. Shape (2, rows)."""
    return np.array([np.cos(2 * np.pi * grid.times), np.sin(2 * np.pi * grid.times)], np.float32)


def without_image(means: Complex) -> Complex:
    """Remove the DC offset and the I/Q image from means of shape (2, period).

    Neither turns with the capture's phase. ``x - κ·conj(x)`` has ``Σ x² = 0`` for just one small κ,
    so the result is the same whatever the image was.
    """
    means = means - means.mean(axis=1, keepdims=True)
    lean = complex(means[0] @ means[0]) / (float(np.vdot(means[0], means[0]).real) + 1e-9)
    return np.asarray(means - lean / (1 + max(1 - abs(lean) ** 2, 0) ** 0.5) * means.conj())
