"""The phase from one receiver's leakage to the other's, which every bearing is measured against.

Both receivers hear the leakage through the same filters, so any linear filter gives the same phase
between them. The one used here passes the leakage and rejects whatever lies just after it. It does
not depend on the scene, so what it lets through is the same after a restart.
"""

import cmath
import math

import numpy as np

from radard.detection.slow.shapes import LEAD, Taps, echo_shapes
from radard.estimator.pulse import Pulse
from radard.estimator.response import Response

_FRACTIONS = 16  # filters are made for so many delays of the leakage within a sample
_EARLY_CELLS = 0.15  # clutter can only make the leakage seem later, so it is sought this early
_CLUTTER_CELLS = np.arange(2, 12 * 8) / 8  # where clutter is expected, from the leakage
_CLUTTER_SHARES = 0.02 / np.maximum(_CLUTTER_CELLS, 1) ** 2  # of the leakage's power, at each
_MISMATCH = 1e-3  # of the leakage's power, in each tap: how far the pulse is from the nominal
_DEEPEST_FADE = 1e-3  # of the chirp sum's mean spectrum: a deeper one is not divided out
_AVERAGE_S = 3.0
_JUMP_RAD, _JUMP_SIGMAS = math.radians(20), 4.0


class LeakageFilter:
    """Measures the leakage in the responses to one waveform."""

    def __init__(self, pulse: Pulse) -> None:
        self._pulse = pulse
        self._filters: dict[tuple[int, int], tuple[Taps, float]] = {}

    def amplitude(self, response: Response) -> tuple[complex, float]:
        """Return the leakage's amplitude in LSB, and the factor by which noise power has grown."""
        size = response.means.shape[1]
        delay = response.leakage_delay - _EARLY_CELLS
        whole, fraction = divmod(round(_FRACTIONS * delay), _FRACTIONS)
        if (size, fraction) not in self._filters:
            self._filters[size, fraction] = self._design(response, fraction / _FRACTIONS)
        twice, noise_gain = self._filters[size, fraction]
        start = (LEAD - whole) % size
        return complex(np.vdot(twice[start : start + size], response.means[0])), noise_gain

    def _design(self, response: Response, fraction: float) -> tuple[Taps, float]:
        """``w = R⁻¹a / (aᴴR⁻¹a)``, for the leakage's shape a and the clutter's covariance R."""
        shapes = echo_shapes(self._pulse, LEAD + fraction + np.append(0, _CLUTTER_CELLS))[..., 0]
        leakage, clutter = shapes[0], shapes[1:]
        covariance = (clutter.T * _CLUTTER_SHARES) @ clutter + _MISMATCH * np.eye(len(leakage))
        taps = np.linalg.solve(covariance, leakage)
        sent = np.fft.fft(response.sidelobes).real
        spectrum = np.fft.fft(taps / (taps @ leakage), len(sent)) * sent
        spectrum /= sent**2 + _DEEPEST_FADE**2
        return np.tile(np.fft.ifft(spectrum), 2), float(np.mean(np.abs(spectrum) ** 2 * sent))


class PhaseReference:
    """The mean of that phase over the last few seconds of one tuning."""

    def __init__(self) -> None:
        self._sum, self._weight, self._variance_sum = 0j, 0.0, 0.0
        self._time_s = -math.inf
        self._stray: complex | None = None
        """The last frame's value, if it disagreed with the mean."""

    @property
    def phase_rad(self) -> float:
        """The second receiver's phase less the first's."""
        return cmath.phase(self._sum)

    @property
    def sigma_rad(self) -> float:
        """The error that noise leaves in the mean."""
        return math.sqrt(self._variance_sum) / self._weight

    def add(self, product: complex, variance: float, now_s: float) -> bool:
        """Take in a frame's second leakage times the conjugate of its first.

        Returns whether it agrees with the mean. Two frames that agree only with each other show
        that the phase has stepped, and the mean starts afresh.
        """
        unit, limit = product / abs(product), _JUMP_RAD + _JUMP_SIGMAS * math.sqrt(variance)
        kept = math.exp(-abs(now_s - self._time_s) / _AVERAGE_S)
        agrees = not self._weight or abs(cmath.phase(unit / self._sum)) < limit
        if not agrees:
            stray, self._stray = self._stray, unit
            if stray is None or abs(cmath.phase(unit / stray)) > limit:
                return False
            kept = 0.0
        self._sum, self._weight = kept * self._sum + unit, kept * self._weight + 1
        self._variance_sum = kept**2 * self._variance_sum + variance
        self._time_s, self._stray = now_s, None
        return agrees
