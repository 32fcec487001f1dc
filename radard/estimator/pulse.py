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
        spectrum = np.cos(2 * np.pi * np.outer(_FREQUENCY, lags)) @ np.array(filter_taps)
        spectrum /= np.hypot(1, (_FREQUENCY / _ANALOG_CORNER) ** 3)
        energy = spectrum @ spectrum
        self._spectrum = spectrum / np.sqrt(energy * (len(_FREQUENCY) - 1))
        self.rms_bandwidth = float(np.sqrt(spectrum**2 @ _FREQUENCY**2 / energy))
        """In cycles per sample."""

    def at(self, lag_samples: NDArray[np.float64]) -> NDArray[np.float32]:
        """The pulse at lags of less than a hundred samples either way."""
        lags, places = np.unique(lag_samples, return_inverse=True)
        values = np.cos(2 * np.pi * np.outer(lags, _FREQUENCY)) @ self._spectrum
        return np.array(values[places].reshape(lag_samples.shape), np.float32)
