"""The receiver's thermal noise, and its synthesizers' phase noise."""

import math

import numpy as np
import scipy
from numpy.typing import NDArray

from sim.frontend import Filters
from sim.scene import Impairments

_PHASE_STEP = 16  # samples between draws; the phase noise is far slower than that
_PHASE_TAPS = 16
_OFFSETS = np.arange(_PHASE_STEP) / _PHASE_STEP - np.arange(_PHASE_TAPS)[:, None] + 7
_BETWEEN_DRAWS = np.sinc(_OFFSETS) * np.cos(np.pi * _OFFSETS / _PHASE_TAPS) ** 2


class ThermalNoise:
    """Of power 1 when white. Filtered, it has the same density in the middle of the band."""

    def __init__(self, filters: Filters | None, rng: np.random.Generator) -> None:
        self._filters, self._rng = filters, rng
        self._shape = np.empty(0, np.float32)

    def draw(self, count: int) -> NDArray[np.complex64]:
        """Fresh samples."""
        size = scipy.fft.next_fast_len(count) if self._filters else count
        white = self._rng.standard_normal(2 * size, np.float32).view(np.complex64)
        white *= np.float32(0.5**0.5)
        if not self._filters:
            return white
        if len(self._shape) != size:
            grid = np.linspace(-0.5, 0.5, 1025)  # the density is smooth, and dear to work out
            density = np.interp(np.fft.fftfreq(size), grid, self._filters.noise_density(grid))
            self._shape = np.sqrt(density).astype(np.float32)
        white *= self._shape
        return np.asarray(scipy.fft.ifft(white, norm="ortho", overwrite_x=True))[:count]


def oscillator(
    faults: Impairments, rate_hz: float, offset_hz: float, count: int, rng: np.random.Generator
) -> NDArray[np.complex64]:
    """The difference of two synthesizers: a new phase, their offset, and their noise."""
    step_s, steps = _PHASE_STEP / rate_hz, -(-count // _PHASE_STEP)
    size = 2 ** (steps + _PHASE_TAPS).bit_length()
    shape = 1 / np.hypot(1, np.fft.rfftfreq(size, step_s) / faults.phase_noise_bandwidth_hz)
    jitter = np.fft.irfft(np.fft.rfft(rng.standard_normal(size)) * shape)
    jitter *= math.radians(faults.phase_noise_deg) / jitter.std()
    draws = np.lib.stride_tricks.sliding_window_view(jitter, _PHASE_TAPS)[:steps]
    phase = draws.astype(np.float32) @ _BETWEEN_DRAWS.astype(np.float32)
    turns = (rng.random() + offset_hz * step_s * np.arange(steps)) % 1
    phase += (2 * np.pi * turns).astype(np.float32)[:, None]
    phase += (2 * np.pi * offset_hz / rate_hz * np.arange(_PHASE_STEP)).astype(np.float32)
    turning = np.empty(count, np.complex64)
    turning.real, turning.imag = np.cos(phase.ravel()[:count]), np.sin(phase.ravel()[:count])
    return turning
