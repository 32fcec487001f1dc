"""The range zero: where in the transmit cycle the leakage lies in this frame.

The leakage is the earliest static path, which need not be the strongest.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from radard.estimator.plan import DELAY_GUARD, Plan
from radard.estimator.pulse import Pulse
from radard.kernels.reference import LINES, Complex, Kernels, Real

NEAR_TAPS = 72
"""The range zero lies within this many taps of the start of the static scene."""

_TRIES = 6
_LOCK = 32.0  # power over noise: noise alone gets there once in 10^7 frames
_PATH = 7.0  # on each of the three chirps: once in 10^9 cells
_DEPTH = 1e-3  # how far below the strongest static path the leakage may be
_GHOST = 0.15  # of the residual's power: a mover's ghost among the taps has at most a ninth
_HALF_PULSE = 12
_FINE = 8  # points a sample


class Zero(NamedTuple):
    """The leakage, as a row with a fraction."""

    delay: float
    power: float
    """Per sample, in LSB²."""


class ZeroFinder:
    """Tables for finding the leakage, first to a few samples and then to a fraction of one."""

    def __init__(self, plan: Plan, kernels: Kernels, pulse: Pulse) -> None:
        self._kernels, self._runs, self._reach = kernels, plan.runs, plan.static_cells
        lags = np.arange(_FINE) / _FINE - np.arange(-_HALF_PULSE, _HALF_PULSE + 1)[:, None]
        self._matched = pulse.at(lags).astype(np.complex64)
        self._near = np.zeros(NEAR_TAPS + 2 * _HALF_PULSE, np.complex64)
        self._windows = sliding_window_view(self._near, len(lags))
        self._clear: list[int] = []
        self._suspects = np.zeros(0, np.int64)

    def acquire(self, energy: float) -> int | None:
        """Aim the kernels at the static scene of the hashed frame, and return its first row.

        Triple incidence gives a static path's delay modulo the teeth, and the phases of the
        runs and chirps choose among its aliases. `energy` is that of the hashed samples.
        """
        incidence = self._kernels.incidence()
        for _ in range(_TRIES):
            residue = int(incidence.argmax())
            incidence[residue] = 0
            self._kernels.aim(self._kernels.unalias(residue) - self._reach - DELAY_GUARD)
            power, clear = self._paths(energy)
            if clear[-3:].max() > _LOCK * LINES * energy:
                floor = _DEPTH * clear.max()
                self._suspects = np.flatnonzero(power > floor)
                self._clear = np.flatnonzero(clear > floor).tolist()
                return self._start_of_cluster(self._clear[-1])
        return None

    def earlier(self, first: int, energy: float) -> int | None:
        """An earlier first row, if the hashed residual still holds a path before the scene.

        Until a path is cancelled it can pass for, or hide, one that is a comb's length before it.
        """
        if self._suspects[0] >= first:
            return None
        suspects = self._suspects[self._suspects < first]
        clear = self._paths(energy)[1][suspects]
        return self._start_of_cluster(int(suspects[clear.argmax()])) if clear.any() else None

    def locate(self, taps: Complex, energy: float) -> Zero | None:
        """The leakage among the static scene's taps, counted from the first of them.

        `energy` is what those taps have left unexplained.
        """
        noise = energy / self._runs.size
        self._near[_HALF_PULSE:-_HALF_PULSE] = taps[:NEAR_TAPS]
        power = np.square(np.abs(np.dot(self._windows, self._matched))).ravel()
        inner = power[1:-1]
        floor = max(_LOCK / 2 * noise / self._runs.size, _DEPTH * float(inner.max()))
        peaks = np.flatnonzero((inner > power[:-2]) & (inner >= power[2:]) & (inner > floor)) + 1
        if not len(peaks):
            return None
        ranked = sorted(peaks.tolist(), key=lambda peak: -power[peak])
        best = ranked[0]
        for peak in ranked[1:]:
            vouched = peak >= (DELAY_GUARD - 2) * _FINE or power[peak] > _GHOST * noise
            if peak < best and vouched and _is_a_path(power, peak, best):
                best = peak
        before, top, after = power[best - 1 : best + 2].tolist()
        return Zero((best + (after - before) / (2 * (2 * top - before - after))) / _FINE, top)

    def _paths(self, energy: float) -> tuple[Real, Real]:
        """The power of the rows that all three chirps agree on, and of those that the runs do too.

        Rows are counted from a guard after row 0, so an index is the first row for that path.
        """
        lines, bucket_energy = self._kernels.profile(DELAY_GUARD, self._reach + 2)
        sizes = np.abs(lines)
        weakest = np.minimum(np.minimum(sizes[:, 0], sizes[:, 1]), sizes[:, 2]) ** 2
        power: Real = np.abs(lines[:, 0] + lines[:, 1] + lines[:, 2]) ** 2
        excess = (bucket_energy - LINES * energy) * (LINES * len(self._runs.starts))
        power *= weakest > _PATH * energy
        return power, power * (power > excess / 4)

    def _start_of_cluster(self, path: int) -> int:
        """Go back from a path for as long as another lies within a guard before it."""
        for other in reversed(self._clear):
            if path - DELAY_GUARD <= other < path:
                path = other
        return path


def _is_a_path(power: NDArray[np.float32], early: int, main: int) -> bool:
    """Whether a weaker peak before `main` is a path, rather than a skirt of the main one.

    Skirts, and the echoes that ripple makes, are 10 dB down or more, and fall on both sides.
    """
    below_db = 10 * math.log10(power[main] / power[early])
    if below_db < 10:
        return True
    mirror = 2 * main - early
    after = power[max(mirror - _FINE, 0) : mirror + _FINE + 1].max(initial=0)
    return bool(below_db < 5 + 2.5 * (main - early) / _FINE and power[early] > 4 * after)
