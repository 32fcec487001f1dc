"""From tones on three lines to shifts in the plane.

An echo (τ, ω, α) is on the line of slope a a tone at ``ω - a·τ`` of amplitude ``α·C_a[τ]/√3``.
"""

import math
import random
from typing import NamedTuple

import numpy as np

from radard.sce.chirps import chirp
from radard.sce.spectrum import Complex, Whole

LINES = np.arange(3)[:, None]
ROOT_3 = np.float32(3**0.5)
_FALSE_ALARMS = 1e-4  # in the whole plane


class Shifts(NamedTuple):
    """Several shifts, with one array for each field."""

    delay: Whole
    doppler: Whole
    gain: Complex

    def select(self, which: Whole) -> "Shifts":
        """The shifts at some indices."""
        return Shifts(self.delay[which], self.doppler[which], self.gain[which])

    def cells(self, n: int) -> Whole:
        """The flat index of each shift's cell in the plane, ``delay·n + doppler``."""
        return self.delay * n + self.doppler

    def join(self, other: "Shifts") -> "Shifts":
        """These shifts, followed by the others."""
        return Shifts(
            np.append(self.delay, other.delay),
            np.append(self.doppler, other.doppler),
            np.append(self.gain, other.gain),
        )


NO_SHIFTS = Shifts(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0, np.complex64))


def threshold(n: int) -> float:
    """The power over noise that no cell of an empty plane is likely to reach."""
    return math.log(n * n / _FALSE_ALARMS)


class Lines:
    """Three slopes, as nearly transversal as N allows.

    For even N two of them share their parity. Those two lines meet twice or not at all.
    """

    def __init__(self, n: int, rng: random.Random) -> None:
        while True:
            a, b, c = sorted(rng.sample(range(n), 3))
            if [math.gcd(gap, n) for gap in (b - a, c - a, c - b)] == [1, 1, 2 - n % 2]:
                break
        self.n, self.slopes = n, (a, b, c)
        self._column: Whole = np.array(self.slopes)[:, None]

    def frequencies(self, delay: Whole, doppler: Whole) -> Whole:
        """Where each echo lands on each line, shape (3, echoes)."""
        return (doppler - self._column * delay) % self.n

    def phases(self, delay: Whole) -> Complex:
        """``C_a[τ]``, shape (3, echoes)."""
        return chirp(self._column, delay, self.n)

    def dechirp(self, times: Whole) -> Complex:
        """``conj(C_a[t])`` at times of shape (runs, length), for each line."""
        return chirp(self._column[..., None], times, self.n).conj()

    def crossings(
        self, first: int, second: int, tones: Whole, others: Whole
    ) -> tuple[Whole, Whole, Whole]:
        """Every delay at which a tone of one line meets one of a later line, and which two."""
        gap = self.slopes[second] - self.slopes[first]
        ways = math.gcd(gap, self.n)
        period = self.n // ways
        inverse = pow(gap // ways, -1, period)
        i, j = np.nonzero((tones % ways)[:, None] == others % ways)
        delay = (tones // ways * inverse % period)[i] - (others // ways * inverse % period)[j]
        delay += (delay < 0) * period
        if ways == 1:
            return delay, i, j
        return np.concatenate([delay, delay + period]), np.tile(i, 2), np.tile(j, 2)

    def doppler(self, line: int, frequency: Whole, delay: Whole) -> Whole:
        """The Doppler of an echo at a known delay, from its tone on one line."""
        return (frequency + self.slopes[line] * delay) % self.n
