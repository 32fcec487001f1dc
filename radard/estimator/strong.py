"""Strong movers, subtracted from the samples themselves.

Each chirp's echo is noise to the other two chirps, so a strong mover hides weak ones until it
is removed exactly. No fixed pulse is that exact. It gets free taps, each a polynomial in time,
which also takes up range walk, acceleration and the error of its Doppler.
"""

import numpy as np

from radard.estimator.plan import Plan
from radard.kernels.reference import FREE_TAPS, Complex, Fit, Kernels
from radard.sce.chirps import whole_chirp_sum

_DEGREE = 3


class StrongMovers:
    """The tables for `cancel`."""

    def __init__(self, plan: Plan, kernels: Kernels) -> None:
        self._kernels, runs = kernels, plan.runs
        cycle = whole_chirp_sum(plan.waveform.slopes, runs.n)
        self._cycle = np.pad(cycle, (0, runs.stride + FREE_TAPS), "wrap")
        self._tooth_times = np.arange(runs.length) / runs.length
        self._run_times = kernels.starts / runs.n
        basis, _ = np.linalg.qr(np.vander(self._tooth_times - 0.5, _DEGREE + 1))
        self._basis = (basis / np.sqrt(len(runs.starts))).astype(np.float32)

    def cancel(self, residual: Complex, mover: Fit) -> None:
        """Project a mover out of `residual`. Each call takes it down by 20 dB or so."""
        latest = self._kernels.origin + round(mover.delay) + FREE_TAPS // 2
        spin = np.exp(2j * np.pi * mover.doppler * self._run_times).astype(np.complex64)
        turning = np.exp(2j * np.pi * mover.doppler * self._tooth_times).astype(np.complex64)
        basis = self._basis * turning[:, None]
        taps = self._kernels.correlate_teeth(residual, self._cycle, latest, spin)
        smooth = basis @ (basis.conj().T @ taps)
        self._kernels.subtract_teeth(residual, self._cycle, latest, spin, smooth)
