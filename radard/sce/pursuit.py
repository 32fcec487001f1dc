"""Our SCE: propose shifts, verify them against the samples, subtract them, and search again.

Each chirp's echoes are noise to the other two lines, however quiet the channel. Only
subtraction brings that floor down, and uncovers the weak shifts.
"""

import numpy as np

from radard.sce.cross import Cross
from radard.sce.echoes import Echoes, Grid
from radard.sce.hashing import mean_power
from radard.sce.lines import NO_SHIFTS, Lines, Shifts, threshold
from radard.sce.spectrum import Complex, SparseFFT

_MOST_TONES = 128  # a line, in one round: pairing costs their square
_SPARE_TONES = 8
_ROUNDING = 1e-10  # of the power: single precision leaves this much of any echo behind
_MOST_STEPS = 12
_RESIDUAL_LIMIT = 7.0  # noise powers: a true echo's line exceeds it once in 30,000 times


class Pursuit:
    """Matching pursuit, over any sparse FFT whose runs do not overlap."""

    def __init__(self, lines: Lines, k: int, fft: SparseFFT) -> None:
        self._lines, self._k, self._cross = lines, k, Cross(lines, k, fft)
        self._grid = Grid(fft.runs, self._cross.dechirp)
        self.indices = self._cross.indices

    def estimate(self, samples: Complex) -> Shifts:
        residual, floor = self._grid.pad(samples), _ROUNDING * mean_power(samples)
        n, found, lenient = self._lines.n, NO_SHIFTS, False
        for _ in range(24 + self._k // 4):
            wanted = max(self._k - len(found.gain), 0) + _SPARE_TONES
            # A weak tone may not be among the fullest buckets, so a last search goes wider.
            count = min(4 * wanted if lenient else wanted, _MOST_TONES)
            fresh = self._cross.propose(self._grid.unpad(residual), count, lenient=lenient)
            before = set(found.cells(n).tolist())
            new = [i for i, cell in enumerate(fresh.cells(n).tolist()) if cell not in before]
            if new := new[: _SPARE_TONES if lenient else wanted]:
                found, sound = self._verify(found, fresh.select(np.array(new)), residual, floor)
                if sound and len(found.gain) >= self._k:
                    break
            stuck = before.issuperset(found.cells(n).tolist())
            if stuck and lenient:
                break
            lenient = stuck
        return found

    def _verify(
        self, found: Shifts, fresh: Shifts, residual: Complex, floor: float
    ) -> tuple[Shifts, bool]:
        """Fit all the gains together, and put back the shifts that the samples do not need.

        Also says whether each gain suits all three lines, as a ghost's cannot.
        """
        size, shifts = len(self.indices), found.join(fresh)
        echoes = Echoes(self._grid, self._lines, shifts)
        residual -= echoes.synthesise(np.concatenate([0 * found.gain, fresh.gain]))
        noise, worst_residual = self._refit(echoes, shifts.gain, residual, floor)
        level = threshold(self._lines.n) * noise / max(size - len(shifts.gain), 1)
        needed = np.abs(shifts.gain) ** 2 > level
        if not needed.all():
            residual += echoes.synthesise(shifts.gain * ~needed)
        return shifts.select(
            np.flatnonzero(needed)
        ), worst_residual < _RESIDUAL_LIMIT * noise * size / 3

    def _refit(
        self, echoes: Echoes, gains: Complex, residual: Complex, floor: float
    ) -> tuple[float, float]:
        """Least squares by conjugate gradients, in place.

        Returns the residual's power, and its largest squared product with one chirp of one echo.
        """
        size, previous, direction = len(self.indices), np.inf, 0 * gains
        for _ in range(_MOST_STEPS):
            by_line = echoes.correlate(residual)
            gradient = by_line.sum(axis=0)
            gradient_norm = np.vdot(gradient, gradient).real
            noise = max(mean_power(residual) * residual.size / size, floor)
            if gradient_norm < size * noise * (
                1 + len(gains) / 4
            ):  # well inside the gains' own scatter
                break
            direction = gradient + np.float32(gradient_norm / previous) * direction
            image, previous = echoes.synthesise(direction), gradient_norm
            step = gradient_norm / np.vdot(image, image).real
            gains += step * direction
            residual -= step * image
        return noise, float(np.abs(by_line).max()) ** 2
