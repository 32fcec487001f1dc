"""Our sparse FFT: runs at offsets that grow geometrically, combined coherently.

With a stride σ, a tone f is a tone ``g = σ·f (mod N)`` in the permuted time u = t/σ. A run's FFT
places g within a bucket. From one run to another at offset d, its phase turns by g·d/N. So each
further rung narrows g down by a constant factor, and location costs O(log N).
"""

import math
import random

import numpy as np
import scipy

from radard.sce.chirps import phasor, tone
from radard.sce.hashing import hash_runs
from radard.sce.schedule import Runs, random_unit
from radard.sce.spectrum import Complex, Whole, fullest

_TRIALS = 48  # either side, at each stage
_ERROR_STEPS = 10  # steps by which a stage may be wrong, and the next still put it right


class Ladder:
    """A `SparseFFT` that reads at most `samples` samples, all distinct."""

    def __init__(self, n: int, samples: int, rng: random.Random) -> None:
        count = max(2, min(round(5 + 1.3 * math.log2(n / samples)), samples // 8))
        length = samples // count
        offsets = _rungs(n, count, length, rng)
        stride = random_unit(n, rng)
        self.runs = Runs(n, stride, length, tuple((offsets * stride % n).tolist()))
        self.averaged = 0.9 * self.runs.size  # a tone between two buckets loses a little
        self._inverse, self._offsets = pow(stride, -1, n), offsets
        self._buckets = scipy.fft.next_fast_len(2 * length, real=True)
        self._centres = np.arange(self._buckets) * n // self._buckets
        self._to_centre = tone(-self._centres[:, None], offsets, n)

        self._stages: list[tuple[Whole, Complex, Complex]] = []
        uncertainty, step = 1.3 * n / self._buckets, n
        while step > 1:
            step = 1 if uncertainty <= 2 * _TRIALS else math.ceil(uncertainty / _TRIALS)
            reach = math.ceil(uncertainty / step)
            trials = step * np.arange(-reach, reach + 1)
            turns = tone(-trials[:, None], offsets, n)
            near = (offsets <= n / (5 * step)) | (step == 1)  # the rest turn too far in a step
            self._stages.append((trials, turns, np.ascontiguousarray((turns * near).T)))
            uncertainty = _ERROR_STEPS * step

    def hash(self, samples: Complex, dechirp: Complex) -> Complex:
        return hash_runs(samples, dechirp, self._buckets)

    def locate(self, buckets: Complex, count: int) -> Whole:
        places = fullest(buckets, count)
        values = buckets[np.arange(len(buckets))[:, None], :, places] * self._to_centre[places]
        values, permuted = values.reshape(places.size, -1), self._centres[places.ravel()]
        for trials, turns, matched in self._stages:
            best = np.abs(values @ matched).argmax(axis=1)
            permuted += trials[best]
            values *= turns[best]
        return (permuted % self.runs.n * self._inverse % self.runs.n).reshape(places.shape)

    def amplitudes(self, buckets: Complex, lines: Whole, frequencies: Whole) -> Complex:
        n, length = self.runs.n, self.runs.length
        permuted = frequencies * self.runs.stride % n
        exact = permuted * (self._buckets / n)
        nearest = np.rint(exact)
        values = buckets[lines, :, nearest.astype(np.int64) % self._buckets]
        values *= phasor(permuted[..., None] * self._offsets % n * -2, n)
        off_centre = ((exact - nearest) / self._buckets).astype(np.float32)  # cycles a sample
        response = np.exp(np.complex64(1j * np.pi * (length - 1)) * off_centre)
        response *= np.sinc(off_centre * length) * self.runs.size
        amplitudes: Complex = values.sum(axis=-1) / response
        return amplitudes


def _rungs(n: int, count: int, length: int, rng: random.Random) -> Whole:
    """Offsets in permuted time, from adjacent up to the whole frame, of runs that never overlap."""
    growth = 1 + (n - count * length) / length
    gaps = [growth ** ((rung + rng.random()) / (count - 1)) - 1 for rung in range(count - 1)]
    return np.array([length * rung + int(length * gap) for rung, gap in enumerate([0.0, *gaps])])
