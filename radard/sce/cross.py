"""The cross method: a shift is where the lines' tones meet with the same complex gain."""

import numpy as np

from radard.sce.chirps import chirp
from radard.sce.hashing import mean_power
from radard.sce.lines import LINES, NO_SHIFTS, ROOT_3, Lines, Shifts, threshold
from radard.sce.spectrum import Complex, SparseFFT, Whole, strongest

_DISAGREEMENT = 8.0  # noise powers between two lines' amplitudes: 2 % of true pairs differ more
_LEAST_TONE = 0.15  # of the threshold. A shift just at it has a third on each line.


class Cross:
    """Two lines propose a shift, and the third is looked up wherever that puts it."""

    def __init__(self, lines: Lines, k: int, fft: SparseFFT) -> None:
        self._lines, self._k, self._fft = lines, k, fft
        times = fft.runs.times()
        self.indices = times.ravel()
        self.dechirp = chirp(np.array(lines.slopes)[:, None, None], times, lines.n).conj()

    def estimate(self, samples: Complex) -> Shifts:
        return self.propose(samples, self._k + 4, agreeing=3)

    def propose(self, samples: Complex, count: int, agreeing: int) -> Shifts:
        """Shifts from each line's `count` strongest tones, no two of which share a tone.

        With only two lines `agreeing`, a shift survives a collision on the other.
        """
        lines, fft = self._lines, self._fft
        buckets = fft.hash(samples.reshape(self.dechirp.shape[1:]), self.dechirp)
        noise, level = mean_power(samples) / fft.averaged, threshold(lines.n)
        frequencies = fft.locate(buckets, count)
        amplitudes = fft.amplitudes(buckets, LINES, frequencies)
        loud = np.abs(amplitudes) ** 2 > _LEAST_TONE * level * noise
        tones = [
            (f[keep], a[keep]) for f, a, keep in zip(frequencies, amplitudes, loud, strict=True)
        ]
        pairs = [self._pair(*pair, tones, noise) for pair in ((0, 1), (0, 2), (1, 2))]
        delay, doppler, both, third = map(np.concatenate, zip(*pairs, strict=True))
        if not len(delay):
            return NO_SHIFTS

        slope = np.array(lines.slopes)[third]
        other = fft.amplitudes(buckets, third, (doppler - slope * delay) % lines.n)
        other *= chirp(slope, delay, lines.n).conj()
        gain = (both + other) / ROOT_3
        # A ghost has nothing on its third line; a collision may put anything there.
        support = (other * both.conj()).real if agreeing == 3 else np.abs(other * both)
        real = (np.abs(gain) ** 2 > level * noise) & (support > np.abs(both) ** 2 / 5)
        return self._exclusive(Shifts(delay, doppler, gain).select(np.flatnonzero(real)))

    def _pair(
        self, first: int, second: int, tones: list[tuple[Whole, Complex]], noise: float
    ) -> tuple[Whole, Whole, Complex, Whole]:
        """Where two lines agree: delay, Doppler, the sum of their parts, and the line left out."""
        lines, (f, a), (g, b) = self._lines, tones[first], tones[second]
        delay, i, j = lines.crossings(first, second, f, g)
        turned = b[j] * chirp(lines.slopes[second] - lines.slopes[first], delay, lines.n).conj()
        gaps = np.abs(a[i] - turned)
        close = np.flatnonzero(gaps < (_DISAGREEMENT * noise) ** 0.5)
        if len(close) > (most := 16 * len(f)):
            close = close[strongest(-gaps[close], most)]
        delay, i = delay[close], i[close]
        both = (a[i] + turned[close]) * chirp(lines.slopes[first], delay, lines.n).conj()
        return delay, lines.doppler(first, f[i], delay), both, np.full(len(i), 3 - first - second)

    def _exclusive(self, shifts: Shifts) -> Shifts:
        """The strongest claim to a tone takes it. That drops repeats and most ghosts."""
        order = np.argsort(-np.abs(shifts.gain))
        tones = self._lines.frequencies(shifts.delay, shifts.doppler) + LINES * self._lines.n
        taken: set[int] = set()
        kept = []
        for index, claim in zip(order.tolist(), tones.T[order].tolist(), strict=True):
            if taken.isdisjoint(claim):
                taken.update(claim)
                kept.append(index)
        return shifts.select(np.array(kept, np.int64))
