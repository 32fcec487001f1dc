"""The air and the receiver: raw frames from a transmit buffer and a scene.

An echo from range R is delayed by 2R/c and turned by ``exp(-2πi·carrier·2R/c)``. Doppler and
range walk are not put in by hand: they follow from R changing within the frame.
"""

import math
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from hardware.radio import ADC_FULL_SCALE, Frame, Settings
from sim import echoes
from sim.bodies import Figure, Floats
from sim.frontend import DelayLine, Filters
from sim.interference import Neighbours
from sim.noise import ThermalNoise, oscillator
from sim.scene import (
    REFERENCE_RX_GAIN_DB,
    REFERENCE_TX_GAIN_DB,
    SPEED_OF_LIGHT_MPS,
    Body,
    Scene,
    Target,
)
from sim.transmitters import DirectPath
from sim.trees import Tree


class Reflector(Protocol):
    """A body as scatterers."""

    fastest_mps: float
    """No scatterer's radial speed exceeds this."""

    def at(self, times_s: Floats) -> tuple[Floats, NDArray[np.complex128]]:
        """Ranges (m), shape (scatterers, times), and complex roots of cross-sections (m)."""


def reflector_for(body: Body, carrier_hz: float, rng: np.random.Generator) -> Reflector:
    """`rng` settles what the scene leaves open, such as where in its stride a person is."""
    return Tree(body, carrier_hz, rng) if body.kind == "tree" else Figure(body, rng)


def filters_for(
    scene: Scene, rate_hz: float, tx_bandwidth_hz: float = 40e6, rx_bandwidth_hz: float = 56e6
) -> Filters:
    """A radio's filters, opened as far as the rate and its limits allow, with a scene's ripple."""
    rng = np.random.default_rng([scene.seed, 1])
    return Filters(
        min(1.0, tx_bandwidth_hz / rate_hz),
        min(1.0, rx_bandwidth_hz / rate_hz),
        scene.impairments.ripple_db,
        ripple_cycles=rng.uniform(1.5, 8),
        ripple_phase=rng.uniform(0, 2 * np.pi),
    )


class Channel:
    """A scene lit by one transmission, or by none."""

    def __init__(
        self,
        scene: Scene,
        settings: Settings,
        line: DelayLine | None,
        rng: np.random.Generator | None = None,
        pace: int = 1,
    ) -> None:
        """Within a frame, things move `pace` times as fast as they should."""
        self._places_per_s = settings.sample_rate_hz / pace
        faults, rate_hz = scene.impairments, settings.sample_rate_hz
        line = line and line.distorted(faults.distortion_db + 2 * settings.tx_gain_db)
        self._scene, self._settings, self._line = scene, settings, line
        self._rng = rng or np.random.default_rng([scene.seed, 2])
        layout = np.random.default_rng([scene.seed, 0])
        drawn, given = layout.uniform(80, 100), scene.leakage.delay_samples
        self._radio_delay_samples = drawn if given is None else given
        self._rx_gain = 10 ** ((settings.rx_gain_db - REFERENCE_RX_GAIN_DB) / 20)
        self._dc = faults.dc_lsb * np.exp(2j * np.pi * layout.random())
        cycle_samples = line.cycle_samples if line else 2**16
        self._neighbours = Neighbours(scene.interference, rate_hz, cycle_samples, self._rng)
        filters = line.filters if line else filters_for(scene, rate_hz)
        self._direct = [DirectPath(other, settings, filters) for other in scene.transmitters]
        self._noise = ThermalNoise(filters if faults.noise == "filtered" else None, self._rng)
        self._radians_per_m = -4 * np.pi * settings.carrier_hz / SPEED_OF_LIGHT_MPS
        self._reflectors = [
            reflector_for(body, settings.carrier_hz, np.random.default_rng([scene.seed, 4, index]))
            for index, body in enumerate(scene.bodies)
        ]
        if line:
            self._static = self._fixed_echo(line, 0.0, scene.leakage.level_db)
            shares = layout.exponential(size=scene.clutter.count)
            for share in shares / shares.sum():
                range_m = scene.clutter.max_range_m * layout.uniform(0.025, 1)
                level_db = scene.clutter.level_db + 10 * math.log10(share)
                self._static += self._fixed_echo(line, range_m, level_db)

    def capture(self, frame: Frame, time_s: float, lo_offset_hz: float = 0.0) -> None:
        """Fill `frame`, whose middle is at scene time `time_s`, from anywhere in the cycle."""
        faults, count = self._scene.impairments, len(frame)
        signal = self._echoes(count, time_s)
        self._neighbours.add_to(signal)
        for path in self._direct:
            path.add_to(signal, self._rng)
        signal *= oscillator(faults, self._settings.sample_rate_hz, lo_offset_hz, count, self._rng)
        signal += self._noise.draw(count)
        signal *= np.float32(faults.noise_lsb * self._rx_gain)
        signal += np.complex64(1j * 10 ** (faults.image_db / 20)) * signal.conj()
        signal += np.complex64(self._dc)
        parts = signal.view(np.float32)
        np.clip(np.rint(parts, out=parts), -ADC_FULL_SCALE - 1, ADC_FULL_SCALE, out=parts)
        frame[:] = parts.reshape(-1, 2)

    def _echoes(self, count: int, time_s: float) -> NDArray[np.complex64]:
        if not self._line:
            return np.zeros(count, np.complex64)
        start = int(self._rng.integers(self._line.cycle_samples))
        first_s = time_s - count / 2 / self._places_per_s
        movers = [self._point(target, time_s, count) for target in self._scene.targets]
        movers += [self._body(reflector, first_s) for reflector in self._reflectors]
        signal = echoes.render(movers, self._line, start, count)
        signal += np.resize(np.roll(self._static, -start), count)
        return signal

    def _fixed_echo(
        self, line: DelayLine, range_m: float, level_db: float
    ) -> NDArray[np.complex64]:
        delay, turn = self._flight(np.array(range_m))
        return line.period(float(delay)) * np.complex64(self._amplitude(level_db) * turn)

    def _point(self, target: Target, time_s: float, count: int) -> echoes.Mover:
        """A point keeps, for the whole frame, the level and the course that it has at `time_s`."""
        rate_hz = self._places_per_s
        along_m, velocity_mps = target.course(time_s)
        range_m, radial_mps = target.at(time_s)
        level_db = target.level_db
        if level_db is None:
            level_db = self._level_db(target.rcs_m2 or 0.0, range_m)
        amplitude = self._amplitude(level_db)

        def paths(places: Floats) -> tuple[Floats, NDArray[np.complex128]]:
            elapsed_s = (places - count / 2) / rate_hz
            delays, turns = self._flight(
                np.hypot(along_m + velocity_mps * elapsed_s, target.offset_m)
                if target.offset_m
                else range_m + radial_mps * elapsed_s
            )
            return delays, amplitude * turns

        spread_mps = 2 * abs(velocity_mps) if target.offset_m else 0.0
        per_mps = self._radians_per_m / rate_hz
        return echoes.Mover(paths, abs(spread_mps * per_mps), radial_mps * per_mps)

    def _body(self, reflector: Reflector, first_s: float) -> echoes.Mover:
        rate_hz, at_one_m = self._places_per_s, self._amplitude(self._level_db(1, 1))

        def paths(places: Floats) -> tuple[Floats, NDArray[np.complex128]]:
            ranges_m, strengths_m = reflector.at(first_s + places / rate_hz)
            delays, turns = self._flight(ranges_m)
            # 1/R², which levels off smoothly within a metre, where the radar equation fails.
            return delays, at_one_m * (1 + ranges_m**8) ** -0.25 * strengths_m * turns

        return echoes.Mover(paths, abs(reflector.fastest_mps * self._radians_per_m / rate_hz))

    def _flight(self, ranges_m: Floats) -> tuple[Floats, NDArray[np.complex128]]:
        """The delay in samples, and the carrier's turn, there and back."""
        samples = 2 * ranges_m / SPEED_OF_LIGHT_MPS * self._settings.sample_rate_hz
        return self._radio_delay_samples + samples, np.exp(1j * self._radians_per_m * ranges_m)

    def _level_db(self, rcs_m2: float, range_m: float) -> float:
        carrier_hz, rate_hz = self._settings.carrier_hz, self._settings.sample_rate_hz
        return self._scene.link.level_db(rcs_m2, range_m, carrier_hz, rate_hz)

    def _amplitude(self, level_db: float) -> float:
        return 10 ** ((level_db + self._settings.tx_gain_db - REFERENCE_TX_GAIN_DB) / 20)
