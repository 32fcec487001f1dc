"""The receiver's own faults: its DC offset, its I/Q image, and a drift of gain or phase."""

import numpy as np

from radard.kernels.reference import Complex
from radard.sce.hashing import energy_of


def project_out(residual: Complex, shape: Complex) -> None:
    """Remove from `residual` its best multiple of `shape`, which is overwritten."""
    energy = energy_of(shape)
    if energy > 0:
        shape *= np.vdot(shape, residual) / energy
        residual -= shape


class ReceiverFaults:
    """Removes what the receiver makes of the signal that has been explained so far."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self._ramp = np.linspace(-1, 1, shape[1]).astype(np.complex64)
        self._explained = np.empty(shape, np.complex64)
        self._image = np.empty(shape, np.complex64)

    def cancel(self, residual: Complex, samples: Complex) -> None:
        """`samples` is what `residual` was before any echo was subtracted."""
        np.subtract(samples, residual, out=self._explained)
        project_out(residual, np.conjugate(self._explained, out=self._image))
        project_out(residual, np.multiply(self._explained, self._ramp, out=self._explained))
        residual -= residual.sum() / residual.size
