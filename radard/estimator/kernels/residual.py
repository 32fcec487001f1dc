"""A frame's rows, less whatever has been explained so far, and the sums that are taken over them.

Delays are in samples, from anywhere in the period. Dopplers are in cycles per frame, positive when
approaching. An echo is ``amplitude · exp(2πi·doppler·t/N) · Σ taps[j]·S[t - first - j]``.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from radard.estimator.grid import SearchGrid
from radard.estimator.kernels import comb_chirps
from radard.estimator.pulse import Pulse

Complex: TypeAlias = NDArray[np.complex64]
Real: TypeAlias = NDArray[np.float32]

CHIRPS = 3
MOST_TAPS = 48
PULSE_TAPS, PULSE_LEAD = 12, 5
"""A point's pulse has this many taps, and that many of them come before its delay."""
STEPS = 8
"""Trial positions per cell when climbing to a peak."""
STEADY_LAGS = (3, 4)
"""Lags, in columns, at which a CW tone correlates with itself and chirps and noise do not."""

_PHASE_OVER_AMPLITUDE = 3.0  # the phase's variance over the amplitude's
_MOST_COMMON_PHASE = 5e-4  # square radians: 1.3 degrees rms
_OFFSETS = np.arange(-STEPS, STEPS + 1) / STEPS


class Moments(NamedTuple):
    """Statistics of the residual. Powers are per value of a row, in LSB²."""

    power: float
    phase_power: float
    """The part that lies across the static scene's phase, beyond what lies along it."""
    phase_variance: float
    """In square radians: the phase noise that would give that."""
    kurtosis: float
    """2 for noise, 5/3 for three chirps, and 1 for a CW interferer."""
    steadiness: float
    """The share of the power that is alike at one of `STEADY_LAGS`."""
    strongest_row: float
    """The highest energy of a row, over that of the median row."""


class Fit(NamedTuple):
    """The point echo that best explains the rows near some delay and Doppler."""

    delay: float
    doppler: float
    amplitude: complex
    score: float
    """Its power after integration, in the units of the scan."""
    total: float
    """The scores of every Doppler at this delay together."""
    weakest_chirp: float
    """The least share of the amplitude that a chirp contributes: 1/3 if real, 0 for a ghost."""


class Residual:
    """The buffer that the stages share. Every sum but `moments` uses the weights from `weigh`."""

    def __init__(self, grid: SearchGrid, pulse: Pulse) -> None:
        self.grid, places = grid, len(grid.is_read)
        self.values = np.zeros((grid.rows, grid.columns), np.complex64)
        """What is left of the frame. Shape (rows, columns), in LSB."""
        self.live = np.ones(grid.rows, np.float32)
        """1 for a row in use, and 0 for one that is blanked. Shape (rows,)."""
        self.row_energy = np.zeros(grid.rows, np.float32)
        """Each row's energy, as `moments` last found it. Shape (rows,), in LSB²."""
        self.static = np.zeros(places, np.complex64)
        """The static scene that has been removed. Shape (places,), in LSB."""
        self.visits = np.zeros(places, np.float32)
        """How many live rows read each place. Shape (places,)."""
        self.weights = np.zeros((2, places, 2), np.float32)
        """The factors for (I, Q), and then those for (Q, I). Shape (2, places, 2)."""
        self.gain = 0.0
        """The score of an echo of amplitude 1 is the square of this."""

        self.chirps = comb_chirps.along_teeth(grid) if grid.has_combs else _periodic_chirps(grid)
        """Each chirp, and then their sum, over a period and a stretch or more. Combs have less."""
        shapes = pulse.at(np.arange(PULSE_TAPS) - PULSE_LEAD - _OFFSETS[:, None])
        self.shapes = shapes / np.linalg.norm(shapes, axis=1, keepdims=True)
        self.trial_tones = _turn(-_OFFSETS[:, None] * grid.times)
        self._count_visits()

    def normalise_chirps(self, pulse: Pulse) -> None:
        """Scale `chirps` to give a pulse a power of 1. A short period's spectrum is uneven."""
        period = self.grid.period
        spectrum = np.fft.fft(self.chirps[-1, :period], norm="ortho")
        self.chirps /= np.mean(np.abs(spectrum * pulse.spectrum(period)) ** 2) ** 0.5

    def autocorrelation(self) -> Complex:
        """Return that of the chirp sum over a period, at the first `MOST_TAPS` lags."""
        if self.grid.has_combs:  # the sidelobes of so long a period are negligible
            return np.eye(1, MOST_TAPS, dtype=np.complex64).ravel()
        period, sent = self.grid.period, self.chirps[-1]
        alike = [np.vdot(sent[:period], sent[lag:][:period]) for lag in range(MOST_TAPS)]
        return np.array(alike, np.complex64) / np.float32(period)

    def restart(self) -> None:
        """Forget the last frame. `values` is the caller's to fill."""
        self.static.fill(0)
        if self._blanked:
            self.live.fill(1)
            self._count_visits()

    def blank(self, rows: NDArray[np.bool_]) -> None:
        """Leave some rows out of everything from now on."""
        self.live[rows], self.values[rows] = 0, 0
        self._count_visits()

    def moments(self) -> Moments:
        """Measure the rows. Phase noise φ on a scene z gives ``Σ Re(x²·conj(z)²) = -φ²·Σ|z|⁴``."""
        x, z = self.values, self._by_row(self.static)
        power = np.square(np.abs(x), dtype=float)
        self.row_energy[:] = power.sum(axis=1)
        lit = np.square(np.abs(self.static), dtype=float)
        lean = -np.square(x * z.conj()).real.sum(dtype=float)
        variance = max(float(lean / (self.visits @ lit**2 + 1e-9)), 0)
        count, energy = float(self.visits.sum()), float(power.sum()) + 1e-9
        alike = max(abs((x[:, lag:] * x[:, :-lag].conj()).sum()) for lag in STEADY_LAGS)
        median = np.sort(self.row_energy[self.live > 0])[int(self.live.sum()) // 2]
        return Moments(
            power=energy / count,
            phase_power=variance * float(self.visits @ lit) / count,
            phase_variance=variance,
            kurtosis=float(np.square(power).sum()) * count / energy**2,
            steadiness=float(alike) / energy,
            strongest_row=float(self.row_energy.max() / (median + 1e-9)),
        )

    def remove_common_phase(self) -> None:
        """Remove the phase by which each row's static scene is turned as a whole.

        Nothing is removed if that phase is large, or if the amplitude changes nearly as much: the
        cause is then a near target.
        """
        scene = self._by_row(self.static)
        energy = np.square(np.abs(scene)).sum(axis=1) + np.float32(1e-9)
        gains = np.einsum("rc,rc->r", self.values, scene.conj()) / energy
        along, across = float(gains.real @ gains.real), float(gains.imag @ gains.imag)
        if _PHASE_OVER_AMPLITUDE * along < across < _MOST_COMMON_PHASE * len(gains):
            self.subtract(1j * (1 - along / across) * gains.imag, self.static)

    def weigh(self, ratio: float) -> None:
        """Scale what lies across the static scene z by ``w = 1/(1 + ratio·|z|²)``.

        That is ``x → a·x + b·conj(x)``, with ``a = (1 + w)/2`` and ``b = ratio·w·z²/2``.
        """
        w = 1 / (1 + ratio * np.square(np.abs(self.static)))
        a, b = (1 + w) / 2, ratio * w / 2 * np.square(self.static)
        self.weights[0, :, 0], self.weights[0, :, 1] = a + b.real, a - b.real
        self.weights[1] = b.imag[:, None]
        self.gain = float(self.visits @ a)

    def weighed(self) -> Complex:
        """Return a weighted copy of the rows. Shape (rows, columns)."""
        parts = self.values.view(np.float32).reshape(*self.values.shape, 2)
        straight, crossed = (self._by_row(table.view(np.complex64)[:, 0]) for table in self.weights)
        result = straight.view(np.float32).reshape(parts.shape) * parts
        result += crossed.real[..., None] * parts[..., ::-1]
        return result.view(np.complex64)[..., 0]

    def synthesise(self, first: int, taps: Complex, doppler: float) -> Complex:
        """Return the fast-time signal of some taps at a Doppler. Shape (places,)."""
        fast_time = (self._delayed(CHIRPS, first, len(taps)) @ taps[::-1]) * self._ramp(doppler)
        return np.asarray(fast_time.ravel() * self.grid.is_read, np.complex64)

    def correlate(self, slow_time: Complex, first: int, count: int, doppler: float) -> Complex:
        """Correlate the rows with `slow_time` at each of `count` delays. Shape (count,)."""
        return self._correlate(self._collect(slow_time, doppler), CHIRPS, first, count)

    def fit_slow_time(self, fast_time: Complex) -> Complex:
        """Return the multiple of `fast_time` that best explains each row. Shape (rows,).

        Every row is taken to be as full as the mean. The weights mix a value u with its conjugate,
        so the sums are ``M·u + Q·conj(u)``.
        """
        (plus, minus), crossed = self.weights[0].T, self.weights[1, :, 0]
        m = self._energy(fast_time)
        q = complex(
            (self.visits * ((plus - minus) / 2 + 1j * crossed)) @ np.square(fast_time.conj())
        )
        sums = self.sums(fast_time)
        unmixed = (m * sums - q * sums.conj()) * (float(self.live.sum()) / (m * m - abs(q) ** 2))
        return np.asarray(unmixed, np.complex64)

    def subtract(self, slow_time: Complex, fast_time: Complex) -> None:
        """Subtract the outer product of the two signals from the live rows."""
        self.values -= (slow_time * self.live)[:, None] * self._by_row(fast_time)

    def tone(self, doppler: float) -> Complex:
        """Return a steady target's slow-time signal, less its static mean. Shape (rows,)."""
        tone = _turn(doppler * self.grid.times)
        moving: Complex = (tone - tone @ self.live / self.live.sum()) * self.live
        return moving

    def doppler_spread(self, slow_time: Complex) -> float:
        """Return a slow-time signal's rms Doppler spread σ, in cells.

        Its correlation from one row to the next is ``1 - (2π·σ·Δt)²/2``.
        """
        before, after = slow_time[:-1].astype(complex), slow_time[1:].astype(complex)
        both = (np.vdot(before, before) + np.vdot(after, after)).real + 1e-20
        lost = max(1 - 2 * abs(np.vdot(before, after)) / both, 0)
        return float(np.sqrt(2 * lost)) * self.grid.rows / (2 * np.pi)

    def power_at(self, slow_time: Complex, doppler: float) -> float:
        """Return the power that a slow-time signal has at one Doppler."""
        return abs(complex(np.vdot(self.tone(doppler), slow_time)) / self.grid.rows) ** 2

    def fit(self, delay: float, doppler: float, worth_checking: float) -> Fit:
        """Climb to the best echo within a cell: first in Doppler, then in delay.

        The chirps are compared only if the score is above `worth_checking`.
        """
        first = round(delay) - PULSE_LEAD
        guess = self.shape(delay)
        sums = self.sums(fast_time := self.synthesise(first, guess, doppler))
        turning, rows = _turn(doppler * self.grid.times).conj(), self.live.sum()
        moving = 1 - np.abs(self.trial_tones @ (turning * self.live) / rows) ** 2
        trials = np.abs(self.trial_tones @ (turning * (sums - self.live * sums.sum() / rows))) ** 2
        doppler += _peak_offset(trials / np.maximum(moving, 0.02))

        tone = self.tone(doppler)
        places = self._collect(tone, doppler)
        taps = self._correlate(places, CHIRPS, first, PULSE_TAPS)
        delay = round(delay) + _peak_offset(np.abs(self.shapes @ taps) ** 2)
        shape = self.shape(delay, round(delay) - first - PULSE_LEAD)
        cell = complex(shape @ taps)
        if self.grid.has_combs:  # so long a waveform is white: only the taps' size matters
            energy = self._energy(fast_time) * float((shape @ shape).real / (guess @ guess).real)
        else:
            energy = self._energy(self.synthesise(first, shape, doppler))
        energy *= max(float(np.vdot(tone, tone).real / rows), 1e-3)
        score, weakest = abs(cell) ** 2 * self.gain / energy, 0.0
        if score > worth_checking:
            parts = [shape @ self._correlate(places, c, first, PULSE_TAPS) for c in range(CHIRPS)]
            weakest = min(float((part / cell).real) for part in parts) / CHIRPS**0.5
        total = float(np.vdot(sums, sums).real * rows)
        return Fit(delay, doppler, cell / energy, score, total, weakest)

    def subtract_point(self, fit: Fit, times: float = 1.0) -> None:
        """Take a fitted echo out of the rows, or with -1 put it back."""
        fast_time = self.synthesise(
            round(fit.delay) - PULSE_LEAD, self.shape(fit.delay), fit.doppler
        )
        self.subtract(self.tone(fit.doppler) * (times * fit.amplitude), fast_time)

    def _count_visits(self) -> None:
        starts = np.bincount(self.grid.offsets, self.live, len(self.visits) + 1).cumsum()
        starts[self.grid.columns :] -= starts[: -self.grid.columns].copy()
        self.visits[:] = starts[:-1] * self.grid.is_read
        self._blanked = not self.live.all()

    def _by_row(self, fast_time: Complex) -> Complex:
        return sliding_window_view(fast_time, self.grid.columns)[self.grid.offsets]

    def sums(self, fast_time: Complex) -> Complex:
        """Correlate each row with `fast_time`. Shape (rows,)."""
        sums: Complex = np.einsum("rc,rc->r", self.weighed(), self._by_row(fast_time).conj())
        return sums

    def _energy(self, fast_time: Complex) -> float:
        return float((self.visits * self.weights[0].mean(axis=1)) @ np.square(np.abs(fast_time)))

    def _collect(self, slow_time: Complex, doppler: float) -> Complex:
        """The rows, turned back by `slow_time` and summed by place: (stretches, stretch)."""
        places = np.zeros_like(self.static)
        at = self.grid.offsets[:, None] + np.arange(self.grid.columns)
        np.add.at(places, at.ravel(), (self.weighed() * slow_time.conj()[:, None]).ravel())
        return places.reshape(-1, self.grid.stretch) * self._ramp(-doppler)

    def _correlate(self, places: Complex, chirp: int, first: int, count: int) -> Complex:
        sums = np.einsum("sp,spj->j", places.conj(), self._delayed(chirp, first, count))
        taps: Complex = sums[::-1].conj()
        return taps

    def _delayed(self, chirp: int, first: int, count: int) -> Complex:
        """A chirp at `count` delays, the longest first: (stretches, stretch, count)."""
        grid, last = self.grid, first + count - 1
        if grid.has_combs:
            return comb_chirps.delayed(grid, self.chirps, chirp, last - np.arange(count))
        windows = sliding_window_view(self.chirps[chirp, -last % grid.period :], count)
        return windows[None, : grid.stretch]

    def _ramp(self, doppler: float) -> Complex:
        return _turn(doppler / self.grid.runs.n * self.grid.stretch_samples)

    def shape(self, delay: float, moved: int = 0) -> Complex:
        """The taps for a delay, counted from `moved` samples before its nearest."""
        place = (delay - round(delay) + moved + 1) * STEPS
        low = min(int(place), 2 * STEPS - 1)
        shape = self.shapes[low] + (place - low) * (self.shapes[low + 1] - self.shapes[low])
        return np.array(shape, np.complex64)


def _periodic_chirps(grid: SearchGrid) -> Complex:
    length = grid.period + grid.stretch + MOST_TAPS
    return np.array([grid.waveform.chirps(0, length, only) for only in (*range(CHIRPS), None)])


def _turn(cycles: NDArray[np.floating]) -> Complex:
    return np.exp(2j * np.pi * cycles).astype(np.complex64)


def _peak_offset(power: NDArray[np.floating]) -> float:
    """Return where, from -1 to 1, a parabola through the strongest trial has its top."""
    best = min(max(int(power.argmax()), 1), 2 * STEPS - 1)
    before, top, after = power[best - 1 : best + 2].tolist()
    bend = 2 * top - before - after
    shift = min(max((after - before) / (2 * bend), -1), 1) if bend > 0 else 0
    return float((best + shift) / STEPS - 1)
