"""What is transmitted: three chirps, summed, band-limited and scaled for the DAC."""

import math
import random
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from radard.sce.chirps import chirp_sum, tabulate

LONGEST_COMB = 2048
"""A frame is an odd multiple of this. An even one would turn the cross-talk between the
chirps, which is otherwise a flat floor, into ghosts."""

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
    """Odd in number and symmetric, applied around the cycle with no delay."""

    def chirp_sum(self, before: int, after: int) -> NDArray[np.complex64]:
        """One cycle before the filter, continued for some samples at each end."""
        n = self.frame_samples
        return tabulate(lambda times: chirp_sum(self.slopes, times, n), -before, n + after)

    def transmit_buffer(self) -> NDArray[np.int16]:
        """One cycle as I and Q, shape (frame_samples, 2), rounded to the DAC's top 12 bits."""
        taps = np.array(self.filter_taps, np.float32)
        cycle = self.chirp_sum(len(taps) // 2, len(taps) // 2)
        shaped = np.empty(self.frame_samples, np.complex64)
        shaped.real = np.convolve(cycle.real, taps, "valid")
        shaped.imag = np.convolve(cycle.imag, taps, "valid")
        del cycle
        scale = min(_RMS / float(np.linalg.norm(taps)), _PEAK / float(np.abs(shaped).max()))
        parts = shaped.view(np.float32).reshape(-1, 2)
        parts *= scale / 16
        return np.rint(parts, out=parts).astype(np.int16) << 4


def design(frame_samples: int, seed: int) -> Waveform:
    """The waveform for a seed, with the longest usable frame that is within the request."""
    n = LONGEST_COMB * ((frame_samples // LONGEST_COMB - 1) | 1)
    return Waveform(n, _slopes(n, seed), _band_limit())


def _slopes(n: int, seed: int) -> tuple[int, ...]:
    """Slopes of 1, 2 and 3 modulo 4, which keeps their differences as odd as three can be."""
    rng = random.Random(seed)  # its random() is the one stream that Python promises to keep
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


def _band_limit() -> tuple[float, ...]:
    """A raised cosine, flat to 0.33 of the sample rate and zero at half of it."""
    frequency = np.fft.rfftfreq(1024)
    edge = np.clip((frequency - _FLAT_TO) / (0.5 - _FLAT_TO), 0, 1)
    taps = np.roll(np.fft.irfft(np.cos(np.pi / 2 * edge) ** 2), _FILTER_TAPS // 2)
    return tuple(round(float(tap), 7) for tap in taps[:_FILTER_TAPS])
