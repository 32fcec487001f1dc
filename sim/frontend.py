"""The radio's filters, and the transmit cycle as it sounds after them at any delay."""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

from hardware.radio import Frame
from sim.scene import REFERENCE_BUFFER_DBFS

BLOCK = 4096
"""The most samples that one call of `DelayLine.read` gives."""

_NODES = 0.5 * np.cos(np.pi * (np.arange(7) + 0.5) / 7)  # interpolation errs by under -70 dB
_LAGRANGE = np.linalg.inv(np.vander(_NODES))
_RESPONSE_TAPS = 512
_CHUNK = 16384


@dataclass(frozen=True)
class Filters:
    """Bandwidths are two-sided, as fractions of the sample rate."""

    tx_bandwidth: float
    rx_bandwidth: float
    ripple_db: float = 0.0
    ripple_cycles: float = 3.0
    ripple_phase: float = 0.0

    def response(self, frequency: NDArray[np.float64]) -> NDArray[np.complex128]:
        """Both sides together, at frequencies in cycles per sample, beyond ±0.5 too."""
        edge = np.clip((np.abs(frequency) - 0.45) / 0.1, 0, 1)
        fir = np.cos(np.pi / 2 * edge) ** 2  # a half-band filter: flat to 0.45, then it aliases
        ripple = np.cos(2 * np.pi * self.ripple_cycles * frequency + self.ripple_phase)
        response = np.array(fir**2 * 10 ** (self.ripple_db * ripple / 20), np.complex128)
        for bandwidth in (self.tx_bandwidth, self.rx_bandwidth):
            s = 2j * frequency / bandwidth
            response /= (s + 1) * (s * s + s + 1)  # third-order Butterworth
        return response

    def taps(self, delay_samples: float) -> NDArray[np.complex64]:
        """The sampled response to a path of a fractional delay, centred in its array."""
        images = np.fft.fftfreq(_RESPONSE_TAPS) + np.array([[-1], [0], [1]])
        folded = (self.response(images) * np.exp(-2j * np.pi * images * delay_samples)).sum(0)
        return np.fft.fftshift(np.fft.ifft(folded)).astype(np.complex64)


class DelayLine:
    """The filtered cycle at seven fractional delays, between which any other is interpolated.

    Its power is 1 for a buffer at the reference level, whatever the filters take away.
    """

    def __init__(self, transmit: Frame, filters: Filters) -> None:
        self.cycle_samples = n = len(transmit)
        dac = ((transmit >> 4).astype(np.float32) / 2048).view(np.complex64)[:, 0]
        hop = _CHUNK - _RESPONSE_TAPS
        padded = np.pad(dac, (_RESPONSE_TAPS // 2, BLOCK + _CHUNK), "wrap")
        chunks = scipy.fft.fft(np.lib.stride_tricks.sliding_window_view(padded, _CHUNK)[::hop])
        self._delayed = np.empty((len(_NODES), n + BLOCK), np.complex64)
        for row, node in zip(self._delayed, _NODES, strict=True):  # overlap-save
            filtered = scipy.fft.ifft(chunks * scipy.fft.fft(filters.taps(node), _CHUNK))
            row[:] = filtered[:, _RESPONSE_TAPS:].ravel()[: n + BLOCK]
        passed = np.linalg.norm(self._delayed[3, :n]) / max(float(np.linalg.norm(dac)), 1e-9)
        self._delayed *= np.float32(10 ** (-REFERENCE_BUFFER_DBFS / 20) / max(passed, 0.1))

    def read(self, start: int, count: int, delay_samples: float) -> NDArray[np.complex64]:
        """Samples ``start`` to ``start + count`` of the endless, delayed transmission."""
        whole = round(delay_samples)
        weights = (delay_samples - whole) ** np.arange(len(_NODES) - 1, -1, -1) @ _LAGRANGE
        first = (start - whole) % self.cycle_samples
        rows = self._delayed[:, first : first + count].view(np.float32)
        mixed: NDArray[np.float32] = weights.astype(np.float32) @ rows
        return mixed.view(np.complex64)
