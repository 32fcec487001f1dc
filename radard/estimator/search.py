"""Find the movers in a hashed residual: score, climb, verify, subtract."""

import math
from typing import NamedTuple

import numpy as np

from radard.estimator.plan import Plan
from radard.kernels.reference import LINES, Fit, Kernels, Real

FIRST_DELAY = -2
"""The search starts just before the leakage: a mover too near to report must still go."""

_GRID_LOSS = 0.55  # a peak between the trials of the scan scores at least this much of itself
_ROW_MEDIAN = 2.0  # noise alone keeps the median of a row of scores below this
_LEAST_SHARE = 0.06  # of the amplitude, from each chirp
_MOST_CANDIDATES = 400
_SLOWEST = 0.5  # cells; slower than this is part of the static scene


class Echo(NamedTuple):
    """A mover, with the noise power in the cell where it was found."""

    fit: Fit
    power: float
    noise: float


class Search:
    """One pass over the window finds every echo that stands clear of the rest."""

    def __init__(self, plan: Plan, kernels: Kernels) -> None:
        self._kernels, self._threshold = kernels, plan.threshold
        self._half_width = plan.doppler_cells
        self.scores: Real = np.zeros((plan.delay_cells - FIRST_DELAY, 2 * plan.doppler_cells), "f4")
        """The last scan: a row a delay from `FIRST_DELAY`, a column a Doppler."""

    def find(
        self, zero_row: int, energy: float, static: Real, removed: list[Echo], blanked: float
    ) -> list[Echo]:
        """The echoes in the spectra, strongest first. The spectra are left without them.

        `energy` is that of the hashed samples, `static` the static scene's power in each row of
        the scores, and `removed` the strong movers that the samples no longer hold. A share of
        the samples is `blanked`, and such gaps smear each echo along its row.
        """
        first, noise = zero_row + FIRST_DELAY, LINES * energy
        self._kernels.scan(first, self.scores)
        found: list[tuple[int, int, Echo]] = []
        for line, column, row_noise in self._candidates(noise):
            row, doppler = first + line, column - self._half_width
            fit = self._kernels.fit(row, doppler)
            echo = Echo(fit, abs(fit.amplitude) ** 2, max(row_noise, fit.scatter / 1.6))
            if echo.power < self._threshold * echo.noise or fit.weakest_line < _LEAST_SHARE:
                continue
            self._kernels.subtract(row, doppler, fit)
            remains = self._jitter(line, column, noise, static)
            for _, _, other in found:
                remains += _remains(other, fit, exact=False)
                if blanked and abs(other.fit.delay - fit.delay) < 3:
                    remains += other.power * (blanked / (1 - blanked)) ** 2
            remains += sum(_remains(other, fit, exact=True) for other in removed)
            if abs(fit.amplitude) > math.sqrt(self._threshold * echo.noise) + math.sqrt(remains):
                found.append((row, doppler, echo))
        return sorted(self._untangle(found), key=lambda echo: -echo.power)

    def _candidates(self, noise: float) -> list[tuple[int, int, float]]:
        """Local peaks of the scores, best first, each with the noise of its row.

        Phase noise lays a ridge along the row of every strong static path.
        """
        level, width = _GRID_LOSS * self._threshold, self.scores.shape[1]
        cells, medians = self._kernels.peaks(self.scores, level * noise, level / _ROW_MEDIAN)
        order = np.argsort(-self.scores.take(cells), kind="stable")[:_MOST_CANDIDATES]
        return [
            (cell // width, cell % width, max(median / _ROW_MEDIAN, noise))
            for cell, median in zip(cells[order].tolist(), medians[order].tolist(), strict=True)
        ]

    def _jitter(self, line: int, column: int, noise: float, static: Real) -> float:
        """What the oscillators put in a cell. The leakage's row shows it; clutter has it too."""
        leakage = -FIRST_DELAY
        excess = float(self.scores[leakage, column]) - 4 * noise
        if excess <= 0 or line <= leakage + 1:
            return 0.0
        return 2 * excess * float(static[line] / static[leakage])

    def _untangle(self, found: list[tuple[int, int, Echo]]) -> list[Echo]:
        """Refit each echo that has a close neighbour, now that the neighbour is gone."""
        echoes = []
        for row, doppler, echo in found:
            close = sum(abs(row - r) <= 4 and abs(doppler - k) <= 4 for r, k, _ in found)
            if close > 1:
                self._kernels.subtract(row, doppler, echo.fit, -1.0)
                fit = self._kernels.fit(row, doppler)
                self._kernels.subtract(row, doppler, fit)
                echoes.append(Echo(fit, abs(fit.amplitude) ** 2, echo.noise))
            else:
                echoes.append(echo)
        return echoes


def is_moving(echo: Echo) -> bool:
    """Whether an echo can be told from the static scene."""
    return abs(echo.fit.doppler) >= _SLOWEST


def _remains(source: Echo, place: Fit, *, exact: bool) -> float:
    """An upper bound on the power that subtracting `source` has left at `place`.

    Ripple, range walk and the true pulse leave up to -13 dB nearby, and the far Doppler
    sidelobes stay. Free taps take all of that away, but for the pulse's furthest skirts.
    """
    delay, doppler = abs(place.delay - source.fit.delay), abs(place.doppler - source.fit.doppler)
    if delay > 48:
        return 0.0
    if delay < 1 and doppler < 1:
        return source.power
    along_doppler = min(1.0, 2.25 / max(doppler, 1.0) ** 2)
    if exact:
        return source.power * along_doppler * (1e-4 if delay > 12 else 1e-4 * along_doppler)
    return source.power * along_doppler * (1e-3 if delay > 16 else 0.05)
