"""Reading a waveform whose period is the whole frame, by the dissertation's hashing.

Dechirped by slope a, an echo at delay D and Doppler k puts ``C_a[D - start]``, times a constant,
into bucket ``k - a·D (mod teeth)`` of each comb's FFT. The sum of its buckets, each turned back by
that phase, is the matched filter on the samples read.
"""

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from hardware.radio import AnyFrame
from radard.estimator.kernels.native import Kernels
from radard.estimator.kernels.periodic import DEEPEST_PATH, FINE, Profile, interpolate
from radard.estimator.kernels.residual import CHIRPS, Complex, Real, Residual
from radard.estimator.kernels.scores import LEAD, Floors, Scores
from radard.estimator.pulse import Pulse
from radard.estimator.reader import SampleStatistics
from radard.estimator.response import Response, windows
from radard.estimator.solving import MANY_TAPS, conjugate_gradients, wiener_gains
from radard.sce.chirps import chirp
from radard.sce.hashing import dechirp_table, energy_of, energy_over_runs, hash_runs

GUARD = 24
"""Delays beyond each end of the static scene, for the range sidelobes of the pulse."""

_DOPPLER_GUARD = 5  # cells in which a moving target just too fast to report is still subtracted
_ZERO_COMBS = 32  # enough to find any leakage that can be measured at all
_TRIES = 6
_LOCK = 32.0  # power over noise: noise alone gets there once in 10^7 frames
_PATH = 7.0  # on each of the three chirps: once in 10^9 cells
_PRECISION = 3e-4  # of the energy that is left: well below the taps' own noise
_SHRINKS = 3


class CombReader:
    """The `Reader` for combs. The static scene is a few taps, from just before the leakage."""

    has_ridges = False
    foliage_basis: Real | None = None  # its rows share no places

    def __init__(
        self,
        residual: Residual,
        pulse: Pulse,
        kernels: Kernels,
        delay_cells: float,
        doppler_cells: float,
    ) -> None:
        self._residual, grid = residual, residual.grid
        self._runs, self._times = grid.runs, grid.runs.times()
        self._slopes, self._starts = np.array(grid.waveform.slopes), np.array(grid.runs.starts)
        self._dechirp = dechirp_table(grid.waveform.slopes, grid.runs)
        delays = 4 * int(max(delay_cells, 32) // 4 + 1) + 2 * GUARD
        dopplers = 2 * max(16, int(doppler_cells) + 1 + _DOPPLER_GUARD)
        self._scores = kernels.scores(dopplers, delays, pulse)
        self._static = self._residual.static.reshape(self._residual.values.shape)
        self._taps = np.zeros(delays, np.complex64)
        self._gain, self._matched = pulse.spectrum(delays), pulse.at(np.arange(-3.0, 4))
        self._windows = windows(grid)
        self._power = np.zeros(FINE * delays, np.float32)
        self._turns: Complex | None = None
        """``conj(C_a[delay - start])`` for each static tap, once the scene has been placed."""
        self.first_delay = 0

    def read(self, frame: AnyFrame) -> SampleStatistics:
        assert isinstance(frame, np.ndarray), "only a waveform that repeats can be presummed"
        scheduled = frame.take(self._times, axis=0)
        self._residual.restart()
        self._turns = None
        self._store(scheduled.astype(np.float32).view(np.complex64)[..., 0])
        return SampleStatistics(max(int(scheduled.max()), -1 - int(scheduled.min())))

    def remove_static(self) -> None:
        self._store(self._centred(self._load()))
        if self._turns is None and (delay := self._strongest_path(self._load())) is not None:
            self._place(delay - GUARD)
        if self._turns is not None:
            self._fit()

    def response(self) -> Response:
        means = np.zeros((2, len(self._taps)), np.complex64)
        if self._turns is not None:
            self._place_earliest()
            samples = self._load()
            means[:] = [self._analyse(samples * window) / samples.size for window in self._windows]
            means[0] += self._taps
        return Response(means, np.eye(1, len(self._taps), dtype=np.complex64)[0])

    def profile(self, noise: float) -> Profile | None:
        if self._turns is None:
            return None
        self._place_earliest()
        return interpolate(
            np.asarray(np.fft.fft(self._taps, norm="forward") * self._gain, np.complex64),
            self._power,
            self._runs.n,
        )

    def shrink_static(self, noise: float) -> float:
        size, taps = self._runs.size, len(self._taps)
        needed = np.ones(taps, bool)
        for _ in range(_SHRINKS if taps > MANY_TAPS * size else 0):
            refitted = self._taps + self._analyse(self._load()) / size
            needed = wiener_gains(refitted, noise / (size - taps)) > 0
            self._take(-self._taps * ~needed)
            self._fit(needed)
        return float(needed.sum())

    def static_overlap(self, row: Complex) -> Complex:
        return np.zeros((self._runs.length, 0), np.complex64)  # too little to matter

    def scan(self) -> Scores:
        dopplers, width = self._scores.cells.shape
        reach = len(self._matched) // 2
        delays = self.first_delay - LEAD + np.arange(-reach, width + reach)
        buckets = hash_runs(self._residual.weighed().T[self._starts], self._dechirp)
        buckets = np.concatenate([buckets, buckets[..., :dopplers]], axis=2)
        windows = sliding_window_view(buckets, dopplers, axis=2)
        lowest, turns = (
            (self._buckets(delays) - dopplers // 2) % self._runs.length,
            self._turn(delays),
        )
        cells = np.zeros((len(delays), dopplers), np.complex64)
        for line, comb in np.ndindex(turns.shape[:2]):
            cells += turns[line, comb, :, None] * windows[line, comb, lowest[line]]
        matched = sliding_window_view(cells, len(self._matched), axis=0) @ self._matched
        self._scores.cells[:] = np.fft.ifftshift(matched.T, axes=0) / CHIRPS**0.5
        return self._scores

    def remove_image(self, floors: Floors) -> bool:
        return False  # `_fit` removes the static scene's, and a moving target's lays no ridge

    def hears_chirps(self) -> bool:
        return False  # too few of the samples are neighbours

    def _strongest_path(self, samples: Complex) -> int | None:
        """Return the delay of the strongest static path, or None if there is no clear one.

        Triple incidence gives a delay modulo the teeth. The phases choose among its aliases.
        """
        samples, teeth = samples[:_ZERO_COMBS], self._runs.length
        buckets = hash_runs(samples, self._dechirp[:, :_ZERO_COMBS])
        heard = np.take_along_axis(energy_over_runs(buckets), self._buckets(np.arange(teeth)), 1)
        for residue in np.argsort(-heard.min(axis=0))[:_TRIES]:
            aliases = residue + teeth * np.arange(self._runs.stride)
            power, weakest = self._paths(buckets, aliases, energy_of(samples))
            best = power.argmax()
            if power[best] > _LOCK and weakest[best] > _PATH:
                return int(aliases[best])
        return None

    def _place_earliest(self) -> None:
        for _ in range(_TRIES):
            if (delay := self._earlier_path()) is None:
                break
            self._store(self._centred(self._load() + self._static.T[self._starts]))
            self._place(delay - GUARD)
            self._fit()

    def _earlier_path(self) -> int | None:
        """A path before the static scene: the leakage, if a stronger wall was found first."""
        samples = self._load()[:_ZERO_COMBS]
        delays = self.first_delay + np.arange(GUARD - len(self._taps), 0)
        energy = energy_of(samples) + 1e-9
        power, weakest = self._paths(
            hash_runs(samples, self._dechirp[:, :_ZERO_COMBS]), delays, energy
        )
        faintest = DEEPEST_PATH * np.abs(self._taps).max() ** 2 * samples.size**2 / energy
        power *= (weakest > _PATH) & (power > faintest)
        return int(delays[power.argmax()]) if power.any() else None

    def _paths(
        self, buckets: Complex, delays: NDArray[np.int64], noise: float
    ) -> tuple[Real, Real]:
        """Each delay's static power over the noise, and that of its weakest chirp."""
        lines = (
            self._lines(buckets, delays, self._turn(delays, buckets.shape[1]))
            / (noise + 1e-9) ** 0.5
        )
        return np.abs(lines.sum(axis=0)) ** 2 / CHIRPS, np.abs(lines).min(axis=0) ** 2

    def _place(self, first_delay: int) -> None:
        self.first_delay, self._taps[:], self._static[:] = first_delay, 0, 0
        self._turns = self._turn(first_delay + np.arange(len(self._taps)))

    def _fit(self, needed: NDArray[np.bool_] | None = None) -> None:
        """Least squares on the taps, and then on their image from the receiver's I/Q imbalance."""
        samples, live = self._load(), self._residual.live
        free = np.ones(len(self._taps), bool) if needed is None else needed
        self._take(
            conjugate_gradients(
                lambda taps: self._analyse(self._centred(self._synthesise(taps))) * free,
                self._analyse(samples) * free,
                energy_of(samples),
                _PRECISION,
            )
        )
        samples, image = self._load(), self._static.T[self._starts].conj() * live
        self._store(samples - image * (np.vdot(image, samples) / (energy_of(image) + 1e-9)))

    def _centred(self, samples: Complex) -> Complex:
        """The live samples without their DC offset."""
        live = self._residual.live
        return np.asarray((samples - (samples @ live).mean() / live.sum()) * live, np.complex64)

    def _take(self, taps: Complex) -> None:
        echoes = self._synthesise(taps)
        self._store(self._centred(self._load() - echoes))
        self._static[:, self._starts] += echoes.T
        self._taps += taps

    def _analyse(self, samples: Complex) -> Complex:
        assert self._turns is not None
        delays = self.first_delay + np.arange(len(self._taps))
        lines = self._lines(hash_runs(samples, self._dechirp), delays, self._turns)
        sums: Complex = lines.sum(axis=0) / CHIRPS**0.5
        return sums

    def _synthesise(self, taps: Complex) -> Complex:
        """The adjoint of `_analyse`."""
        assert self._turns is not None
        buckets, combs = np.zeros_like(self._dechirp), np.arange(len(self._starts))[:, None]
        places = self._buckets(self.first_delay + np.arange(len(taps)))
        for line, turns, at in zip(buckets, self._turns, places, strict=True):
            np.add.at(
                line.ravel(),
                (combs * self._runs.length + at).ravel(),
                (turns * taps.conj()).ravel(),
            )
        chirps = scipy.fft.fft(buckets, overwrite_x=True) * self._dechirp
        echoes: Complex = chirps.sum(axis=0).conj() / CHIRPS**0.5
        return echoes

    def _lines(self, buckets: Complex, delays: NDArray[np.int64], turns: Complex) -> Complex:
        heard = np.array(
            [line[:, at] for line, at in zip(buckets, self._buckets(delays), strict=True)]
        )
        lines: Complex = (heard * turns).sum(axis=1)
        return lines

    def _buckets(self, delays: NDArray[np.int64]) -> NDArray[np.int64]:
        return np.asarray(-self._slopes[:, None] * delays % self._runs.length)

    def _turn(self, delays: NDArray[np.int64], combs: int | None = None) -> Complex:
        lags = delays - self._starts[:combs, None]
        return chirp(self._slopes[:, None, None], lags, self._runs.n).conj()

    def _load(self) -> Complex:
        return np.asarray(self._residual.values.T[self._starts])

    def _store(self, samples: Complex) -> None:
        self._residual.values[:, self._starts] = samples.T
