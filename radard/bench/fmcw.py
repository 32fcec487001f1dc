"""The peer: the plain FMCW script that an owner would write instead of running radard.

One short chirp repeats. Neighbouring periods are summed as integers, and the sums are transformed
across the frame, for speed, and along the period, for range. Every sample is read.
"""

import math

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from hardware.radio import Frame, Settings
from radard.config.tables import Detect
from radard.stream.messages import Target
from sim.scene import REFERENCE_BUFFER_DBFS, SPEED_OF_LIGHT_MPS

_SWEEP = 0.8  # of the sample rate: the radio's filters take away what lies beyond
_MOST_SUMMED = 16  # so many 12-bit samples still fit an int16, whose sums are the quickest
_FINE = 2  # points a cell on both axes, which leaves about 0.5 dB of loss between them
_ZERO_FINE = 16
_TAPER_BETA = 7.0  # sidelobes of -52 dB that fall away, for 2 dB on each axis
# A strong mover shows at every range: at its own speed through the radio's filters and rounding,
# and at the opposite speed through its I/Q image.
_EVERYWHERE = 10 ** (-55 / 20)
_SIDELOBE_MARGIN = 1.2  # a peak that falls between the points is larger than it looks
_FALSE_PER_FRAME = 0.005  # on whole cells. Peaks between them bring it to about 0.05.


class Fmcw:
    """Tables are built once. `tapered` gives up sensitivity to see beside a strong mover."""

    def __init__(
        self,
        settings: Settings,
        detect: Detect,
        frame_samples: int = 2**20,
        *,
        tapered: bool = False,
    ) -> None:
        self._detect = detect
        self.range_cell_m = range_cell_m = SPEED_OF_LIGHT_MPS / 2 / settings.sample_rate_hz
        turn_mps = SPEED_OF_LIGHT_MPS / settings.carrier_hz / 2 * settings.sample_rate_hz
        self._period = period = 2 ** math.ceil(math.log2(1.25 * detect.max_range_m / range_cell_m))
        # A sum that spans 0.3 of a turn of the fastest mover's phase loses 1.3 dB of it.
        summed = 0.3 * turn_mps / detect.max_speed_mps / period
        self._summed = min(_MOST_SUMMED, 2 ** max(0, math.floor(math.log2(summed))))
        self._rows = frame_samples // (period * self._summed)
        if self._rows < 16:
            raise ValueError(f"frame_samples = {frame_samples} is too few for this window")
        self.frame_samples = self._rows * self._summed * period
        self.velocity_cell_mps = turn_mps / self.frame_samples
        step_mps = self.velocity_cell_mps / _FINE
        fastest = math.ceil(detect.max_speed_mps / step_mps)
        self._bins = np.arange(-fastest, fastest + 1)
        self._velocities_mps = -step_mps * self._bins
        # Two cells before the zero too, so that a peak at 0 m has both its neighbours.
        self._lags = np.arange(-2 * _FINE, math.ceil(_FINE * detect.max_range_m / range_cell_m) + 2)
        self._ranges_m = self._lags * range_cell_m / _FINE
        self._threshold = math.log(self._bins.size * self._lags.size / _FINE**2 / _FALSE_PER_FRAME)

        self._chirp = np.exp(1j * np.pi * _SWEEP * (np.arange(period) - period / 2) ** 2 / period)
        self._frequency = np.fft.fftfreq(period)
        spectrum = np.fft.fft(self._chirp)
        self._matched, self._window = spectrum.conj(), None
        if tapered:
            inside = np.maximum(1 - (2 * self._frequency / _SWEEP) ** 2, 0)
            self._matched = (np.i0(_TAPER_BETA * np.sqrt(inside)) - 1) / spectrum
            self._matched *= period**0.5 / np.abs(self._matched).max()
            self._window = np.kaiser(self._rows, _TAPER_BETA).astype(np.float32)[:, None]
        weights = np.ones(self._rows) if self._window is None else self._window[:, 0]
        self._mean_weights = (weights / weights.sum()).astype(np.complex64)
        self._doppler_sidelobes = _sidelobe_envelope(
            np.fft.fft(weights, 4 * _FINE * self._rows), len(self._bins), 0.25
        )
        pulse = _interpolated(spectrum * self._matched, 4 * _FINE)
        self._range_sidelobes = _sidelobe_envelope(
            pulse, len(self._lags), 1.0
        )  # the radio's filters widen it
        # Rows whose length is a power of two would evict each other from the cache.
        self._padded = np.zeros((_FINE * self._rows, period + 8), np.complex64)

    def transmit_buffer(self) -> Frame:
        """At radard's mean power, rounded to the DAC's top 12 bits."""
        parts = 2048 * 10 ** (REFERENCE_BUFFER_DBFS / 20) * self._chirp.view(np.float64)
        period = np.rint(parts).astype(np.int16).reshape(-1, 2) << 4
        return np.tile(period, (self.frame_samples // self._period, 1))

    def detect(self, frame: Frame) -> list[Target]:
        """The movers in one frame, strongest first."""
        sums = np.einsum("rkp->rp", frame.reshape(self._rows, self._summed, -1))
        rows = self._padded[: self._rows, : self._period]
        rows.view(np.float32)[:] = sums
        static = self._mean_weights @ rows
        rows -= static
        if self._window is not None:
            rows *= self._window
        self._padded[self._rows :] = 0
        padded = self._padded[:, : self._period]
        by_speed = scipy.fft.fft(padded, axis=0, overwrite_x=True)[self._bins]
        spectra = scipy.fft.fft(by_speed, overwrite_x=True)
        spectra *= self._matched_from_leakage(static)
        cells = _interpolated(spectra, _FINE).take(self._lags, axis=1)
        return self._peaks(np.abs(cells) ** 2)

    def _matched_from_leakage(self, static: NDArray[np.complex64]) -> NDArray[np.complex64]:
        """The range filter, shifted so that the strongest static path is at zero."""
        profile = _interpolated(scipy.fft.fft(static) * self._matched, _ZERO_FINE)
        zero = np.abs(profile).argmax() / _ZERO_FINE
        return np.asarray(self._matched * np.exp(2j * np.pi * self._frequency * zero), np.complex64)

    def _peaks(self, power: NDArray[np.float32]) -> list[Target]:
        """Whatever stands over its range's floor, and over the sidelobes of stronger peaks."""
        floor = _floor(power[::_FINE])
        over = np.flatnonzero(power > self._threshold * floor)
        speeds, lags = np.divmod(over, power.shape[1])
        sizes, needed = np.sqrt(power.ravel()[over]), np.sqrt(self._threshold * floor[lags])
        loudest = np.sqrt(power.max(axis=1))
        needed += _EVERYWHERE * (loudest + loudest[::-1])[speeds]
        left = sizes > needed
        sizes, needed, speeds, lags = sizes[left], needed[left], speeds[left], lags[left]
        found: list[Target] = []
        for _ in range(4 * self._detect.max_targets):
            if not sizes.size or len(found) == self._detect.max_targets:
                break
            best = sizes.argmax()
            range_m = float(self._ranges_m[lags[best]])
            if self._detect.min_range_m <= range_m <= self._detect.max_range_m:
                found.append(Target(range_m, float(self._velocities_mps[speeds[best]]), 0, 0, 0))
            sidelobes = self._doppler_sidelobes[np.abs(speeds - speeds[best])]
            needed += sizes[best] * sidelobes * self._range_sidelobes[np.abs(lags - lags[best])]
            left = sizes > needed
            sizes, needed, speeds, lags = sizes[left], needed[left], speeds[left], lags[left]
        return found


def _sidelobe_envelope(
    response: NDArray[np.complexfloating], size: int, slack_cells: float
) -> NDArray[np.float32]:
    """The most amplitude that a peak of 1 can have at each distance, from a response 4× as fine."""
    falling = np.maximum.accumulate(np.abs(response[len(response) // 2 :: -1]))[::-1]
    nearest = np.clip(4 * np.arange(size) - round(4 * _FINE * slack_cells), 0, len(falling) - 1)
    return np.asarray(_SIDELOBE_MARGIN * falling[nearest] / falling[0], np.float32)


def _interpolated(spectra: NDArray[np.complexfloating], factor: int) -> NDArray[np.complexfloating]:
    """The inverse FFT along the last axis, at `factor` points a sample."""
    half = spectra.shape[-1] // 2
    padded = np.zeros((*spectra.shape[:-1], 2 * half * factor), spectra.dtype)
    padded[..., :half], padded[..., -half:] = spectra[..., :half], spectra[..., half:]
    return np.asarray(scipy.fft.ifft(padded, overwrite_x=True))


def _floor(power: NDArray[np.float32]) -> NDArray[np.float32]:
    """The mean noise at each range. The leakage's phase noise raises it near the zero."""
    middle = len(power) // 2
    rough = np.partition(power, middle, axis=0)[middle] / math.log(2)
    # Clipping at three times the mean keeps targets out, and 95 % of the noise in.
    own = np.minimum(power, 3 * rough).mean(axis=0) / 0.95
    # One range's estimate scatters by a tenth, so only what exceeds that counts as a rise.
    return np.asarray(np.maximum(own / 1.1, np.median(own)), np.float32)
