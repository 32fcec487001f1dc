"""Triple incidence: a shift is where the strongest tones of all three lines meet."""

import math
from collections.abc import Sequence

import numpy as np

from radard.sce.hashing import mean_power
from radard.sce.lines import LINES, NO_SHIFTS, ROOT_3, Lines, Shifts, threshold
from radard.sce.schedule import distinct_times
from radard.sce.spectrum import Complex, SparseFFT, Whole


class Incidence:
    """With a full FFT this is the incidence method, and with a sparse one the dissertation's SCE.

    Each of `rounds` has its own permutation, so a tone that collides in one is found in another.
    A tone must reach ``μ = least_share·√(A/3k)``, where A is the power received.
    """

    def __init__(
        self, lines: Lines, k: int, rounds: Sequence[SparseFFT], least_share: float = 0.0
    ) -> None:
        self._lines, self._k, self._rounds, self._least_share = lines, k, rounds, least_share
        self.indices, self._places = distinct_times([fft.runs for fft in rounds])
        self._dechirps = [lines.dechirp(fft.runs.times()) for fft in rounds]

    def estimate(self, samples: Complex) -> Shifts:
        lines, power = self._lines, mean_power(samples)
        found = []
        for fft, places, dechirp in zip(self._rounds, self._places, self._dechirps, strict=True):
            buckets = fft.hash(samples[places].reshape(dechirp.shape[1:]), dechirp)
            located = fft.locate(buckets, self._k)
            found.append((located, fft.amplitudes(buckets, LINES, located)))
        frequencies, amplitudes = (np.hstack(part) for part in zip(*found, strict=True))
        tones = [self._peaks(*line, power) for line in zip(frequencies, amplitudes, strict=True)]
        if not all(len(frequency) for frequency, _ in tones):
            return NO_SHIFTS

        (f0, a0), (f1, a1), (f2, a2) = tones
        delay, i, j = lines.crossings(0, 1, f0, f1)
        doppler = lines.doppler(0, f0[i], delay)
        third = (doppler - lines.slopes[2] * delay) % lines.n
        place = np.searchsorted(f2, third) % len(f2)
        met = np.flatnonzero(f2[place] == third)
        parts = np.array([a0[i[met]], a1[j[met]], a2[place[met]]])
        gain = (parts * lines.phases(delay[met]).conj()).sum(axis=0) / ROOT_3
        loud = np.abs(gain) ** 2 > threshold(lines.n) * self._noise(power, a0)
        even = 2 * np.abs(parts).min(axis=0) > np.abs(parts).mean(axis=0)  # not noise on one line
        return Shifts(delay[met], doppler[met], gain).select(np.flatnonzero(loud & even))

    def _peaks(
        self, frequencies: Whole, amplitudes: Complex, power: float
    ) -> tuple[Whole, Complex]:
        """One line's k strongest distinct tones above μ and the noise, by frequency."""
        frequencies, first = np.unique(frequencies, return_index=True)
        sizes = np.abs(amplitudes[first]) ** 2
        mu_squared = self._least_share**2 * power / (3 * self._k)
        floor = max(mu_squared, math.log(self._lines.n / 8) * self._noise(power, amplitudes[first]))
        keep = np.sort(np.argsort(-sizes)[: min(self._k, np.count_nonzero(sizes > floor))])
        return frequencies[keep], amplitudes[first[keep]]

    def _noise(self, power: float, amplitudes: Complex) -> float:
        """An amplitude's noise power. It omits the line's own tones, up to a third of it all."""
        noise = power / self._rounds[0].averaged
        sizes = np.abs(amplitudes) ** 2
        own = float(sizes[sizes > 2 * math.log(self._lines.n) * noise].sum())
        return noise * max(1 - own / power, 2 / 3)
