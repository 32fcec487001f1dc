"""Reading a waveform whose period is the whole frame. `kernels/combs.py` does the hashing."""

import numpy as np
from numpy.typing import NDArray

from hardware.radio import AnyFrame
from radard.estimator.kernels.combs import MATCHED_REACH, Delays
from radard.estimator.kernels.native import Kernels
from radard.estimator.kernels.native_combs import comb_kernels, static_gram
from radard.estimator.kernels.periodic import DEEPEST_PATH, FINE, Profile, interpolate
from radard.estimator.kernels.residual import CHIRPS, Complex, Real, Residual
from radard.estimator.kernels.scores import LEAD, Scores
from radard.estimator.pulse import Pulse
from radard.estimator.reader import SampleStatistics
from radard.estimator.response import Response
from radard.estimator.sizes import fast_sizes
from radard.estimator.solving import MANY_TAPS, conjugate_gradients, wiener_gains
from radard.sce.hashing import energy_of

GUARD = 24
"""Delays beyond each end of the static scene, for the range sidelobes of the pulse."""

_DOPPLER_GUARD = 5  # cells in which a moving target just too fast to report is still subtracted
_ZERO_COMBS = 32  # enough to find any leakage that can be measured at all
_TRIES = 6
_LOCK = 32.0  # power over noise: noise alone gets there once in 10^7 frames
_PATH = 7.0  # on each of the three chirps: once in 10^9 cells
# The fit ends with a step that explains under this share of the taps' own noise, and of the energy
# left. Each step is several times smaller than the last, so far less than that remains.
_OF_THE_TAPS, _OF_THE_REST = 0.2, 0.01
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
        self._residual, self._values, grid = residual, residual.values, residual.grid
        self._runs, self._times = grid.runs, grid.runs.times().T.copy()
        self._slopes = np.array(grid.waveform.slopes)[:, None]
        self._columns, self._zero_columns = grid.columns, min(grid.columns, _ZERO_COMBS)
        self._residue_buckets = -self._slopes * np.arange(grid.rows) % grid.rows
        delays = 4 * int(max(delay_cells, 32) // 4 + 1) + 2 * GUARD
        delays = next(iter(fast_sizes(delays, delays + delays // 32)), delays)  # for the profile
        dopplers = 2 * max(16, int(doppler_cells) + 1 + _DOPPLER_GUARD)
        self._scores = kernels.scores(dopplers, delays, pulse)
        self._kernels = comb_kernels(residual, self._scores, pulse)
        self._gram = static_gram(self._kernels, delays)
        self._static = residual.static.reshape(self._values.shape)
        self._echoes = np.zeros_like(self._values)
        self._taps, self._gain = np.zeros(delays, np.complex64), pulse.spectrum(delays)
        self._power = np.zeros(FINE * delays, np.float32)
        self._delays: Delays | None = None
        """The static taps' delays, once the scene has been placed."""
        self._is_earliest = False
        """Whether earlier paths have been looked for since the static scene was last fitted."""
        self.first_delay = 0

    def read(self, frame: AnyFrame) -> SampleStatistics:
        assert isinstance(frame, np.ndarray), "only a waveform that repeats can be presummed"
        scheduled = frame.take(self._times, axis=0)
        self._residual.restart()
        self._delays = None
        combs = len(self._runs.starts)
        self._values.view(np.float32)[:, : 2 * combs] = scheduled.reshape(-1, 2 * combs)
        return SampleStatistics(max(int(scheduled.max()), -1 - int(scheduled.min())))

    def remove_static(self) -> None:
        self._is_earliest = False
        self._kernels.centre(self._values)
        self._kernels.hash(self._values)
        if self._delays is None and (delay := self._strongest_path()) is not None:
            self._place(delay - GUARD)
        if self._delays is not None:
            self._fit()

    def response(self) -> Response:
        means = np.zeros((2, len(self._taps)), np.complex64)
        if self._delays is not None:
            self._place_earliest()
            # The windows are a cosine and a sine of one cycle, which begin at half a turn.
            above, below = (self._sums(doppler) / (-2 * self._runs.size) for doppler in (1, -1))
            means[:] = self._taps + above + below, 1j * (above - below)
        return Response(means, np.eye(1, len(self._taps), dtype=np.complex64)[0])

    def profile(self, noise: float) -> Profile | None:
        if self._delays is None:
            return None
        if not self._is_earliest:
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
            self._kernels.hash(self._values)
            needed = wiener_gains(self._taps + self._sums() / size, noise / (size - taps)) > 0
            self._take(-self._taps * ~needed)
            self._kernels.hash(self._values)
            self._fit(needed)
        return float(needed.sum())

    def static_overlap(self, row: Complex) -> Complex:
        return np.zeros((self._runs.length, 0), np.complex64)  # too little to matter

    def scan(self) -> Scores:
        reach = LEAD + MATCHED_REACH
        delays = self.first_delay + np.arange(-reach, len(self._taps) + reach)
        self._kernels.scan(self._kernels.delays(delays, self._columns))
        return self._scores

    def loudest(self) -> None:
        return None

    def remove_image(self) -> bool:
        return False  # `_fit` removes the static scene's, and a moving target's lays no ridge

    def hears_chirps(self) -> bool:
        return False  # too few of the samples are neighbours

    def _strongest_path(self) -> int | None:
        """Return the delay of the strongest static path in the hashed rows, if one is clear.

        Triple incidence gives a delay modulo the teeth. The phases choose among its aliases.
        """
        heard = np.take_along_axis(self._kernels.heard(), self._residue_buckets, 1).min(axis=0)
        energy = self._zero_energy()
        for _ in range(_TRIES):
            residue = int(heard.argmax())
            aliases = residue + self._runs.length * np.arange(self._runs.stride)
            power, weakest = self._paths(aliases, energy)
            best = power.argmax()
            if power[best] > _LOCK and weakest[best] > _PATH:
                return int(aliases[best])
            heard[residue] = -1
        return None

    def _place_earliest(self) -> None:
        """Move the static scene to begin at the earliest path. The rows are left hashed."""
        self._kernels.hash(self._values)
        for _ in range(_TRIES):
            if (delay := self._earlier_path()) is None:
                break
            self._values += self._static
            self._place(delay - GUARD)
            self.remove_static()
            self._kernels.hash(self._values)
        self._is_earliest = True

    def _earlier_path(self) -> int | None:
        """A path before the static scene: the leakage, if a stronger wall was found first."""
        delays = self.first_delay + np.arange(GUARD - len(self._taps), 0)
        energy, size = self._zero_energy(), self._times[:, :_ZERO_COMBS].size
        power, weakest = self._paths(delays, energy)
        faintest = DEEPEST_PATH * np.abs(self._taps).max() ** 2 * size**2 / energy
        power *= (weakest > _PATH) & (power > faintest)
        return int(delays[power.argmax()]) if power.any() else None

    def _zero_energy(self) -> float:
        return energy_of(np.ascontiguousarray(self._values[:, :_ZERO_COMBS])) + 1e-9

    def _paths(self, delays: NDArray[np.int64], noise: float) -> tuple[Real, Real]:
        """Each delay's static power over the noise, and that of its weakest chirp."""
        lines = self._kernels.lines(self._kernels.delays(delays, self._zero_columns))
        weakest = np.abs(lines).min(axis=0) ** 2 * (CHIRPS / noise)
        return np.abs(lines.sum(axis=0)) ** 2 / noise, weakest

    def _place(self, first_delay: int) -> None:
        self.first_delay, self._taps[:], self._static[:] = first_delay, 0, 0
        self._delays = self._kernels.delays(first_delay + np.arange(len(self._taps)), self._columns)

    def _fit(self, needed: NDArray[np.bool_] | None = None) -> None:
        """Least squares on the hashed rows: for the taps, and then for their I/Q image."""
        kernels, values = self._kernels, self._values
        table = self._gram if self._residual.live.all() else None

        def free_sums() -> Complex:
            return self._sums() if needed is None else self._sums() * needed

        def gram(taps: Complex) -> Complex:
            if table:
                sums = table.times(self.first_delay, taps)
                return sums if needed is None else sums * needed
            kernels.centre(self._synthesise(taps))
            kernels.hash(self._echoes)
            return free_sums()

        precision = min(_OF_THE_TAPS * len(self._taps) / self._runs.size, _OF_THE_REST)
        self._take(conjugate_gradients(gram, free_sums(), energy_of(values), precision))
        image = np.conjugate(self._static, out=self._echoes)
        image[self._residual.live == 0] = 0
        image *= np.vdot(image, values) / (energy_of(image) + 1e-9)
        values -= image

    def _take(self, taps: Complex) -> None:
        echoes = self._synthesise(taps)
        self._values -= echoes
        self._kernels.centre(self._values)
        self._static += echoes
        self._taps += taps

    def _sums(self, doppler: int = 0) -> Complex:
        """The matched filter of what was last hashed, at each static tap."""
        assert self._delays is not None
        sums: Complex = self._kernels.lines(self._delays, doppler).sum(axis=0)
        return sums

    def _synthesise(self, taps: Complex) -> Complex:
        """The adjoint of `_sums`. The next call overwrites the result."""
        assert self._delays is not None
        self._kernels.synthesise(self._delays, taps, self._echoes)
        return self._echoes
