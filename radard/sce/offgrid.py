"""Paths between grid points: propose cells on the grid, then fit by nonlinear least squares.

A fractional delay τ multiplies the transmitted spectrum by ``exp(-2πi·τ·fftfreq(N))``. A
fractional Doppler ω multiplies sample t by ``exp(2πi·ω·t/N)``, for t from 0 to N - 1. Both have
period N. A *place* is a row (τ, ω), in cells.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy
from numpy.typing import NDArray

from radard.sce.lines import Shifts, threshold
from radard.sce.plane import Signal
from radard.sce.spectrum import Complex, Whole

Real: TypeAlias = NDArray[np.float64]

_TAPS = np.arange(-7, 9)  # in half samples
_KAISER_BETA = 12.5  # with 16 taps at twice the rate, the error is about -110 dB
_DIFFERENCE_CELLS = 1e-3  # the step of the numerical derivative by delay
_DYNAMIC_RANGE = 1e-8  # of the power received: weaker paths may be rounding errors
_RESOLUTION_CELLS = 0.5  # paths nearer than this on both axes are one path
_NEIGHBOUR_CELLS = 3.0  # a path's main lobe and first two sidelobes
_LONGEST_STEP_CELLS = 0.4  # the linearisation holds only inside the main lobe
_MOST_STEPS = 20
_MOST_ROUNDS = 12
_SPARE_PATHS = 2  # beyond k, so that the k strongest are chosen by their fitted gains


class Paths(NamedTuple):
    """Places (paths, 2), gains (paths,), and the samples less those paths' echoes."""

    places: Real
    gains: Signal
    residual: Signal


class Echo:
    """The samples at `times` of an echo with unit gain, from any place.

    It holds the waveform at twice its rate, where a short windowed sinc interpolates well.
    """

    def __init__(self, waveform: Complex, times: Whole) -> None:
        n = len(waveform)
        half_later = np.exp(1j * np.pi * np.fft.fftfreq(n))
        between = scipy.fft.ifft(scipy.fft.fft(waveform) * half_later, overwrite_x=True)
        twice = np.stack([waveform, between], axis=1, dtype=np.complex64).ravel()
        self._table = np.pad(twice, (-_TAPS[0], _TAPS[-1]), "wrap")
        self._n, self._times = n, times

    def at(self, place: Real) -> Signal:
        """The echo and its derivatives by delay and by Doppler, shape (3, times)."""
        n, (delay, doppler) = self._n, place
        whole, fraction = divmod(-2 * delay, 1)
        windows = np.lib.stride_tricks.sliding_window_view(self._table, len(_TAPS))
        nearby = windows[(2 * self._times + int(whole)) % (2 * n)]
        earlier, here, later = _weights(fraction + 2 * _DIFFERENCE_CELLS * np.array([1, 0, -1]))
        weights = np.array([here, (later - earlier) / (2 * _DIFFERENCE_CELLS)], np.complex64)
        phase = 2j * np.pi / n * self._times
        echo, by_delay = weights @ nearby.T * np.exp(phase * doppler)
        return np.array([echo, by_delay, echo * phase])


def _weights(fractions: Real) -> Real:
    """Kaiser-windowed sincs that interpolate at fractions of a tap, shape (fractions, taps)."""
    offsets = _TAPS - fractions[:, None]
    taper = np.sqrt(np.maximum(1 - (offsets / _TAPS[-1]) ** 2, 0))
    return np.asarray(np.sinc(offsets) * np.i0(_KAISER_BETA * taper) / np.i0(_KAISER_BETA))


class OffGrid:
    """Wraps a method for the grid, which reads `times` and proposes where to look.

    Each path is subtracted at its fractional place, so its sidelobes go with it.
    """

    def __init__(
        self, k: int, waveform: Complex, times: Whole, on_grid: Callable[[Complex], Shifts]
    ) -> None:
        self._n, self._k, self._on_grid = len(waveform), k, on_grid
        self._echo = Echo(waveform, times)
        self._half_cell = np.exp(-1j * np.pi / self._n * times)

    def estimate(self, samples: Complex) -> Paths:
        """The paths in no order, with places that are not reduced modulo N."""
        values = samples.astype(np.complex128)
        floor = _DYNAMIC_RANGE * _power(values)
        found = Paths(np.zeros((0, 2)), np.zeros(0, np.complex128), values)
        for _ in range(_MOST_ROUNDS):
            before = _power(found.residual)
            if before <= floor or not len(fresh := self._search(found, floor)):
                break
            better = self._prune(self._fit(np.vstack([found.places, fresh]), values), floor)
            if before - _power(better.residual) < self._least(better.residual, floor):
                break
            found = better
        return found

    def _least(self, residual: Signal, floor: float) -> float:
        """The power that a path must exceed to be detected."""
        return max(threshold(self._n) * _power(residual) / len(residual), floor)

    def _propose(self, residual: Signal) -> Real:
        """Places on the grid, and half a Doppler cell above it, strongest first."""
        unit = residual / _power(residual) ** 0.5
        on, above = (
            self._on_grid((unit * turn).astype(np.complex64)) for turn in (1, self._half_cell)
        )
        both = on.join(above)
        places = np.column_stack([both.delay, np.append(on.doppler, above.doppler + 0.5)])
        return places[np.argsort(-np.abs(both.gain))]

    def _search(self, found: Paths, floor: float) -> Real:
        """New places, each fitted alone to what the stronger ones leave of the residual.

        A path fitted alone leaves some of itself behind, so its neighbours wait for the next round.
        """
        residual, room = found.residual, max(self._k - len(found.gains), 0) + _SPARE_PATHS
        fresh = np.zeros((0, 2))
        for place in self._propose(residual):
            if len(fresh) == room or (self._distance(fresh, place) < _NEIGHBOUR_CELLS).any():
                continue
            gain = np.vdot(self._echo.at(place)[0], residual) / len(residual)
            if abs(gain) ** 2 > self._least(residual, floor) / 2:  # the fit may double it
                places, _, residual = self._fit(place[None], residual)
                fresh = np.vstack([fresh, places])
        return fresh

    def _distance(self, places: Real, others: Real) -> Real:
        """The larger of the gaps in delay and in Doppler, modulo N. The arguments broadcast."""
        half = self._n / 2
        return np.asarray(np.abs((places - others + half) % self._n - half).max(axis=-1))

    def _prune(self, paths: Paths, floor: float) -> Paths:
        """Drop the paths that are too weak, or too near a stronger one, and fit the rest again."""
        while True:
            powers = np.abs(paths.gains) ** 2
            near = self._distance(paths.places[:, None], paths.places) < _RESOLUTION_CELLS
            hidden = near & (powers[:, None] < powers)
            keep = (powers > self._least(paths.residual, floor)) & ~hidden.any(axis=1)
            if len(powers) > (most := self._k + _SPARE_PATHS):
                keep &= powers >= np.sort(powers)[-most]
            if keep.all():
                return paths
            samples = paths.residual + paths.gains @ self._echoes(paths.places)[0]
            paths = self._fit(paths.places[keep], samples)

    def _echoes(self, places: Real) -> Signal:
        """`Echo.at` for each place, shape (3, places, times)."""
        echoes = np.empty((3, len(places), len(self._half_cell)), np.complex128)
        for index, place in enumerate(places):
            echoes[:, index] = self._echo.at(place)
        return echoes

    def _fit(self, places: Real, samples: Signal) -> Paths:
        """Minimise the residual's power by Gauss-Newton, with the gains projected out."""
        best, step = Paths(places, np.zeros(len(places), np.complex128), samples), 0 * places
        for _ in range(_MOST_STEPS if len(places) else 0):
            places = best.places + step
            basis = self._echoes(places)
            echoes, derivatives = basis[0], basis[1:].reshape(-1, len(samples))
            inverse = np.linalg.pinv(echoes.conj() @ echoes.T, hermitian=True)
            gains = inverse @ (echoes.conj() @ samples)
            residual = samples - gains @ echoes
            improvement = _power(best.residual) - _power(residual)
            if improvement > 0:
                best = Paths(places, gains, residual)
            if step.any() and abs(improvement) < 0.01 * _power(residual) / len(samples):
                break  # well inside the scatter that the noise causes
            if improvement <= 0:
                step /= 2
                continue
            derivatives -= (derivatives @ echoes.conj().T) @ inverse.T @ echoes
            jacobian = (derivatives * np.tile(gains, 2)[:, None]).view(np.float64)
            solution = np.linalg.lstsq(jacobian @ jacobian.T, jacobian @ residual.view(np.float64))
            step = solution[0].reshape(2, -1).T
            step /= max(np.abs(step).max() / _LONGEST_STEP_CELLS, 1)
            if np.abs(step).max() < 1e-6:
                break
        return best


def _power(samples: Signal) -> float:
    return float(np.vdot(samples, samples).real) / len(samples)
