"""Other people's signals, and the ADC's clipping: found in the residual, and taken out of it."""

import numpy as np
from numpy.typing import NDArray

from hardware.radio import ADC_FULL_SCALE, Frame
from radard.estimator.plan import Plan
from radard.kernels.reference import Complex
from radard.sce.hashing import energy_of, energy_over_runs

_BURST = 10.0  # times the median tooth's energy
_BURST_SHARE = 0.3  # of all the energy: less costs under 1.5 dB, and may be only phase noise
_CARRIER = 0.1  # of the energy, correlated from tooth to tooth
_MOST_CARRIERS = 4
_CARRIER_DEGREE = 5  # of the polynomial that follows its drift
_DISTORTING, _MOST_CLIPPED = 0.02, 0.25  # of the samples
_RUNS_TESTED = 3
_FOREIGN = 8.5  # times the mean of three runs' spectra: noise gets there once in 10^5 frames
_PILE = 310  # over the teeth: the most that six such products reach, in amplitudes of our tone


class Interference:
    """What has been found in the current frame."""

    def __init__(self, plan: Plan) -> None:
        runs = plan.runs
        self._teeth = np.arange(runs.length)
        self._smooth, _ = np.linalg.qr(
            np.vander(self._teeth / runs.length - 0.5, _CARRIER_DEGREE + 1)
        )
        self._own = np.array([slope * runs.stride % runs.length for slope in plan.waveform.slopes])
        self._shape = (len(runs.starts), runs.length)
        self._blanked: NDArray[np.bool_] | None = None
        self._carriers: list[Complex] = []
        self._clipped_share = 0.0
        self._detected = self._radar = False

    @property
    def found(self) -> bool:
        """Whether there is a burst, a carrier or another radar."""
        return self._detected or self._radar

    @property
    def active(self) -> bool:
        """Whether `cancel` has anything to do."""
        return bool(self._carriers) or self._blanked is not None

    @property
    def blanked_share(self) -> float:
        """Of the samples."""
        return 0.0 if self._blanked is None else float(self._blanked.mean())

    def begin(self) -> None:
        """Forget the last frame."""
        self._blanked, self._carriers = None, []
        self._detected = self._radar = False
        self._clipped_share = 0.0

    def blank_clipped(self, scheduled: Frame) -> None:
        """Leave out the samples at the ADC's limits, unless they are too many to do without."""
        clipped = np.abs(scheduled.astype(np.int32)).max(axis=1) >= ADC_FULL_SCALE
        self._clipped_share = float(clipped.mean())
        if self._clipped_share < _MOST_CLIPPED:
            self._blank(clipped.reshape(self._shape))

    def detect(self, residual: Complex) -> bool:
        """Look for more bursts, or one more carrier. Returns whether there was either."""
        fresh = self._detect_bursts(residual) or self._detect_carrier(residual)
        self._detected |= fresh
        return fresh

    def cancel(self, residual: Complex) -> None:
        """Repeated between other projections, this fills each gap with what is known."""
        if self._blanked is not None:
            residual[self._blanked] = 0
        for basis in self._carriers:
            residual -= (residual @ basis.conj()) @ basis.T
            if self._blanked is not None:
                residual[self._blanked] = 0

    def margin(self, residual: Complex) -> float:
        """A factor for the threshold. What is left of a signal fills the buckets unevenly."""
        self._radar = self._another_radar(residual)
        if self._clipped_share > _DISTORTING:
            return 4.0
        return 2.0 if self._radar or self._carriers else 1.0

    def _another_radar(self, residual: Complex) -> bool:
        """Any chirp times its own conjugate, a tooth earlier, is a tone that tells its slope.

        Our own echoes make such tones too, and the products of their chirps pile up elsewhere.
        """
        runs = residual[:_RUNS_TESTED]
        spectra = np.fft.fft(runs[:, 1:] * runs[:, :-1].conj(), runs.shape[1], norm="forward")
        power = np.square(np.abs(spectra)).sum(axis=0)
        own = power[self._own].mean()
        power[self._own] = 0
        mean = power.mean()
        piled = _PILE / len(power) * max(own - 2 * mean, 0) ** 0.5
        return bool(power.max() ** 0.5 > (_FOREIGN * mean) ** 0.5 + piled)

    def _detect_bursts(self, residual: Complex) -> bool:
        """The runs' samples of one tooth are microseconds apart, so a burst hits them all."""
        energy = energy_over_runs(residual)
        limit = _BURST * np.sort(energy)[len(energy) // 2]
        if (
            not energy.max() > limit > 0
            or energy[energy > limit].sum() < _BURST_SHARE * energy.sum()
        ):
            return False
        self._blank(np.broadcast_to(energy > limit / 2, self._shape))
        return True

    def _detect_carrier(self, residual: Complex) -> bool:
        flat = residual.reshape(-1)
        steady = abs(np.vdot(flat[:-1], flat[1:]))
        if steady <= _CARRIER * energy_of(flat) or len(self._carriers) == _MOST_CARRIERS:
            return False
        fine = 8 * len(self._teeth)
        power = np.square(np.abs(np.fft.fft(residual[:_RUNS_TESTED], fine))).sum(axis=0)
        turning = np.exp(2j * np.pi * power.argmax() / fine * self._teeth)
        self._carriers.append((self._smooth * turning[:, None]).astype(np.complex64))
        return True

    def _blank(self, samples: NDArray[np.bool_]) -> None:
        self._blanked = samples if self._blanked is None else self._blanked | samples
