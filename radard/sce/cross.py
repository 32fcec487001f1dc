"""The cross method: a shift is where the lines' tones meet with the same complex gain."""

import numpy as np

from radard.sce.chirps import chirp
from radard.sce.hashing import mean_power
from radard.sce.lines import LINES, NO_SHIFTS, ROOT_3, Lines, Shifts, threshold
from radard.sce.spectrum import Complex, SparseFFT, Whole, strongest

_DISAGREEMENT = 8.0  # noise powers between two lines' amplitudes: 2 % of true pairs differ more
_LEAST_TONE = 0.15  # of the threshold. A shift just at it has a third on each line.
_PAIRS_PER_TONE = 16


class Cross:
    """Two lines propose a shift, and the third is looked up wherever that puts it."""

    def __init__(self, lines: Lines, k: int, fft: SparseFFT) -> None:
        self._lines, self._k, self._fft = lines, k, fft
        times = fft.runs.times()
        self.indices = times.ravel()
        self.dechirp = lines.dechirp(times)

    def estimate(self, samples: Complex) -> Shifts:
        return self.propose(samples, self._k + 4)

    def propose(self, samples: Complex, count: int, *, lenient: bool = False) -> Shifts:
        """Shifts from each line's `count` strongest tones, strongest first.

        If `lenient`, the lines need not agree and shifts may share a tone. That finds those whose
        tones have collided or been claimed by a ghost, along with many ghosts.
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
        gap = None if lenient else (_DISAGREEMENT * noise) ** 0.5
        pairs = [self._pair(*pair, tones, gap) for pair in ((0, 1), (0, 2), (1, 2))]
        delay, doppler, both, third = map(np.concatenate, zip(*pairs, strict=True))
        if not len(delay):
            return NO_SHIFTS

        slope = np.array(lines.slopes)[third]
        other = fft.amplitudes(buckets, third, (doppler - slope * delay) % lines.n)
        other *= chirp(slope, delay, lines.n).conj()
        gain = (both + other) / ROOT_3
        supported = lenient | ((other * both.conj()).real > np.abs(both) ** 2 / 5)
        real = np.flatnonzero(supported & (np.abs(gain) ** 2 > level * noise))
        shifts = Shifts(delay, doppler, gain).select(real[np.argsort(-np.abs(gain[real]))])
        if lenient:
            return _first_claims(shifts, shifts.cells(lines.n)[None])
        return _first_claims(
            shifts, lines.frequencies(shifts.delay, shifts.doppler) + LINES * lines.n
        )

    def _pair(
        self, first: int, second: int, tones: list[tuple[Whole, Complex]], gap: float | None
    ) -> tuple[Whole, Whole, Complex, Whole]:
        """Where two lines agree: delay, Doppler, the sum of their parts, and the line left out."""
        lines, (f, a), (g, b) = self._lines, tones[first], tones[second]
        delay, i, j = lines.crossings(first, second, f, g)
        here = a[i]
        there = b[j] * chirp(lines.slopes[second] - lines.slopes[first], delay, lines.n).conj()
        close = np.flatnonzero(np.abs(here - there) < gap) if gap else np.arange(len(delay))
        if len(close) > (most := _PAIRS_PER_TONE * len(f)):
            close = close[strongest(np.abs(here[close] + there[close]), most)]
        delay, i = delay[close], i[close]
        both = (here[close] + there[close]) * chirp(lines.slopes[first], delay, lines.n).conj()
        return delay, lines.doppler(first, f[i], delay), both, np.full(len(i), 3 - first - second)


def _first_claims(shifts: Shifts, claims: Whole) -> Shifts:
    """Keep each shift whose column of `claims` shares no value with an earlier kept shift's."""
    taken: set[int] = set()
    kept = []
    for index, claim in enumerate(claims.T.tolist()):
        if taken.isdisjoint(claim):
            taken.update(claim)
            kept.append(index)
    return shifts.select(np.array(kept, np.int64))
