"""The receiver's thermal noise, and its synthesizers' phase noise."""

import math

import numpy as np
import scipy
from numpy.typing import NDArray

from hardware.schedule import Schedule
from sim.frontend import Filters
from sim.scene import Impairments

_PHASE_STEP = 16  # samples between draws; the phase noise is far slower than that
_PHASE_TAPS = 16
_OFFSETS = np.arange(_PHASE_STEP) / _PHASE_STEP - np.arange(_PHASE_TAPS)[:, None] + 7
_BETWEEN_DRAWS = np.sinc(_OFFSETS) * np.cos(np.pi * _OFFSETS / _PHASE_TAPS) ** 2


class ThermalNoise:
    """Complex Gaussian noise of power 1. If filtered, it keeps that density at mid-band."""

    def __init__(self, filters: Filters | None, rng: np.random.Generator) -> None:
        self._filters, self._rng = filters, rng
        self._shape = np.empty(0, np.float32)

    def draw(self, count: int) -> NDArray[np.complex64]:
        """Draw `count` new samples."""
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


class FoldedOscillator:
    """What `oscillator` gives to each run of a schedule, once the run's periods are averaged.

    Averaging keeps only the phase noise near each harmonic of the period's rate.
    """

    def __init__(self, faults: Impairments, rate_hz: float, schedule: Schedule) -> None:
        rows, columns, _ = schedule.shape
        periods = schedule.frame_samples // schedule.period
        bins = np.arange(-(half := schedule.frame_samples // _PHASE_STEP // 2), half)
        power = 1 / (
            1 + (bins * rate_hz / schedule.frame_samples / faults.phase_noise_bandwidth_hz) ** 2
        )
        power[half] = 0  # that is the capture's common phase
        power *= math.radians(faults.phase_noise_deg) ** 2 / power.sum()
        harmonics = np.rint(bins / periods).astype(int)
        beside = bins - harmonics * periods
        kept = (np.sinc(beside * schedule.folds / periods) / np.sinc(beside / periods)) ** 2
        variances = np.zeros((rows, np.ptp(harmonics) + 1))
        np.add.at(variances, (beside % rows, harmonics - harmonics[0]), power * kept)
        self._sigmas = np.sqrt(variances).astype(np.float32)
        turns = np.outer(
            np.arange(harmonics[0], harmonics[-1] + 1), np.arange(columns) / schedule.period
        )
        waves = np.stack([np.cos(2 * np.pi * turns), -np.sin(2 * np.pi * turns)], axis=1)
        self._waves = np.vstack([waves.reshape(-1, columns), np.full(columns, -1j)]).astype("c8")

    def draw(self, rng: np.random.Generator) -> NDArray[np.complex64]:
        """``1 + iφ``, turned by a new common phase. Shape (runs, samples of a folded run)."""
        rows, harmonics = self._sigmas.shape
        white = rng.standard_normal((rows, 2 * harmonics), np.float32).view(np.complex64)
        weights = scipy.fft.ifft(white * self._sigmas, axis=0, norm="forward")
        waves = (1j * np.exp(2j * np.pi * rng.random()) * self._waves).astype(np.complex64)
        parts = np.c_[weights.view(np.float32), np.ones(rows, np.float32)] @ waves.view(np.float32)
        return np.asarray(parts.view(np.complex64))
