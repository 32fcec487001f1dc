"""The shape of one echo in delay: the transmit filter, softened as a radio's filters would.

The shape is nominal. It is not learnt from the leakage, which a nearby wall would spoil; the
search allows for the mismatch instead.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

_FREQUENCY = np.linspace(-0.5, 0.5, 257)
_ANALOG_CORNER = 0.45  # cycles per sample, third order


class Pulse:
    """A real, even pulse of unit energy."""

    def __init__(self, filter_taps: Sequence[float]) -> None:
        lags = np.arange(len(filter_taps)) - len(filter_taps) // 2
        gain = np.cos(2 * np.pi * np.outer(_FREQUENCY, lags)) @ np.array(filter_taps)
        gain /= np.hypot(1, (_FREQUENCY / _ANALOG_CORNER) ** 3)
        self._gain = gain / np.sqrt(np.mean(gain[1:] ** 2))
        self.rms_bandwidth = float(np.sqrt(gain**2 @ _FREQUENCY**2 / (gain @ gain)))
        """The rms bandwidth, in cycles per sample."""

    def at(self, lag_samples: NDArray[np.float64]) -> NDArray[np.float32]:
        """The pulse at lags of less than a hundred samples either way."""
        cosines = np.cos(2 * np.pi * lag_samples[..., None] * _FREQUENCY[1:])
        return np.array(cosines @ self._gain[1:] / len(self._gain[1:]), np.float32)

    def spectrum(self, bins: int) -> NDArray[np.float32]:
        """Return the gain in the order of an FFT's bins, with a mean square of 1. Shape (bins,)."""
        return np.array(np.interp(np.fft.fftfreq(bins), _FREQUENCY, self._gain), np.float32)

    def halfway_taps(self) -> NDArray[np.float32]:
        """The inner and outer taps that interpolate a matched filter, and keep its noise."""

        def likeness(lags: NDArray[np.float64]) -> NDArray[np.float64]:
            cosines = np.cos(2 * np.pi * lags[..., None] * _FREQUENCY[1:])
            return np.asarray(np.mean(cosines * self._gain[1:] ** 2, axis=-1))

        lags = np.arange(-1.5, 2)
        taps = np.linalg.solve(likeness(lags[:, None] - lags), likeness(lags))
        return np.array(taps[2:] / np.sqrt(taps @ likeness(lags)), np.float32)
