"""The radio's amplifier and filters, and the transmit cycle after them at any delay."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from hardware.radio import Frame
from sim.scene import REFERENCE_BUFFER_DBFS

LONGEST_READ = 16384
"""The most samples that one call of `DelayLine.terms` gives."""
DELAY_TERMS = 8  # interpolation errs by under -100 dB

_NODES = chebyshev.chebpts1(DELAY_TERMS)
_FIT = np.linalg.inv(chebyshev.chebvander(_NODES, DELAY_TERMS - 1))
_RESPONSE_TAPS = 512
_CHUNK = 16384


@dataclass(frozen=True)
class Filters:
    """The transmit and receive filters. Bandwidths are two-sided fractions of the sample rate."""

    tx_bandwidth: float
    rx_bandwidth: float
    ripple_db: float = 0.0
    ripple_cycles: float = 3.0
    ripple_phase: float = 0.0

    def response(self, frequency: NDArray[np.float64]) -> NDArray[np.complex128]:
        """The response of both filters, at any frequency in cycles per sample, even beyond ±0.5."""
        ripple = np.cos(2 * np.pi * self.ripple_cycles * frequency + self.ripple_phase)
        both = _one_side(frequency, self.tx_bandwidth) * _one_side(frequency, self.rx_bandwidth)
        return np.asarray(both * 10 ** (self.ripple_db * ripple / 20), np.complex128)

    def sent(self, frequency: NDArray[np.float64]) -> NDArray[np.complex128]:
        """The response of the transmit filter alone."""
        return _one_side(frequency, self.tx_bandwidth)

    def received(self, frequency: NDArray[np.float64]) -> NDArray[np.complex128]:
        """The response of the receive filter alone."""
        return _one_side(frequency, self.rx_bandwidth)

    def noise_density(self, frequency: NDArray[np.float64]) -> NDArray[np.float64]:
        """The density of white noise after the receive filter, with aliases from beyond ±0.5."""
        images = frequency + np.array([[-1], [0], [1]])
        return np.asarray((np.abs(_one_side(images, self.rx_bandwidth)) ** 2).sum(0))

    def taps(self, delay_samples: float) -> NDArray[np.complex64]:
        """The sampled response to a path of a fractional delay, centred in its array."""
        images = np.fft.fftfreq(_RESPONSE_TAPS) + np.array([[-1], [0], [1]])
        folded = (self.response(images) * np.exp(-2j * np.pi * images * delay_samples)).sum(0)
        return np.fft.fftshift(np.fft.ifft(folded)).astype(np.complex64)


def _one_side(frequency: NDArray[np.float64], bandwidth: float) -> NDArray[np.complex128]:
    edge = np.clip((np.abs(frequency) - 0.45) / 0.1, 0, 1)
    fir = np.cos(np.pi / 2 * edge) ** 2  # a half-band filter: flat to 0.45, then it aliases
    s = 2j * frequency / bandwidth
    return np.asarray(fir / ((s + 1) * (s * s + s + 1)))  # third-order Butterworth


class DelayLine:
    """The filtered cycle, as a Chebyshev series in a delay of -0.5 to 0.5 samples.

    Its power is 1 for a buffer at the reference level, whatever the filters take away.
    """

    def __init__(self, transmit: Frame, filters: Filters, distortion_db: float = -math.inf) -> None:
        self.cycle_samples, self.filters = len(transmit), filters
        self.period_samples = _shortest_period(transmit)
        self._transmit, self._distortion_db = transmit, distortion_db
        self._distorted: DelayLine | None = None

    def distorted(self, distortion_db: float) -> "DelayLine":
        """The same transmission through an amplifier with third-order products of this dBc."""
        if not self._distorted or self._distorted._distortion_db != distortion_db:
            self._distorted = DelayLine(self._transmit, self.filters, distortion_db)
        return self._distorted

    def terms(self, start: int, count: int) -> NDArray[np.complex64]:
        """The series for some samples of the endless transmission: (DELAY_TERMS, count)."""
        first = start % self.period_samples
        return self._series[:, first : first + count]

    @cached_property
    def term_sizes(self) -> NDArray[np.float32]:
        """The rms of each term."""
        period = self._series[:, : self.period_samples]
        return np.array([np.linalg.norm(term) / len(term) ** 0.5 for term in period], np.float32)

    def period(self, delay_samples: float) -> NDArray[np.complex64]:
        """One period at a fixed delay."""
        whole = round(delay_samples)
        weights = chebyshev.chebvander(2 * (delay_samples - whole), DELAY_TERMS - 1)[0]
        parts = weights.astype(np.float32) @ self._series[:, : self.period_samples].view(np.float32)
        return np.asarray(np.roll(parts.view(np.complex64), whole))

    @cached_property
    def _series(self) -> NDArray[np.complex64]:
        n, hop = self.period_samples, _CHUNK - _RESPONSE_TAPS
        full_scale = 2048 * 10 ** (REFERENCE_BUFFER_DBFS / 20)
        dac = ((self._transmit[:n] >> 4).astype(np.float32) / full_scale).view(np.complex64)[:, 0]
        sent = amplify(dac, self._distortion_db)
        padded = np.pad(sent, (_RESPONSE_TAPS // 2, LONGEST_READ + _CHUNK), "wrap")
        chunks = scipy.fft.fft(np.lib.stride_tricks.sliding_window_view(padded, _CHUNK)[::hop])
        responses = (_FIT @ [self.filters.taps(node / 2) for node in _NODES]).astype(np.complex64)
        series = np.empty((DELAY_TERMS, n + LONGEST_READ), np.complex64)
        for term, taps in zip(series, responses, strict=True):  # overlap-save
            filtered = scipy.fft.ifft(chunks * scipy.fft.fft(taps, _CHUNK))
            term[:] = filtered[:, _RESPONSE_TAPS:].ravel()[: len(term)]
        undelayed = chebyshev.chebvander(0, DELAY_TERMS - 1).astype(np.float32) @ series[:, :n]
        passed = float(np.linalg.norm(undelayed)) / max(float(np.linalg.norm(dac)), 1e-9)
        series /= np.float32(max(passed, 0.1))
        return series


def amplify(dac: NDArray[np.complex64], distortion_db: float) -> NDArray[np.complex64]:
    """``x - a·x·|x|²``, less the part that only lowers the gain. `dac` is 1 at the reference level.

    The dBc is that of three equal chirps at the reference level, for which what is left of
    ``x·|x|²`` has a power of 2/3. A constant envelope is not distorted at all.
    """
    power = np.abs(dac) ** 2
    compression = float(np.mean(power**2)) / max(float(np.mean(power)), 1e-9)
    cubic = 10 ** (distortion_db / 20) / (2 / 3) ** 0.5
    return np.asarray(dac * (1 - cubic * (power - compression)), np.complex64)


def _shortest_period(transmit: Frame) -> int:
    n = len(transmit)
    small = [size for size in range(1, math.isqrt(n) + 1) if n % size == 0]
    return next(
        size
        for size in small + [n // size for size in reversed(small)]
        if all(  # a glance at the start rules out nearly every size
            np.array_equal(transmit[size:][:count], transmit[: n - size][:count])
            for count in (64, n)
        )
    )
