"""The antennas on their mast: how far each scatterer is from them, and how well they hear it."""

import math

import numpy as np
from numpy.typing import NDArray

from sim.motion import Floats
from sim.scene import SPEED_OF_LIGHT_MPS, Scene
from sim.tones import SmoothNoise

_SIDELOBES = 0.01  # of one antenna's peak power: a small patch's, to the side and behind
_PEAK_SIGMAS = 4.0


class Antennas:
    """The transmit and receive antennas, which have the same pattern and the same position."""

    def __init__(self, scene: Scene, carrier_hz: float) -> None:
        mast, rng = scene.mast, np.random.default_rng([scene.seed, 6])
        self.position_m = np.array([mast.x_m, mast.y_m, mast.height_m])
        self.heading_rad = math.radians(mast.heading_deg)
        self.ahead = np.array([math.sin(self.heading_rad), math.cos(self.heading_rad), 0.0])
        self._scene, self._radians_per_m = scene, 2 * np.pi * carrier_hz / SPEED_OF_LIGHT_MPS
        self._shakes = [SmoothNoise(mast.shake_hz / 1.3, mast.shake_hz * 1.3, rng) for _ in "xy"]
        self.fastest_mps = _PEAK_SIGMAS * mast.shake_m * 2 * np.pi * mast.shake_hz
        """The speed that the mast's shake reaches."""

    def shake_m(self, times_s: Floats) -> Floats:
        """How far the mast has moved in x and in y. Shape (2, times)."""
        return self._scene.mast.shake_m * np.array([shake.at(times_s) for shake in self._shakes])

    def look(
        self, places_m: Floats, times_s: Floats
    ) -> tuple[Floats, NDArray[np.complex128] | float]:
        """The range of each place, and what the beam and the ground do to its echo's amplitude.

        `places_m` has shape (3, scatterers, times), or 1 in place of the times.
        """
        scene, apart_m = self._scene, places_m - self.position_m[:, None, None]
        x_m, y_m, z_m = apart_m
        if scene.mast.shake_m:
            shake_x_m, shake_y_m = self.shake_m(times_s)
            x_m, y_m = x_m - shake_x_m, y_m - shake_y_m
        ranges_m = np.sqrt(x_m**2 + y_m**2 + z_m**2 + 1e-18)
        gains: NDArray[np.complex128] | float = 1.0
        if beamwidth_deg := scene.link.beamwidth_deg:
            # One antenna's gain in power is the gain in amplitude there and back.
            cosines = (x_m * self.ahead[0] + y_m * self.ahead[1]) / ranges_m
            widths = np.arccos(np.clip(cosines, -1, 1)) / math.radians(beamwidth_deg)
            gains = (1 - _SIDELOBES) * np.exp2(-4 * widths**2) + _SIDELOBES
        if reflection := scene.ground.reflection:
            # At a low angle the ground inverts the wave. Each way has a direct and a bounced ray.
            bounced_m = np.sqrt(ranges_m**2 + 4 * abs(self.position_m[2] * places_m[2]))
            turn = np.exp(-1j * self._radians_per_m * (bounced_m - ranges_m))
            gains = gains * (1 - reflection * ranges_m / bounced_m * turn) ** 2
        return np.broadcast_to(ranges_m, (len(ranges_m), len(times_s))), gains
