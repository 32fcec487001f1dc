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


class Pursuit:
    """Works with any sparse FFT whose runs do not overlap."""

    def __init__(self, lines: Lines, k: int, fft: SparseFFT) -> None:
        self._lines, self._k, self._cross = lines, k, Cross(lines, k, fft)
        self._grid = Grid(fft.runs, self._cross.dechirp)
        self.indices = self._cross.indices

    def estimate(self, samples: Complex) -> Shifts:
        residual, floor = self._grid.pad(samples), _ROUNDING * mean_power(samples)
        found, thorough = NO_SHIFTS, False
        for _ in range(16 + self._k // 4):
            missing = max(self._k - len(found.gain), 0)
            count = min((missing + _SPARE_TONES) * (4 if thorough else 1), _MOST_TONES)
            fresh = self._cross.propose(self._grid.unpad(residual), count, agreeing=2)
            before = set(self._cells(found))
            new = [index for index, cell in enumerate(self._cells(fresh)) if cell not in before]
            if new := new[: 2 * self._k + _SPARE_TONES - len(before)]:
                found = self._verify(found, fresh.select(np.array(new)), residual, floor)
            stuck = before.issuperset(self._cells(found))
            if stuck and (thorough or not missing):  # k may be reached with a ghost among them
                break
            thorough = stuck  # a weak tone may not be among the fullest buckets
        return found

    def _cells(self, shifts: Shifts) -> list[int]:
        cells: list[int] = (shifts.delay * self._lines.n + shifts.doppler).tolist()
        return cells

    def _verify(self, found: Shifts, fresh: Shifts, residual: Complex, floor: float) -> Shifts:
        """Fit all the gains together, and put back the shifts that the samples do not need."""
        size, shifts = len(self.indices), found.join(fresh)
        echoes = Echoes(self._grid, self._lines, shifts)
        residual -= echoes.synthesise(np.concatenate([0 * found.gain, fresh.gain]))
        noise = self._refit(echoes, shifts.gain, residual, floor)
        needed = (
            np.abs(shifts.gain) ** 2 * (size - len(shifts.gain)) > threshold(self._lines.n) * noise
        )
        if not needed.all():
            residual += echoes.synthesise(shifts.gain * ~needed)
        return shifts.select(np.flatnonzero(needed))

    def _refit(self, echoes: Echoes, gains: Complex, residual: Complex, floor: float) -> float:
        """Least squares by conjugate gradients, in place. Returns the residual's power."""
        size, previous, direction = len(self.indices), np.inf, 0 * gains
        for _ in range(_MOST_STEPS):
            gradient = echoes.correlate(residual)
            slope = np.vdot(gradient, gradient).real
            noise = max(mean_power(residual) * residual.size / size, floor)
            if slope < size * noise * (1 + len(gains) / 8):  # well inside the gains' own scatter
                break
            direction = gradient + np.float32(slope / previous) * direction
            image, previous = echoes.synthesise(direction), slope
            step = slope / np.vdot(image, image).real
            gains += step * direction
            residual -= step * image
        return noise
