"""Strong movers, subtracted from the samples themselves.

Each chirp's echo is noise to the other two chirps, so a strong mover hides weak ones until it
is removed exactly. No fixed pulse is that exact. It gets free taps, each a polynomial in time,
which also takes up range walk, acceleration and the error of its Doppler.
"""

import numpy as np

from radard.estimator.plan import Plan
from radard.kernels.reference import FREE_TAPS, Complex, Fit, Kernels

_DEGREE = 3
_A_DEGREE = 0.03  # the most that each further term of the polynomial holds of the one before
_LAGS = np.abs(np.arange(FREE_TAPS) - FREE_TAPS // 2)
_ENVELOPE = np.select([_LAGS <= 2, _LAGS <= 10], [1, 0.05], 2e-3)  # of the pulse, with ripple


class StrongMovers:
    """The tables for `cancel`."""

    def __init__(self, plan: Plan, kernels: Kernels) -> None:
        self._kernels, runs = kernels, plan.runs
        self._cycle = plan.waveform.chirp_sum(0, runs.stride + FREE_TAPS)
        self._tooth_times = np.arange(runs.length) / runs.length
        self._run_times = kernels.starts / runs.n
        basis, _ = np.linalg.qr(np.vander(self._tooth_times - 0.5, _DEGREE + 1, increasing=True))
        self._shares = _A_DEGREE ** np.arange(_DEGREE + 1)[:, None] * _ENVELOPE
        self._basis = (basis / np.sqrt(len(runs.starts))).astype(np.float32)

    def cancel(self, residual: Complex, mover: Fit, snr: float) -> None:
        """Project a mover out of `residual`. Each call takes it down by 20 dB or so.

        A free term would swallow a weak neighbour too, so only those that `snr` calls for are free.
        """
        latest = self._kernels.origin + round(mover.delay) + FREE_TAPS // 2
        spin = np.exp(2j * np.pi * mover.doppler * self._run_times).astype(np.complex64)
        phase = (2 * np.pi * mover.doppler * self._tooth_times).astype(np.float32)
        basis = self._basis * (np.cos(phase) + 1j * np.sin(phase))[:, None]
        taps = self._kernels.correlate_teeth(residual, self._cycle, latest, spin)
        smooth = basis @ ((basis.conj().T @ taps) * (snr * self._shares > 1))
        self._kernels.subtract_teeth(residual, self._cycle, latest, spin, smooth)
