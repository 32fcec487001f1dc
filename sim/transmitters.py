"""Another rig's transmission, as the receiver hears it. Amplitudes are in units of the noise.

A buffer that repeats is a comb of tones. Each passes the sender's filters and amplifier, moves by
the difference of the carriers and of the crystals, and passes the receiver's filters. The tones
are summed at their exact frequencies, since the harm that they do depends on where they fall.
"""

import math

import numpy as np
from numpy.typing import NDArray

from hardware.radio import Settings
from sim.frontend import Filters, amplify
from sim.scene import REFERENCE_BUFFER_DBFS, Transmitter
from sim.tones import phasors

_OVERSAMPLING = 4  # distortion is three times as wide as the signal, and reaches the next carrier
_NEGLIGIBLE = 1e-4  # still 20 dB under the noise when 2^20 samples are summed


class DirectPath:
    """The direct path from another rig, which is assumed to have the same filters as this one."""

    def __init__(self, sender: Transmitter, settings: Settings, filters: Filters) -> None:
        frequencies, amplitudes = _radiated(sender, filters)
        crystal = 1 + 1e-6 * sender.crystal_ppm
        apart = (sender.carrier_hz * crystal - settings.carrier_hz) / settings.sample_rate_hz
        heard = frequencies * crystal + apart
        amplitudes *= 10 ** (sender.level_db / 20) * filters.received(heard)
        kept = np.abs(amplitudes) > _NEGLIGIBLE
        self._sent, self._heard, self._amplitudes = frequencies[kept], heard[kept], amplitudes[kept]
        self._period_samples = len(sender.samples)

    def draw(self, count: int, rng: np.random.Generator) -> NDArray[np.complex64]:
        """`count` samples of it, from a random point in its cycle and with a new carrier phase."""
        if not len(self._heard):
            return np.zeros(count, np.complex64)
        turns = self._sent * rng.uniform(0, self._period_samples) + rng.random()
        amplitudes = self._amplitudes.astype(np.complex64) * phasors(turns)
        # A tone is its phase at the start of a row times its turn within it: one matrix product.
        length = math.isqrt(count)
        starts = phasors(np.outer(np.arange(0, count, length), self._heard))
        within = phasors(np.outer(self._heard, np.arange(length)))
        return np.asarray((starts * amplitudes) @ within).ravel()[:count]


def _radiated(
    sender: Transmitter, filters: Filters
) -> tuple[NDArray[np.float64], NDArray[np.complex128]]:
    """Tones in cycles per sample, with a power of 1 in all for a buffer at the reference level."""
    full_scale = 32768 * 10 ** (REFERENCE_BUFFER_DBFS / 20)
    dac = sender.samples / full_scale
    frequencies = np.fft.fftfreq(_OVERSAMPLING * len(dac), 1 / _OVERSAMPLING).astype(np.float64)
    tones = np.tile(np.fft.fft(dac, norm="forward"), _OVERSAMPLING) * filters.sent(frequencies)
    analog = np.fft.ifft(tones, norm="forward").astype(np.complex64)
    amplified = amplify(analog, sender.distortion_db).astype(np.complex128)
    return frequencies, np.fft.fft(amplified, norm="forward")
