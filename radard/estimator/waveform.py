"""What is transmitted: three chirps, summed, band-limited and scaled for the DAC.

A chirp of slope ``k·N/P`` on a frame of N samples is ``exp(iπ·k·t²/P)``, which repeats every P.
"""

import functools
import math
import random
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from radard.estimator.sizes import fast_sizes
from radard.sce.chirps import chirp, chirp_sum, tabulate
from radard.sce.hashing import mean_power

LONGEST_COMB = 2048
"""A frame that does not repeat is an odd multiple of this. An even one would turn the cross-talk
between the chirps, which is otherwise a flat floor, into ghosts."""

_FLAT_TO = 0.33  # cycles per sample; the radio's own filters alias beyond 0.45
_FILTER_TAPS = 41
_RMS = 32768 * 10 ** (-8 / 20)  # the peaks lie about 7 dB above the mean
_PEAK = 32000


@dataclass(frozen=True)
class Waveform:
    """Everything that defines the transmit buffer."""

    frame_samples: int
    slopes: tuple[int, ...]
    filter_taps: tuple[float, ...]
    """An odd number of symmetric taps, applied around the cycle with no delay."""

    @property
    def periods(self) -> int:
        """How often the chirp sum fits in a frame."""
        return math.gcd(self.frame_samples, *self.slopes)

    @property
    def period(self) -> int:
        """The length of one period, in samples."""
        return self.frame_samples // self.periods

    def chirps(self, start: int, stop: int, only: int | None = None) -> NDArray[np.complex64]:
        """The sum before the filter, or `only` one of its chirps, at a power of about 1."""
        slopes = self.slopes if only is None else self.slopes[only : only + 1]
        return tabulate(lambda times: chirp_sum(slopes, times, self.frame_samples), start, stop)

    def transmit_buffer(self) -> NDArray[np.int16]:
        """A frame as I and Q, shape (frame_samples, 2), rounded to the DAC's top 12 bits."""
        shaped = self._shaped()
        scale = min(_RMS / mean_power(shaped) ** 0.5, _PEAK / float(np.abs(shaped).max()))
        parts = shaped.view(np.float32).reshape(-1, 2)
        parts *= scale / 16
        return np.tile(np.rint(parts, out=parts).astype(np.int16) << 4, (self.periods, 1))

    def _shaped(self) -> NDArray[np.complex64]:
        taps = np.array(self.filter_taps, np.float32)
        cycle = self.chirps(-(len(taps) // 2), self.period + len(taps) // 2)
        shaped = np.empty(self.period, np.complex64)
        shaped.real = np.convolve(cycle.real, taps, "valid")
        shaped.imag = np.convolve(cycle.imag, taps, "valid")
        return shaped


def design(frame_samples: int, seed: int, delay_cells: float, doppler_cells: float) -> Waveform:
    """Design the waveform for a seed and a search region, with the longest frame that fits.

    It repeats, unless no period is both longer than the delays and short beside the Dopplers.
    Successive seeds take successive periods, so that neighbouring radars do not add coherently.
    """
    shortest = max(256, math.ceil(1.3 * delay_cells + 24))  # the rest tells late from early
    choices = fast_sizes(shortest, 3 * shortest // 2)
    period = choices[(seed - 1) % len(choices)]
    # A multiple of 24 has many divisors, and so can be presummed into about any number of rows.
    counts = [count for count in fast_sizes(96, frame_samples // period) if count % 24 == 0]
    # The fastest echo may turn by an eighth of a cycle in a period: that costs the scan 0.2 dB.
    if not counts or counts[-1] < 8 * doppler_cells or counts[-1] * period < 0.85 * frame_samples:
        return unrepeated(frame_samples, seed)
    slopes = tuple(slope * counts[-1] for slope in _short_slopes(period, seed))
    return Waveform(counts[-1] * period, slopes, _band_limit())


def unrepeated(frame_samples: int, seed: int) -> Waveform:
    """The waveform whose period is the frame. Captures of it exist: it must never change."""
    n = LONGEST_COMB * ((frame_samples // LONGEST_COMB - 1) | 1)
    return Waveform(n, _long_slopes(n, seed), _band_limit())


def _short_slopes(period: int, seed: int) -> tuple[int, ...]:
    """Pick the triple of slopes that correlates least with its shifts, image and distortion."""
    rng = random.Random(seed)  # its random() is the one stream that Python promises to keep
    units = [slope for slope in range(1, period) if math.gcd(slope, period) == 1]
    # Phase noise smears a path by a few bins, and so onto each delay d with a small slope·d.
    # That should not be among the first delays, where the targets are.
    steps = np.outer(units, np.arange(1, 17)) % period
    clear = np.minimum(steps, period - steps).min(axis=1)
    units = [slope for slope, bins in zip(units, clear, strict=True) if bins >= np.median(clear)]
    draws = ([units[int(rng.random() * len(units))] for _ in range(3)] for _ in range(200))
    triples = np.array([triple for triple in draws if len(set(triple)) == 3])
    taps = np.roll(np.pad(_band_limit(), (0, period - _FILTER_TAPS)), -(_FILTER_TAPS // 2))
    sums = chirp(triples[..., None], np.arange(period), period).sum(axis=1)
    sent = _normalised(np.fft.ifft(np.fft.fft(sums) * np.fft.fft(taps)))
    cubed = sent * np.abs(sent) ** 2
    distortion = _normalised(cubed - sent * np.mean(cubed * sent.conj(), axis=1, keepdims=True))
    alike = np.fft.fft([sent, sent.conj(), distortion]) * np.fft.fft(sent).conj()
    shifts, image, spurs = np.abs(np.fft.ifft(alike)) / period
    # The last two are 40 dB down to begin with, so they count for less.
    flaws = np.max([shifts[:, 3:-2].max(axis=1), image.max(axis=1) / 2, spurs.max(axis=1) / 1.5], 0)
    flaws += np.maximum(np.abs(sent).max(axis=1) * _RMS / _PEAK - 1, 0)
    # Rounded, so that every machine makes the same choice between near equals.
    return tuple(triples[flaws.round(3).argmin()].tolist())


def _normalised(signals: NDArray[np.complex128]) -> NDArray[np.complex128]:
    return np.asarray(signals / np.sqrt(np.mean(np.abs(signals) ** 2, axis=1, keepdims=True)))


def _long_slopes(n: int, seed: int) -> tuple[int, ...]:
    """Draw slopes of 1, 2 and 3 modulo 4, so that their differences are as odd as can be."""
    rng = random.Random(seed)
    slopes: list[int] = []
    while len(slopes) < 3:
        slope = 4 * int(rng.random() * (n // 4)) + len(slopes) + 1
        others = [slope - other for other in slopes]
        if math.gcd(slope, n // LONGEST_COMB) == 1 and all(map(_spreads, [slope, *others])):
            slopes.append(slope)
    return tuple(slopes)


def _spreads(slope: int) -> bool:
    """Whether the neighbouring delays that make up one echo hash well apart."""
    return all(
        gap <= slope * delay % buckets <= buckets - gap
        for delay in range(1, 9)
        for buckets, gap in ((1024, 24), (512, 12), (256, 6))
    )


@functools.cache
def _band_limit() -> tuple[float, ...]:
    """A raised cosine, flat to 0.33 of the sample rate and zero at half of it."""
    frequency = np.fft.rfftfreq(1024)
    edge = np.clip((frequency - _FLAT_TO) / (0.5 - _FLAT_TO), 0, 1)
    taps = np.roll(np.fft.irfft(np.cos(np.pi / 2 * edge) ** 2), _FILTER_TAPS // 2)
    return tuple(round(float(tap), 7) for tap in taps[:_FILTER_TAPS])
