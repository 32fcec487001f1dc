"""The second receiver. It is read as the first is, but never searched."""

import numpy as np

from hardware.radio import AnyFrame
from radard.estimator import interference
from radard.estimator.echoes import SLOWEST, EchoEstimate
from radard.estimator.estimate import SecondEstimate
from radard.estimator.interference import ResidualState
from radard.estimator.kernels.residual import Residual
from radard.estimator.phase_noise import weigh_phase_noise
from radard.estimator.phases import PhaseFitter
from radard.estimator.reader import Reader
from radard.estimator.search import Findings


class SecondReceiver:
    """Give it the first receiver's rows before they are searched, and its echoes afterwards."""

    def __init__(self, reader: Reader, residual: Residual, first: Residual) -> None:
        self._reader, self._residual, self._first = reader, residual, first
        self._fitter = PhaseFitter(first)
        self._rows = np.zeros((2, *first.values.shape), np.complex64)

    def keep_first(self, state: ResidualState) -> None:
        """Copy the first receiver's rows. Call it when only the static scene is out."""
        self._keep(0, self._first, state)

    def read(self, frame: AnyFrame, leakage_delay: float) -> SecondEstimate:
        """Separate the static scene. `leakage_delay` is the first receiver's, in samples."""
        reader, residual = self._reader, self._residual
        samples = reader.read(frame)
        state = interference.separate_static(residual, reader, samples)
        response = reader.response()
        self._keep(1, residual, state)
        # The two readers may have placed the static scene at different delays.
        delay = leakage_delay - reader.first_delay
        if residual.grid.has_combs:
            delay = residual.grid.apart(leakage_delay, reader.first_delay)
        return SecondEstimate(
            samples.peak_lsb,
            response._replace(leakage_delay=delay),
            state.moments.power / residual.grid.cells,
        )

    def compare(self, echoes: list[EchoEstimate], searches: list[Findings]) -> list[EchoEstimate]:
        """Return the echoes with their ratios. `searches` found them, the main one first."""
        if not echoes:
            return echoes
        by_doppler = {
            target.fit.doppler: target
            for found in reversed(searches)
            for target in found.points + found.extended
        }
        wanted, main = [by_doppler[echo.doppler] for echo in echoes], searches[0]
        reported = {echo.doppler for echo in echoes}
        slow = [point for point in main.points if abs(point.fit.doppler) < SLOWEST]
        others = [one for one in main.extended + slow if one.fit.doppler not in reported]
        live = self._first.live * self._residual.live
        if not live.any():
            return echoes
        ratios = self._fitter.ratios(self._rows, live, wanted, others)
        return [echo._replace(ratio=ratio) for echo, ratio in zip(echoes, ratios, strict=True)]

    def _keep(self, index: int, residual: Residual, state: ResidualState) -> None:
        weigh_phase_noise(residual, state.moments)
        kept = residual.gain / float(residual.visits.sum())  # of an echo's amplitude
        self._rows[index] = residual.values if kept > 0.999 else residual.weighed() / kept
