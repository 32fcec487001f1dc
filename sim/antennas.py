"""The antennas on their mast: how far each scatterer is from them, and how well they hear it."""

import math

import numpy as np
from numpy.typing import NDArray

from sim.motion import Floats
from sim.scene import SPEED_OF_LIGHT_MPS, USUAL_SPACING_M, Scene
from sim.tones import SmoothNoise, phasors

_SIDELOBES = 0.01  # of one antenna's peak power: a small patch's, to the side and behind
_PEAK_SIGMAS = 4.0


class Antennas:
    """The transmit and receive antennas, which have the same pattern and the same position.

    A second receiver's antenna stands to their right. A wave from the right reaches it first, and
    so leads in phase. The difference in delay, some thousandths of a sample, is left out.
    """

    def __init__(self, scene: Scene, carrier_hz: float) -> None:
        mast, rng = scene.mast, np.random.default_rng([scene.seed, 6])
        self.position_m = np.array([mast.x_m, mast.y_m, mast.height_m])
        self.heading_rad = math.radians(mast.heading_deg)
        self.ahead = np.array([math.sin(self.heading_rad), math.cos(self.heading_rad), 0.0])
        self._spacing_m = scene.second_receiver.spacing_m or USUAL_SPACING_M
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

    def from_afar(self, bearings_rad: Floats) -> NDArray[np.complex64]:
        """A distant source's amplitude at the second antenna, over that at the first."""
        return self._turn(-self._spacing_m * np.sin(bearings_rad))

    def at_second(
        self, places_m: Floats, ranges_m: Floats, *, bounces: bool = True
    ) -> NDArray[np.complex64]:
        """Each echo's amplitude at the second antenna, over that at the first.

        The places and ranges are those of `look`. A bounced ray arrives from its own direction.
        """
        x_m, y_m = places_m[:2] - self.position_m[:2, None, None]
        right_m = x_m * self.ahead[1] - y_m * self.ahead[0]
        squares_m2 = self._spacing_m * (self._spacing_m - 2 * right_m)

        def ratio(paths_m: Floats) -> NDArray[np.complex64]:
            return self._turn(np.sqrt(np.abs(paths_m**2 + squares_m2)) - paths_m)

        if not (bounces and (reflection := self._scene.ground.reflection)):
            return ratio(ranges_m)
        bounced_m = np.sqrt(ranges_m**2 + 4 * abs(self.position_m[2] * places_m[2]))
        ray = (reflection * ranges_m / bounced_m).astype(np.float32)
        bounced = ray * self._turn(bounced_m - ranges_m)
        # In a perfect null there is no echo at either antenna.
        both = np.where(bounced == 1, 1, 1 - bounced)
        return np.asarray((ratio(ranges_m) - bounced * ratio(bounced_m)) / both, np.complex64)

    def _turn(self, further_m: Floats) -> NDArray[np.complex64]:
        return phasors(further_m * (-self._radians_per_m / (2 * np.pi)))
