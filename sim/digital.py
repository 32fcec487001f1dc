"""The dissertation's digital channel: k shifts anywhere on the N × N grid, in white noise."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class DigitalChannel:
    """``received[t] = Σ gain·exp(2πi·doppler·t/n)·transmitted[(t - delay) % n] + noise``."""

    n: int
    gains: dict[tuple[int, int], complex]
    """The complex gain of each (delay, Doppler) shift. Their powers sum to 1."""

    def receive(
        self,
        transmitted: Callable[[NDArray[np.int64]], NDArray[np.complex64]],
        times: NDArray[np.int64],
        snr_db: float,
        rng: np.random.Generator,
    ) -> NDArray[np.complex64]:
        """The samples at `times`. The SNR is that of all the echoes together, per sample."""
        noise = rng.standard_normal(2 * len(times), np.float32).view(np.complex64)
        received = noise * np.float32((10 ** (-snr_db / 10) / 2) ** 0.5)
        for (delay, doppler), gain in self.gains.items():
            phase = (doppler * times % self.n * (2 * np.pi / self.n)).astype(np.float32)
            turning = np.cos(phase) + 1j * np.sin(phase)
            received += gain * turning * transmitted((times - delay) % self.n)
        return received


def epsilon_targets(n: int, k: int, epsilon: float, rng: np.random.Generator) -> DigitalChannel:
    """Gains uniform on the part of the unit sphere where none is below ``epsilon/√k``.

    On the whole sphere the powers are uniform on a simplex, and that part is a smaller simplex.
    """
    powers = epsilon**2 / k + (1 - epsilon**2) * rng.dirichlet(np.ones(k))
    gains = np.sqrt(powers) * np.exp(2j * np.pi * rng.random(k))
    cells = [divmod(cell, n) for cell in rng.choice(n * n, k, replace=False).tolist()]
    return DigitalChannel(n, dict(zip(cells, gains.tolist(), strict=True)))
