"""Other transmitters, as the receiver hears them. Amplitudes are in units of the thermal noise."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from sim.scene import Interference


class Interferers:
    """Wi-Fi, a carrier, and another radar of our own kind."""

    SOURCES = 3

    def __init__(
        self, settings: Interference, rate_hz: float, cycle_samples: int, rng: np.random.Generator
    ) -> None:
        self._settings, self._rate_hz, self._rng = settings, rate_hz, rng
        if settings.radar_db is not None:
            n = settings.radar_period_samples or cycle_samples
            # An odd slope on an odd period changes sign from one period to the next.
            times = np.arange(2 * n if settings.radar_period_samples else n)
            slopes = rng.integers(1 if settings.radar_period_samples else 0, n, size=(3, 1))
            phases = slopes * (times * times % (2 * n)) % (2 * n)
            self._radar = np.exp(1j * np.pi / n * phases).sum(axis=0).astype(np.complex64)
            self._radar *= np.float32(10 ** (settings.radar_db / 20) / 3**0.5)

    def draw(self, count: int) -> Iterator[tuple[int, int, NDArray[np.complex64]]]:
        """What a capture holds: a source's number, a first sample, and the samples from there.

        Each source gets a new timing for every capture.
        """
        settings, rng = self._settings, self._rng
        if settings.burst_db is not None:
            length = min(count, max(1, round(settings.burst_s * self._rate_hz)))
            slots = count // length
            for slot in rng.choice(slots, round(settings.burst_share * slots), replace=False):
                burst = rng.standard_normal(2 * length, np.float32).view(np.complex64)
                yield 0, slot * length, 10 ** (settings.burst_db / 20) / 2**0.5 * burst
        if settings.carrier_db is not None:
            offset_hz = settings.carrier_offset_hz + rng.uniform(-500, 500)
            yield 1, 0, 10 ** (settings.carrier_db / 20) * self._tone(offset_hz, count)
        if settings.radar_db is not None:
            cycle = np.roll(self._radar, rng.integers(len(self._radar)))
            yield 2, 0, np.resize(cycle, count) * self._tone(rng.uniform(-50e3, 50e3), count)

    def _tone(self, offset_hz: float, count: int) -> NDArray[np.complex64]:
        turns = (offset_hz / self._rate_hz * np.arange(count) + self._rng.random()) % 1
        radians = (2 * np.pi * turns).astype(np.float32)
        return np.asarray(np.cos(radians) + 1j * np.sin(radians), np.complex64)
