"""A tree in the wind, by the model in Billingsley's *Low-Angle Radar Land Clutter*.

Its echo is a steady part, and a moving part whose spectrum is ``exp(-β·|v|)``. With the wind w in
mph and the carrier f in MHz, ``1/β = 0.1048·(log10 w + 0.4147)`` m/s, and steady over moving is
``63.2 - 15.5·log10 w - 12.1·log10 f`` dB.
"""

import math

import numpy as np
from numpy.typing import NDArray

from sim.scene import SPEED_OF_LIGHT_MPS, Body

_MPS_PER_MPH = 0.44704
_BRANCHES, _TONES = 4, 32
_SPAN = 20  # in units of 1/β: there the spectrum is 87 dB down


class Tree:
    """See `sim.channel.Reflector`. A sum of tones, so that one frame continues another."""

    def __init__(self, body: Body, carrier_hz: float, rng: np.random.Generator) -> None:
        wind_mph = (3.0 if body.wind_mps is None else body.wind_mps) / _MPS_PER_MPH
        width_mps = 0.1048 * (math.log10(max(wind_mph, 1)) + 0.4147)  # the fit ends at 1 mph
        moving = wind_mph**1.55 * (carrier_hz / 1e6) ** 1.21 / 10**6.32
        # Tones on a jittered grid, dealt out among the branches. Drawing their speeds from the
        # spectrum instead would leave out its tails, which are what troubles a radar.
        count = _BRANCHES * _TONES
        speeds = _SPAN * (2 * (np.arange(count) + rng.random(count)) / count - 1)
        speeds = speeds.reshape(_TONES, _BRANCHES).T
        powers = np.exp(-np.abs(speeds))
        steady_m2 = body.cross_section_m2 / (1 + moving)
        phases = np.exp(2j * np.pi * rng.random(speeds.shape))
        self._tones_m = np.sqrt(steady_m2 * moving * powers / powers.sum()) * phases
        self._tones_hz = -2 * speeds * width_mps * carrier_hz / SPEED_OF_LIGHT_MPS
        self._trunk_m = math.sqrt(steady_m2)
        depths = np.append(0, (np.arange(_BRANCHES) + rng.random(_BRANCHES)) / _BRANCHES - 0.5)
        self._ranges_m = np.abs(body.at(0)[0] + body.size_m * depths)[:, None]
        self.fastest_mps = _SPAN * width_mps

    def at(
        self, times_s: NDArray[np.float64]
    ) -> tuple[NDArray[np.float64], NDArray[np.complex128]]:
        strengths_m = np.full((1 + _BRANCHES, len(times_s)), self._trunk_m, np.complex128)
        for branch, tones_m, tones_hz in zip(
            strengths_m[1:], self._tones_m, self._tones_hz, strict=True
        ):
            branch[:] = tones_m @ np.exp(2j * np.pi * np.outer(tones_hz, times_s))
        return np.broadcast_to(self._ranges_m, strengths_m.shape), strengths_m
