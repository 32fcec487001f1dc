"""The estimator's inner loops in plain NumPy, with the buffers that they work on.

Every run is a comb. An echo at whole delay D and whole Doppler k puts ``C_a[D - start]``,
times a constant, into bucket ``k - a·D (mod teeth)`` of the spectrum of slope a and that run.
A *row* is a delay counted from the origin given to `aim`. The *cell* at a row and a Doppler is
the sum of its buckets, each turned back by that phase: the matched filter on the samples read.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from radard.sce.chirps import chirp, tone
from radard.sce.hashing import dechirp_table, hash_runs
from radard.sce.schedule import Runs

Complex: TypeAlias = NDArray[np.complex64]
Real: TypeAlias = NDArray[np.float32]

LINES = 3
PATCH_ROWS, PATCH_COLUMNS = 9, 16
"""The cells that describe one echo: rows -4 to 4 and Dopplers -7 to 8 around it."""
STEPS = 16
"""Trial positions per cell when climbing to a peak."""
FREE_TAPS = 32
"""Delays that are left free around a strong mover."""
ZERO_RUNS = 32
"""Runs that are enough to find any leakage that can be measured at all."""

_OFFSETS = np.arange(-STEPS, STEPS + 1) / STEPS
_ROWS = np.arange(PATCH_ROWS) - PATCH_ROWS // 2
_COLUMNS = np.arange(PATCH_COLUMNS) - (PATCH_COLUMNS // 2 - 1)


class Fit(NamedTuple):
    """The single echo that best explains a patch."""

    delay: float
    """In rows."""
    doppler: float
    amplitude: complex
    """In the units of a cell."""
    weakest_line: float
    """The least share of the amplitude that a chirp contributes: 1/3 if real, 0 for a ghost."""
    scatter: float
    """The noise power of a cell, as told by the disagreement between chirps and runs."""


class Kernels:
    """Holds one frame's spectra, and the tables to read them with."""

    def __init__(
        self,
        slopes: Sequence[int],
        runs: Runs,
        rows: int,
        doppler_cells: int,
        pulse: Callable[[NDArray[np.float64]], Real],
    ) -> None:
        self.runs, self.rows, self.doppler_cells = runs, rows, doppler_cells
        self.slopes = np.array(slopes, np.int64)
        self.starts = np.array(runs.starts, np.int64)
        self.lead = int(self.starts.max()) + PATCH_ROWS  # a patch may reach before row 0
        self.origin = 0
        self.dechirp = dechirp_table(slopes, runs)
        self.spectra = np.zeros((LINES, len(self.starts), runs.length + 2 * doppler_cells), "c8")
        """Each spectrum is followed by room for a copy of its start."""
        self.buckets = self.spectra[..., : runs.length]
        self.turns = np.zeros((LINES, self.lead + rows), np.complex64)
        """``conj(C_a[origin - lead + index])``"""

        aliases = np.arange(runs.stride)
        self.roots = tone(1, aliases, runs.stride)
        self.alias_turns = chirp(self.slopes[:, None], runs.length * aliases, runs.n).conj()
        self.run_turns = tone(self.starts[:ZERO_RUNS, None], aliases, runs.stride)

        shapes = pulse(_ROWS - _OFFSETS[:, None])
        self.delay_shapes = shapes / np.linalg.norm(shapes, axis=1, keepdims=True)
        self.doppler_shapes = np.array(
            (-1.0) ** _COLUMNS * np.sinc(_COLUMNS - _OFFSETS[:, None]), "f4"
        )
        on, between = pulse(np.arange(-1.0, 2)), pulse(np.arange(-1.5, 2))
        self.scan_taps = np.concatenate(
            [on / np.linalg.norm(on), between / np.linalg.norm(between)]
        )

    def hash(self, samples: Complex) -> None:
        """Fill the spectra from samples of shape (runs, teeth)."""
        self.buckets[:] = hash_runs(samples, self.dechirp)

    def incidence(self) -> Real:
        """For each delay modulo teeth, the energy of the emptiest of its three static buckets."""
        energy = (np.abs(self.buckets[:, :ZERO_RUNS]) ** 2).sum(axis=1)
        delays = np.arange(self.runs.length)
        places = -self.slopes[:, None] * delays % self.runs.length
        least: Real = np.take_along_axis(energy, places, axis=1).min(axis=0)
        return least

    def unalias(self, residue: int) -> int:
        """The delay ``residue + teeth·j`` with the strongest static cell, over every j.

        The phase of j is ``conj(C_a[teeth·j])·exp(2πi·a·j·(start - residue)/stride)``.
        """
        runs, slopes, starts = self.runs, self.slopes[:, None], self.starts[:ZERO_RUNS]
        aliases = np.arange(runs.stride)
        tones = self.buckets[np.arange(LINES), :ZERO_RUNS, -self.slopes * residue % runs.length]
        sums = (tones * chirp(slopes, residue - starts, runs.n).conj()) @ self.run_turns
        sums *= self.roots[-residue * aliases % runs.stride]
        cells = np.take_along_axis(sums, slopes * aliases % runs.stride, axis=1) * self.alias_turns
        return residue + runs.length * int(np.abs(cells.sum(axis=0)).argmax())

    def aim(self, origin: int) -> None:
        """Make row 0 stand for the delay `origin`."""
        self.origin = origin
        delays = origin - self.lead + np.arange(self.lead + self.rows)
        np.conjugate(chirp(self.slopes[:, None], delays, self.runs.n), out=self.turns)

    def profile(self, first: int, count: int) -> tuple[Complex, Real]:
        """The static cells of some rows, split by chirp (count, 3), and their buckets' energy."""
        rows = np.arange(first, first + count)
        terms = self.buckets[self._places(rows, np.array([0]))][..., 0] * self._weights(rows)
        return terms.sum(axis=2), (np.abs(terms) ** 2).sum(axis=(1, 2))

    def solve(self, band: Complex, first: int, cells: Complex, tolerance: float) -> Complex:
        """Conjugate gradients for ``G·taps = cells``, down to a squared error of `tolerance`.

        G is Hermitian, with ``G[i, i + j] = band[(origin + first + i) % stride, j]``.
        """
        count = len(cells)
        skewed = np.zeros((count, 2 * count), np.complex64)
        skewed[:, :count] = band[(self.origin + first + np.arange(count)) % len(band), :count]
        upper = skewed.ravel()[:-count].reshape(count, -1)[:, :count].copy()
        diagonal = upper.diagonal()
        taps, error, direction = np.zeros_like(cells), cells.copy(), cells.copy()
        size = np.vdot(error, error).real
        for _ in range(40):
            if size <= tolerance:
                break
            image = upper @ direction + (direction.conj() @ upper).conj() - diagonal * direction
            step = size / np.vdot(direction, image).real
            taps += step * direction
            error -= step * image
            previous, size = size, np.vdot(error, error).real
            direction = error + size / previous * direction
        return taps

    def cancel(self, samples: Complex, first: int, taps: Complex) -> None:
        """Subtract from `samples` the static echoes of some rows. Spoils the spectra."""
        rows = np.arange(first, first + len(taps))
        tones = taps[:, None, None] * self._weights(rows).conj() * np.float32(LINES**-0.5)
        self.buckets[:] = 0
        np.add.at(self.buckets, self._places(rows, np.array([0])), tones[..., None])
        samples -= (scipy.fft.ifft(self.buckets, norm="forward") * self.dechirp.conj()).sum(axis=0)

    def scan(self, first: int, scores: Real) -> None:
        """Fill `scores` (rows from `first`, 2·doppler_cells) with the matched filter's power.

        Each is the best of four: at the cell, and half a cell further in either or both axes.
        """
        teeth, width = self.runs.length, scores.shape[1]
        self.spectra[..., teeth:] = self.spectra[..., :width]
        rows = np.arange(first - 1, first + len(scores) + 2)
        weights = self._weights(rows)
        lowest = (self._static_buckets(rows) - self.doppler_cells) % teeth
        windows = sliding_window_view(self.spectra, width, axis=2)
        cells = np.zeros((len(rows), width), np.complex64)
        for line, run in np.ndindex(weights.shape[1:]):
            cells += weights[:, line, run, None] * windows[line, run, lowest[:, line]]
        scores[:] = 0
        for taps in (self.scan_taps[:3], self.scan_taps[3:]):
            matched = sum(tap * cells[lag : lag + len(scores)] for lag, tap in enumerate(taps))
            np.maximum(scores, np.abs(matched) ** 2, out=scores)
            np.maximum(scores[:, :-1], np.abs(np.diff(matched)) ** 2 / 2, out=scores[:, :-1])

    def peaks(
        self, scores: Real, floor: float, over_median: float
    ) -> tuple[NDArray[np.int64], Real]:
        """The flat indices of the local maxima above `floor`, and their rows' upper medians.

        Only those count that are more than `over_median` times that median.
        """
        around = sliding_window_view(np.pad(scores, 1), (3, 3))
        rows, columns = np.nonzero(scores > floor)
        values = scores[rows, columns]
        medians = np.sort(scores)[rows, scores.shape[1] // 2]
        keep = (values >= around[rows, columns].max(axis=(1, 2))) & (values > over_median * medians)
        return (rows * scores.shape[1] + columns)[keep], medians[keep]

    def fit(self, row: int, doppler: int) -> Fit:
        """Climb to the best off-grid echo within a cell of the given one."""
        terms = self.buckets[self._places(row + _ROWS, doppler + _COLUMNS)]
        terms *= self._weights(row + _ROWS)[..., None]
        patch = terms.sum(axis=(1, 2))
        shapes = self._moving_shapes(doppler)
        delay = 0.25  # the middle of what a score stands for
        for _ in range(2):
            offset = _summit(shapes @ (_between(self.delay_shapes, delay) @ patch))
            delay = _summit(self.delay_shapes @ (patch @ _between(shapes, offset)))
        parts = np.tensordot(
            _between(self.delay_shapes, delay), terms @ _between(shapes, offset), 1
        )
        amplitude = complex(parts.sum())
        weakest = float((parts.sum(axis=1) * amplitude.conjugate()).real.min())
        scatter = float(np.var(parts, ddof=1)) * parts.size
        share = weakest / max(abs(amplitude) ** 2, 1e-30)
        return Fit(row + delay, doppler + offset, amplitude, share, scatter)

    def subtract(self, row: int, doppler: int, fit: Fit, times: float = 1.0) -> None:
        """Take the result of ``fit(row, doppler)`` out of the spectra, and its ghosts with it."""
        along_delay = _between(self.delay_shapes, fit.delay - row)
        along_doppler = _between(self._moving_shapes(doppler), fit.doppler - doppler)
        weights = self._weights(row + _ROWS).conj() * along_delay[:, None, None]
        weights *= np.complex64(times * fit.amplitude / weights[0].size)
        places = self._places(row + _ROWS, doppler + _COLUMNS)
        np.subtract.at(self.buckets, places, weights[..., None] * along_doppler)

    def correlate_teeth(
        self, samples: Complex, cycle: Complex, delay: int, spin: Complex
    ) -> Complex:
        """Correlate tooth by tooth with `FREE_TAPS` delays that end at `delay`: (teeth, taps).

        `cycle` is the chirp sum, continued for a stride and `FREE_TAPS` more. `spin` is the
        echo's Doppler phase at the start of each run.
        """
        taps = np.zeros((self.runs.length, FREE_TAPS), np.complex64)
        for run, start in enumerate(self.runs.starts):
            despun = samples[run] * spin[run].conjugate()
            taps += despun[:, None] * self._echoes(cycle, delay, start).conj()
        return taps

    def subtract_teeth(
        self, samples: Complex, cycle: Complex, delay: int, spin: Complex, taps: Complex
    ) -> None:
        """Subtract from `samples` the adjoint of `correlate_teeth`, applied to `taps`."""
        for run, start in enumerate(self.runs.starts):
            samples[run] -= spin[run] * np.einsum(
                "ij,ij->i", self._echoes(cycle, delay, start), taps
            )

    def _echoes(self, cycle: Complex, delay: int, start: int) -> Complex:
        teeth = (self.runs.stride * np.arange(self.runs.length) - delay) % self.runs.n
        return sliding_window_view(cycle, FREE_TAPS)[teeth + start]

    def _weights(self, rows: NDArray[np.int64]) -> Complex:
        """``conj(C_a[origin + row - start])``, shape (rows, 3, runs)."""
        return self.turns[:, rows[:, None] + self.lead - self.starts].transpose(1, 0, 2)

    def _static_buckets(self, rows: NDArray[np.int64]) -> NDArray[np.int64]:
        return -self.slopes * (self.origin + rows[:, None])

    def _places(
        self, rows: NDArray[np.int64], dopplers: NDArray[np.int64]
    ) -> tuple[NDArray[np.int64], ...]:
        """An index into the buckets, of shape (rows, 3, runs, dopplers)."""
        buckets = (self._static_buckets(rows)[:, :, None, None] + dopplers) % self.runs.length
        return np.arange(LINES)[:, None, None], np.arange(len(self.starts))[:, None], buckets

    def _moving_shapes(self, doppler: int) -> Real:
        """The Doppler shapes less their static part, which has been cancelled already."""
        shapes: Real = self.doppler_shapes * (doppler + _COLUMNS != 0)
        shapes /= np.maximum(np.linalg.norm(shapes, axis=1, keepdims=True), np.float32(1e-3))
        return shapes


KernelsType: TypeAlias = Callable[
    [Sequence[int], Runs, int, int, Callable[[NDArray[np.float64]], Real]], Kernels
]


def _summit(responses: Complex) -> float:
    """Where, between -1 and 1, a parabola through the strongest trial has its top."""
    power = np.abs(responses) ** 2
    best = min(max(int(power.argmax()), 1), 2 * STEPS - 1)
    before, top, after = power[best - 1 : best + 2].tolist()
    bend = 2 * top - before - after
    shift = min(max((after - before) / (2 * bend), -1), 1) if bend > 0 else 0
    return float((best + shift) / STEPS - 1)


def _between(shapes: Real, offset: float) -> Real:
    """The shape at an offset that lies between two trials."""
    place = (offset + 1) * STEPS
    low = min(int(place), 2 * STEPS - 1)
    shape: Real = shapes[low] + np.float32(place - low) * (shapes[low + 1] - shapes[low])
    return shape
