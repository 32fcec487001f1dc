"""What a short period makes cheap: presumming, the static scene as a mean, and a scan by FFTs."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hardware.radio import Frame
from hardware.schedule import ReducedFrame
from radard.estimator.kernels.residual import PULSE_LEAD, Complex, Real, Residual
from radard.estimator.kernels.scores import GEOMETRIC_TO_MEAN, LEAD, Scores
from radard.estimator.pulse import Pulse
from radard.estimator.response import windows, without_image

FINE = 4
"""A profile has this many points for each sample."""
DEEPEST_PATH = 1e-3
"""How far below the strongest static path the leakage may be."""
CLEAR_PATH = 20.0
"""A path must be this many times the profile's floor. Noise is, once in 10^5 frames."""
FOLIAGE_SHAPES = 6
"""So many slow-time signals, besides the constant, take a tree in a gale down by over 50 dB."""

_PROBED_ROWS = 4
_LOUD_SHARE = 0.15  # of those rows' power at one delay: an echo with half of it has about 0.25
_REWEIGHTINGS = 2

StaticPath: TypeAlias = tuple[float, float, float]
"""A clear peak: ``Σ power·range⁴`` over all paths if this one is range 0, its power, its delay."""


class Profile(NamedTuple):
    """The static scene's power by delay, shape (FINE · delays,) in LSB², and its clear peaks."""

    power: Real
    paths: list[StaticPath]


class PeriodicKernels:
    """The kernels for a residual whose rows share one period. They change it and `scores`."""

    def __init__(self, residual: Residual, scores: Scores, pulse: Pulse) -> None:
        self.residual, self.scores, self.grid = residual, scores, residual.grid
        period = self.grid.waveform.period
        self.starts = np.array(self.grid.runs.starts, np.int64)
        self.spectrum = np.fft.fft(residual.chirps[-1, :period], norm="ortho")
        """The chirp sum's spectrum, with a mean square of about 1. Shape (period,)."""
        self.matched = self.spectrum.conj() * pulse.spectrum(period) / np.float32(period**0.5)
        self.windows = windows(self.grid)
        self.power = np.zeros(FINE * period, np.float32)
        self.places = (self.grid.offsets[:, None] + np.arange(self.grid.columns)) % period

    def presum(self, frame: Frame) -> tuple[int, float]:
        """Fill the rows with the mean period of each run.

        Returns the largest sample read, and the kurtosis of what changes between a run's first
        two periods: 2, as for noise, if it has only one.
        """
        grid, peak, second, fourth = self.grid, 0, 0.0, 0.0
        for start, row in zip(self.starts, self.residual.values.view(np.float32), strict=True):
            run = frame[start : start + grid.runs.length].reshape(grid.presummed, -1, 2)
            self._average(run.sum(axis=0, dtype=np.int32), row)
            peak = max(peak, int(run.max()), -1 - int(run.min()))
            if grid.presummed > 1:
                change = np.square(run[1].astype(float) - run[0]).sum(axis=1)
                second, fourth = second + change.sum(), fourth + change @ change
        return peak, float(fourth * grid.cells / second**2) if second else 2.0

    def take(self, frame: ReducedFrame) -> tuple[int, float]:
        """Do what `presum` does, for a frame that the radio has already cut into rows."""
        self._average(frame.rows, self.residual.values.view(np.float32))
        return frame.peak_lsb, frame.kurtosis

    def _average(self, sums: NDArray[np.int16] | NDArray[np.int32], means: Real) -> None:
        """Divide by multiplying with the reciprocal, as the C does, so that both round alike."""
        share = np.float32(1) / np.float32(self.grid.presummed)
        np.multiply(sums.reshape(means.shape), share, out=means, dtype=np.float32)

    def remove_static(self) -> None:
        """Move the mean of each place in the period from the rows to the static scene."""
        residual, period = self.residual, self.grid.waveform.period
        sums = np.zeros(period, np.complex128)
        np.add.at(sums, self.places.ravel(), residual.values.ravel())
        visits = np.bincount(np.arange(self.grid.stretch) % period, residual.visits)
        mean = np.resize((sums / np.maximum(visits, 1)).astype(np.complex64), self.grid.stretch)
        residual.subtract(residual.live.astype(np.complex64), mean)
        residual.static += mean

    def remove_shapes(self, shapes: Real) -> None:
        """Project orthonormal slow-time signals, (rows, FOLIAGE_SHAPES), out of whole periods."""
        parts = self.residual.values.view(np.float32)
        parts -= shapes @ (shapes.T @ parts)

    def slow_means(self) -> Complex:
        """Return the `means` of a `Response`, from the static scene and the rows."""
        residual, period = self.residual, self.grid.waveform.period
        visits = np.bincount(np.arange(self.grid.stretch) % period, residual.visits)
        means = self.windows @ self._by_place(residual.values) / np.maximum(visits, 1)
        means[0] += residual.static[:period]
        spectra = np.fft.fft(without_image(means), norm="ortho")
        return np.fft.ifft(spectra * self.spectrum.conj()).astype(np.complex64)

    def measure_image(self) -> tuple[complex, float]:
        """Return the κ of the static scene's I/Q image, and the inverse of its variance."""
        period = self.grid.waveform.period
        static = self.residual.static[:period]
        inverse = self.spectrum.conj() / (np.abs(self.spectrum) ** 2 + 1e-3)
        inverse[0] = 0  # the DC offset
        paths, spread = np.fft.ifft(np.fft.fft([static, static.conj()]) * inverse)
        image = 0j
        for _ in range(_REWEIGHTINGS):  # least squares, in which the paths count for little
            power = np.abs(paths - image * spread) ** 2
            weighed = spread / (power + np.sort(power)[period // 2] + 1e-20)
            precision = float(np.vdot(weighed, spread).real) + 1e-20
            image = complex(np.vdot(weighed, paths)) / precision
        return image, precision

    def profile(self, noise: float) -> Profile:
        """Divide the chirp sum out of the static scene, as far as `noise` in each place allows."""
        period = self.grid.waveform.period
        heard = np.fft.fft(self.residual.static[:period], norm="ortho")
        heard[0] = 0  # the receiver's DC offset
        doubt = max(noise / (float(np.mean(np.abs(heard) ** 2)) + 1e-9), 1e-4)
        taps = heard * self.matched * (1 + doubt) / (np.abs(self.spectrum) ** 2 + doubt)
        return interpolate(taps * np.float32(period**-0.5), self.power, period)

    def loudest(self) -> tuple[float, float] | None:
        """Return the delay and Doppler of an echo that rules a few rows. It spoils the cells."""
        residual, rows = self.residual, self.grid.rows
        step = rows // _PROBED_ROWS
        power = np.square(np.abs(self._matched_rows()[step // 2 :: step])).sum(axis=0)
        if power[best := int(power.argmax())] <= _LOUD_SHARE * power.sum():
            return None
        early, top, late = np.sqrt(power.take([best - 1, best, best + 1], mode="wrap")).tolist()
        delay = best + (late - early) / (2 * (2 * top - early - late) + 1e-20)
        fast_time = residual.synthesise(round(delay) - PULSE_LEAD, residual.shape(delay), 0)
        cells = np.fft.fft(residual.sums(fast_time))
        scores = np.maximum(np.abs(cells) ** 2, np.abs(np.roll(cells, -1) - cells) ** 2 / 2)
        return delay, (int(scores.argmax()) + rows // 2) % rows - rows // 2 + 0.25

    def scan(self) -> None:
        """Fill the cells: correlate each row with the pulse at every delay, then FFT the rows."""
        rows = self._matched_rows()
        cells = (
            np.fft.fft(rows, axis=0, norm="ortho") * np.float32(rows.size * rows.shape[1]) ** 0.5
        )
        self.scores.cells[:] = np.pad(cells, ((0, 0), (LEAD, LEAD)), "wrap")

    def _matched_rows(self) -> Complex:
        spectra = np.fft.fft(self._by_place(self.residual.weighed()), norm="ortho")
        return np.asarray(np.fft.ifft(spectra * self.matched, norm="ortho"), np.complex64)

    def _by_place(self, values: Complex) -> Complex:
        rows = np.zeros((self.grid.rows, self.grid.waveform.period), np.complex64)
        np.put_along_axis(rows, self.places, values, axis=1)
        return rows


def interpolate(spectrum: Complex, power: Real, period: int) -> Profile:
    """Fill `power` with the profile of the taps whose spectrum is given, and find its peaks."""
    size = len(spectrum)
    padded = np.zeros(FINE * size, np.complex64)
    padded[: size // 2], padded[-size // 2 :] = spectrum[: size // 2], spectrum[size // 2 :]
    power[:] = np.abs(np.fft.ifft(padded, norm="forward")) ** 2
    floor = GEOMETRIC_TO_MEAN * float(np.exp(np.log(power + np.float32(1e-12)).mean()))
    before, after = np.roll(power, 1), np.roll(power, -1)
    least = max(CLEAR_PATH * floor, DEEPEST_PATH * float(power.max()))
    (at,) = np.nonzero((power > before) & (power >= after) & (power > least))
    early, top, late = np.sqrt([before[at], power[at], after[at]])
    delays = (at + (late - early) / (2 * (2 * top - early - late))) / FINE
    sizes = ((delays - delays[:, None]).astype(float) % period) ** 4 @ power[at]
    return Profile(
        power, list(zip(sizes.tolist(), power[at].tolist(), delays.tolist(), strict=True))
    )
