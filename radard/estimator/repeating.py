"""Reading a waveform that repeats: the static scene is the mean of each place in the period.

That mean holds the leakage, clutter at any range, filter ripple, distortion and the DC offset.
"""

import numpy as np

from hardware.excerpt import Sums
from hardware.radio import Frame
from radard.estimator.grid import SearchGrid
from radard.estimator.kernels.folded import Profile
from radard.estimator.kernels.native import Kernels
from radard.estimator.kernels.residual import Complex, Real
from radard.estimator.pulse import Pulse
from radard.estimator.response import Response, windows, without_image
from radard.estimator.solving import MANY_TAPS, wiener_gains

_SHRINKS = 12
_DAMPING = 0.6  # the chirp sum's spectrum reaches 3 times its mean, so a whole step could diverge


class Repeating:
    """See `reader.Reader`."""

    first_delay = 0
    sway: Real | None = None

    def __init__(self, grid: SearchGrid, pulse: Pulse, kernels: Kernels) -> None:
        self._grid, self._period = grid, grid.waveform.period
        self.residual = kernels.residual(grid, pulse)
        self.bodies = kernels.bodies(self.residual)
        self.scores = kernels.scores(grid.rows, self._period, pulse)
        self._folded = kernels.folded(self.residual, self.scores, pulse)
        self.static_freedom, self.unfolded_kurtosis = float(self._period), 2.0
        self._windows, self._matched = windows(grid), self._folded.spectrum.conj()
        self._matched[0] = 0  # the DC offset
        self._sidelobes = np.fft.ifft(self._matched * self._folded.spectrum).astype(np.complex64)
        self._by_place = self.residual.values
        """The rows with each value at its place in the period."""
        if grid.stretch > self._period:
            self._by_place = np.zeros((grid.rows, self._period), np.complex64)
            self._cells = self._folded.places + self._period * np.arange(grid.rows)[:, None]

    def read(self, frame: Frame | Sums) -> int:
        self.residual.restart()
        self.sway = None
        peak_lsb, self.unfolded_kurtosis = (
            self._folded.take(frame) if isinstance(frame, Sums) else self._folded.fold(frame)
        )
        return peak_lsb

    def remove_static(self) -> None:
        self._folded.remove_static()
        self.static_freedom = self._period
        if self.sway is not None:
            parts = self.residual.values.view(np.float32)
            parts -= self.sway @ (self.sway.T @ parts)

    def response(self) -> Response:
        residual, period = self.residual, self._period
        visits = residual.visits[:period].copy()
        if self._by_place is not residual.values:
            self._by_place.ravel()[self._cells] = residual.values
            visits[: len(residual.visits) - period] += residual.visits[period:]
        sums = (self._windows @ self._by_place.view(np.float32)).view(np.complex64)
        means = (sums / np.maximum(visits, 1)).astype(np.complex64, copy=False)
        means[0] += residual.static[:period]
        spectra = np.fft.fft(without_image(means), norm="ortho")
        matched = np.fft.ifft(spectra * self._matched).astype(np.complex64, copy=False)
        return Response(matched, self._sidelobes)

    def profile(self, noise: float) -> Profile:
        return self._folded.profile(noise * self._period / self._grid.cells)

    def spare_movers(self, noise: float) -> None:
        if self._period < MANY_TAPS * self._grid.cells:
            return
        residual, sent = self.residual, self._folded.spectrum
        heard = np.fft.fft(residual.static[: self._period], norm="ortho")
        heard[0] = 0  # the DC offset
        taps = np.fft.ifft(heard * sent.conj() / (np.abs(sent) ** 2 + 1e-3), norm="ortho")
        # Dividing raises the noise, which would then pass for taps. The weak ones grow back.
        taps *= wiener_gains(taps, 2 * float(np.median(np.abs(taps) ** 2))) > 0
        for _ in range(_SHRINKS):
            unexplained = heard - sent * np.fft.fft(taps, norm="ortho")
            unexplained[0] = 0
            refitted = taps + np.fft.ifft(unexplained * sent.conj(), norm="ortho")
            gains = wiener_gains(refitted, noise * self._period / (self._grid.cells - self._period))
            taps += _DAMPING * (gains * refitted - taps)
        spared = np.fft.ifft(unexplained, norm="ortho").astype(np.complex64)
        spared = np.resize(spared, self._grid.stretch)
        residual.subtract(-residual.live.astype(np.complex64), spared)
        residual.static -= spared
        self.static_freedom = float(gains.sum())

    def static_overlap(self, row: Complex) -> Complex:
        live = self.residual.live
        if self._grid.stretch == self._period:  # every row reads every place
            return np.array(live[:, None] * np.linalg.norm(row) / live.sum() ** 0.5, np.complex64)
        overlap = np.zeros((self._grid.rows, self._period), np.complex64)
        np.put_along_axis(overlap, self._folded.places, live[:, None] * row, axis=1)
        overlap /= np.sqrt(np.maximum(np.count_nonzero(overlap, axis=0), 1))
        return overlap

    def scan(self) -> None:
        self._folded.scan()
