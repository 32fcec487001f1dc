"""Reading a waveform that repeats: the static scene is the mean of each place in the period.

That mean holds the leakage, clutter at any range, filter ripple, distortion and the DC offset.
"""

import numpy as np

from hardware.radio import AnyFrame
from radard.estimator import foliage, image, neighbours
from radard.estimator.kernels.native import Kernels
from radard.estimator.kernels.periodic import Profile
from radard.estimator.kernels.residual import Complex, Real, Residual
from radard.estimator.kernels.scores import Scores
from radard.estimator.pulse import Pulse
from radard.estimator.reader import SampleStatistics
from radard.estimator.response import Response
from radard.estimator.solving import MANY_TAPS, wiener_gains

_SHRINKS = 12
_DAMPING = 0.6  # the chirp sum's spectrum reaches 3 times its mean, so a whole step could diverge


class RunReader:
    """The `Reader` for a waveform that repeats."""

    first_delay = 0
    has_ridges = True

    def __init__(self, residual: Residual, pulse: Pulse, kernels: Kernels) -> None:
        residual.normalise_chirps(pulse)
        grid = residual.grid
        self._residual, self._grid, self._period = residual, grid, grid.period
        self.foliage_basis = foliage.basis(grid)
        self._scores = kernels.scores(grid.rows, self._period, pulse)
        self._periodic = kernels.periodic(residual, self._scores, pulse)
        sent = np.abs(self._periodic.spectrum) ** 2
        sent[0] = 0  # the DC offset
        self._sidelobes = np.fft.ifft(sent).astype(np.complex64)

    def read(self, frame: AnyFrame) -> SampleStatistics:
        self._residual.restart()
        if isinstance(frame, np.ndarray):
            return SampleStatistics(*self._periodic.presum(frame))
        return SampleStatistics(*self._periodic.take(frame))

    def remove_static(self) -> None:
        self._periodic.remove_static()

    def remove_shapes(self, shapes: Real) -> None:
        self._periodic.remove_shapes(shapes)

    def response(self) -> Response:
        return Response(self._periodic.slow_means(), self._sidelobes)

    def profile(self, noise: float) -> Profile:
        return self._periodic.profile(noise * self._period / self._grid.cells)

    def shrink_static(self, noise: float) -> float:
        if self._period < MANY_TAPS * self._grid.cells:
            return self._period
        residual, sent = self._residual, self._periodic.spectrum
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
        return float(gains.sum())

    def static_overlap(self, row: Complex) -> Complex:
        live = self._residual.live
        if self._grid.stretch == self._period:  # every row reads every place
            return np.array(live[:, None] * np.linalg.norm(row) / live.sum() ** 0.5, np.complex64)
        overlap = np.zeros((self._grid.rows, self._period), np.complex64)
        np.put_along_axis(overlap, self._periodic.places, live[:, None] * row, axis=1)
        overlap /= np.sqrt(np.maximum(np.count_nonzero(overlap, axis=0), 1))
        return overlap

    def scan(self) -> Scores:
        self._periodic.scan()
        return self._scores

    def loudest(self) -> tuple[float, float] | None:
        return self._periodic.loudest() if self._grid.stretch == self._period else None

    def remove_image(self) -> bool:
        return image.remove_image(self._residual, *self._periodic.measure_image())

    def hears_chirps(self) -> bool:
        return neighbours.hears_chirps(self._residual)
