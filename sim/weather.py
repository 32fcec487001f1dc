"""The wind, and what it carries: a tree's leaves, and rain. Both are clouds of scatterers.

A cloud's echo is a sum of tones, so that one frame continues another. The tones lie on a jittered
grid of speeds. Drawing them from the spectrum instead would leave out its tails, which are what
troubles a radar.
"""

import math

import numpy as np
from numpy.typing import NDArray

from sim.antennas import Antennas
from sim.motion import Floats
from sim.scene import SPEED_OF_LIGHT_MPS, Weather
from sim.script import BodySpec
from sim.tones import SmoothNoise, phasors

_MPS_PER_MPH = 0.44704
_GUSTS_HZ = 1 / 30, 1 / 3
_BRANCHES, _TONES = 4, 32
_SPAN = 20  # in units of 1/β: there a tree's spectrum is 87 dB down
_SHELL_EDGES_M = np.geomspace(1, 64, 7)  # rain further away is under any floor
_DROPS_SPREAD_MPS = 2.0  # drops fall at 2 to 9 m/s, through a beam that is wide in elevation
_RAIN_SOLID_ANGLE = 0.7  # steradians: a beam of 65°, there and back
_RAIN_BEARINGS_RAD = 0.34  # rms, in that beam


class Wind:
    """The wind's speed. One set of gusts moves everything in a scene."""

    def __init__(self, weather: Weather, seed: int, own_mps: float | None = None) -> None:
        """`own_mps` is a body's own mean wind, in place of the weather's."""
        seed = seed if weather.seed is None else weather.seed
        first = weather.wind_mps if own_mps is None else own_mps
        later = weather.later_wind_mps if own_mps is None else None
        self._times_s = 0, weather.later_s
        self._means_mps = first, first if later is None else later
        self._gusts = SmoothNoise(*_GUSTS_HZ, np.random.default_rng([seed, 5]))
        self._gustiness = weather.gusts
        self.strongest_mps = max(self._means_mps) * math.exp(self._gustiness)

    def at(self, times_s: Floats) -> Floats:
        """The wind's speed at each time, in m/s."""
        mean_mps = np.interp(times_s, self._times_s, self._means_mps)
        if not self._gustiness:
            return mean_mps
        return mean_mps * np.exp(self._gustiness * (self._gusts.at(times_s) - self._gustiness / 2))


class Tree:
    """The model in Billingsley's *Low-Angle Radar Land Clutter*. See `sim.world.Reflector`.

    Its echo is a steady part, and a moving part whose spectrum is ``exp(-β·|v|)``. With the wind w
    in mph and the carrier f in MHz, ``1/β = 0.1048·(log10 w + 0.4147)`` m/s, and steady over moving
    is ``63.2 - 15.5·log10 w - 12.1·log10 f`` dB.
    """

    def __init__(
        self, tree: BodySpec, wind: Wind, carrier_hz: float, rng: np.random.Generator
    ) -> None:
        self._wind, self._carrier_hz, self._rcs_m2 = wind, carrier_hz, tree.cross_section_m2
        self.fastest_mps = _SPAN * float(_width_mps(np.array(wind.strongest_mps)))
        speeds_mps = self.fastest_mps * _jittered(_BRANCHES, rng)
        self._speeds_mps = np.abs(speeds_mps).astype(np.float32)[..., None]
        self._tones_hz = -2 * speeds_mps * carrier_hz / SPEED_OF_LIGHT_MPS
        self._turns = rng.random(speeds_mps.shape)
        depths = np.append(0, (np.arange(_BRANCHES) + rng.random(_BRANCHES)) / _BRANCHES - 0.5)
        widths = np.append(0, rng.permutation(depths[1:]))
        x_m, y_m, z_m = tree.course().at(np.zeros(1)).position_m[:, 0]
        crown_m = tree.size_m * (depths + 1j * widths) * np.exp(1j * math.atan2(y_m, x_m))
        self._places_m = np.array([x_m + crown_m.real, y_m + crown_m.imag, z_m + 0 * depths])

    def at(self, times_s: Floats) -> tuple[Floats, NDArray[np.complex128]]:
        wind_mps = self._wind.at(times_s)
        moving = (wind_mps / _MPS_PER_MPH) ** 1.55 * (self._carrier_hz / 1e6) ** 1.21 / 10**6.32
        sizes = np.exp(self._speeds_mps * (-0.5 / _width_mps(wind_mps)).astype(np.float32))
        tones = phasors(self._tones_hz[..., None] * times_s + self._turns[..., None])
        branches = (sizes * tones).sum(axis=1) * np.sqrt(moving / np.square(sizes).sum(axis=(0, 1)))
        strengths_m = np.vstack([np.ones_like(moving), branches]) * np.sqrt(
            self._rcs_m2 / (1 + moving)
        )
        return self._places_m[..., None], strengths_m


class Rain:
    """Drops in shells of range, ahead of the antennas. See `sim.world.Reflector`.

    By Marshall and Palmer, R mm/h has a reflectivity of ``Z = 200·R^1.6`` mm⁶/m³. A cubic metre
    then has a cross-section of ``0.93·π⁵·Z/λ⁴``. The wind blows the drops towards the radar.
    Each tone has its own bearing, so with two receivers a shell has a strength for each.
    """

    def __init__(
        self,
        weather: Weather,
        antennas: Antennas,
        carrier_hz: float,
        rng: np.random.Generator,
        receivers: int = 1,
    ) -> None:
        wavelength_m = SPEED_OF_LIGHT_MPS / carrier_hz
        m2_per_m3 = 0.93 * np.pi**5 * 200e-18 * weather.rain_mm_per_h**1.6 / wavelength_m**4
        shells_m2 = m2_per_m3 * _RAIN_SOLID_ANGLE / 3 * np.diff(_SHELL_EDGES_M**3)
        sigmas = 3 * _jittered(len(shells_m2), rng)
        powers = np.exp(-(sigmas**2) / 2)
        powers *= (shells_m2 / powers.sum(axis=1))[:, None]
        self._tones_m = np.sqrt(powers) * phasors(rng.random(powers.shape))
        speeds_mps = _DROPS_SPREAD_MPS * sigmas - weather.wind_mps / 2
        self._tones_hz = -2 * speeds_mps / wavelength_m
        self.fastest_mps = float(abs(speeds_mps).max())
        ranges_m = np.sqrt(_SHELL_EDGES_M[:-1] * _SHELL_EDGES_M[1:])
        self._places_m = antennas.position_m[:, None] + np.outer(antennas.ahead, ranges_m)
        if receivers > 1:
            turns = antennas.from_afar(rng.normal(0, _RAIN_BEARINGS_RAD, powers.shape))
            self._tones_m = np.array([self._tones_m, self._tones_m * turns])

    def at(self, times_s: Floats) -> tuple[Floats, NDArray[np.complex128]]:
        tones = phasors(self._tones_hz[..., None] * times_s)
        strengths_m = np.asarray(self._tones_m[..., None, :] @ tones, complex)
        return self._places_m[..., None], strengths_m[..., 0, :]


def _width_mps(wind_mps: Floats) -> Floats:
    """Billingsley's 1/β. His fit ends at 1 mph."""
    return np.asarray(0.1048 * (np.log10(np.maximum(wind_mps / _MPS_PER_MPH, 1)) + 0.4147))


def _jittered(groups: int, rng: np.random.Generator) -> Floats:
    """A grid from -1 to 1, dealt out among the groups. Shape (groups, tones)."""
    count = groups * _TONES
    return (2 * (np.arange(count) + rng.random(count)) / count - 1).reshape(_TONES, groups).T
