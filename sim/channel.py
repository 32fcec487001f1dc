"""The air and the receiver: raw frames from a transmit buffer and a scene.

An echo from range R is delayed by 2R/c and turned by ``exp(-2πi·carrier·2R/c)``. Doppler and
range walk are not put in by hand: they follow from R changing within the frame.
"""

import math

import numpy as np
from numpy.typing import NDArray

from hardware.radio import ADC_FULL_SCALE, Frame, Settings
from sim import echoes
from sim.frontend import DelayLine, Filters
from sim.interference import Interferers
from sim.motion import Floats
from sim.noise import ThermalNoise, oscillator
from sim.scene import (
    REFERENCE_RX_GAIN_DB,
    REFERENCE_TX_GAIN_DB,
    SPEED_OF_LIGHT_MPS,
    PointTarget,
    Scene,
)
from sim.tones import SmoothNoise, phasors
from sim.transmitters import DirectPath
from sim.world import Reflector, World

# The clutter is dealt out among three bearings, since a mast's shake turns each one differently.
_SECTORS = np.array([(math.sin(bearing), math.cos(bearing)) for bearing in (-0.6, 0.0, 0.6)])
_SHAKE_STEP = 64  # samples for which a shaking mast is taken to stand still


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
    """The received signal of a scene. `line` is the transmission, or None if there is none."""

    def __init__(
        self,
        scene: Scene,
        settings: Settings,
        line: DelayLine | None,
        rng: np.random.Generator | None = None,
    ) -> None:
        faults, rate_hz = scene.impairments, settings.sample_rate_hz
        line = line and line.distorted(faults.distortion_db + 2 * settings.tx_gain_db)
        self.scene, self.settings, self.line = scene, settings, line
        self.rng = rng or np.random.default_rng([scene.seed, 2])
        layout = np.random.default_rng([scene.seed, 0])
        drawn, given = layout.uniform(80, 100), scene.leakage.delay_samples
        self._radio_delay_samples = drawn if given is None else given
        self.noise_lsb = faults.noise_lsb * 10 ** (
            (settings.rx_gain_db - REFERENCE_RX_GAIN_DB) / 20
        )
        self._dc = faults.dc_lsb * np.exp(2j * np.pi * layout.random())
        cycle_samples = line.cycle_samples if line else 2**16
        self._interferers = Interferers(scene.interference, rate_hz, cycle_samples, self.rng)
        filters = line.filters if line else filters_for(scene, rate_hz)
        self._direct = [DirectPath(other, settings, filters) for other in scene.transmitters]
        self.noise = ThermalNoise(filters if faults.noise == "filtered" else None, self.rng)
        self._radians_per_m = -4 * np.pi * settings.carrier_hz / SPEED_OF_LIGHT_MPS
        self.world = World(scene, settings.carrier_hz)
        drift_hz, drift_rng = 1 / scene.leakage.drift_s, np.random.default_rng([scene.seed, 8])
        self._drifts = [SmoothNoise(drift_hz / 4, drift_hz * 4, drift_rng) for _ in range(3)]
        if line:
            self._leakage = self._fixed_echo(line, 0.0, scene.leakage.level_db)
            self._clutter = np.zeros(
                (len(_SECTORS) if scene.mast.shake_m else 1, line.period_samples), np.complex64
            )
            shares = layout.exponential(size=scene.clutter.count)
            for index, share in enumerate(shares / shares.sum()):
                range_m = scene.clutter.max_range_m * layout.uniform(0.025, 1)
                level_db = scene.clutter.level_db + 10 * math.log10(share)
                self._clutter[index % len(self._clutter)] += self._fixed_echo(
                    line, range_m, level_db
                )

    def capture(self, frame: Frame, time_s: float, lo_offset_hz: float = 0.0) -> None:
        """Fill `frame`, whose middle is at scene time `time_s`, from anywhere in the cycle."""
        faults, count = self.scene.impairments, len(frame)
        signal = self._echoes(count, time_s)
        self._interferers.add_to(signal)
        for path in self._direct:
            path.add_to(signal, self.rng)
        signal *= oscillator(faults, self.settings.sample_rate_hz, lo_offset_hz, count, self.rng)
        signal += self.noise.draw(count)
        parts = self.digitise(signal)
        np.clip(np.rint(parts, out=parts), -ADC_FULL_SCALE - 1, ADC_FULL_SCALE, out=parts)
        frame[:] = parts.reshape(-1, 2)

    def digitise(self, signal: NDArray[np.complex64]) -> NDArray[np.float32]:
        """Add the receiver's gain, image and offset, in place. Gives I and Q in LSB, unrounded."""
        signal *= np.float32(self.noise_lsb)
        signal += np.complex64(1j * 10 ** (self.scene.impairments.image_db / 20)) * signal.conj()
        signal += np.complex64(self._dc)
        return signal.view(np.float32)

    def moving_echoes(self, time_s: float, count: int) -> list[echoes.MovingEcho]:
        """The points and bodies in a frame of `count` samples."""
        first_s = time_s - count / 2 / self.settings.sample_rate_hz
        points = [self._point(target, time_s, count) for target in self.scene.targets]
        return points + [self._body(body, first_s) for body in self.world.reflectors(time_s)]

    def static_echoes(
        self, time_s: float, count: int, places: Floats
    ) -> tuple[NDArray[np.complex64], NDArray[np.complex64]]:
        """One period each of the leakage and the clutter, and their gains at places in a frame."""
        if not self.scene.mast.shake_m:
            return self._clutter + self._leakage_at(time_s), np.ones((1, len(places)), np.complex64)
        times_s = time_s + (places - count / 2) / self.settings.sample_rate_hz
        nearer_m = np.vstack([0 * places, _SECTORS @ self.world.antennas.shake_m(times_s)])
        waves = np.vstack([self._leakage_at(time_s), self._clutter])
        return waves, phasors(-nearer_m * self._radians_per_m / (2 * np.pi))

    def _echoes(self, count: int, time_s: float) -> NDArray[np.complex64]:
        if not self.line:
            return np.zeros(count, np.complex64)
        start = int(self.rng.integers(self.line.cycle_samples))
        signal = echoes.render(self.moving_echoes(time_s, count), self.line, start, count)
        places = np.arange(_SHAKE_STEP / 2, count + _SHAKE_STEP, _SHAKE_STEP)
        for wave, gains in zip(*self.static_echoes(time_s, count, places), strict=True):
            echo = np.resize(np.roll(wave, -start), count)
            signal += echo if np.all(gains == 1) else echo * np.repeat(gains, _SHAKE_STEP)[:count]
        return signal

    def _leakage_at(self, time_s: float) -> NDArray[np.complex64]:
        """One period of the leakage. Its drift is too slow to matter within a frame."""
        leakage = self.scene.leakage
        sizes = leakage.drift_deg, leakage.drift_db, leakage.drift_samples
        if not (self.line and any(sizes)):
            return self._leakage
        degrees, decibels, samples = np.multiply(
            sizes, [drift.at(time_s) for drift in self._drifts]
        )
        gain = self._amplitude(leakage.level_db + decibels) * np.exp(1j * np.radians(degrees))
        return self.line.period(float(self._radio_delay_samples + samples)) * np.complex64(gain)

    def _fixed_echo(
        self, line: DelayLine, range_m: float, level_db: float
    ) -> NDArray[np.complex64]:
        delay, turn = self._round_trip(np.array(range_m))
        return line.period(float(delay)) * np.complex64(self._amplitude(level_db) * turn)

    def _point(self, target: PointTarget, time_s: float, count: int) -> echoes.MovingEcho:
        """A point keeps, for the whole frame, the level and the course that it has at `time_s`."""
        rate_hz, antennas = self.settings.sample_rate_hz, self.world.antennas
        along_m, velocity_mps = target.course(time_s)
        range_m, radial_mps = target.at(time_s)
        level_db = target.level_db
        if level_db is None:
            level_db = self._level_db(target.rcs_m2 or 0.0, range_m)
        amplitude = self._amplitude(level_db)
        if not target.offset_m:  # so that one which passes through the radar keeps its Doppler
            along_m, velocity_mps = range_m, radial_mps

        def paths(places: Floats) -> tuple[Floats, NDArray[np.complex128]]:
            elapsed_s = (places - count / 2) / rate_hz
            ahead_m = along_m + velocity_mps * elapsed_s
            apart_m = np.array([target.offset_m + 0 * places, ahead_m, 0 * places])
            places_m = (antennas.position_m[:, None] + apart_m)[:, None]
            ranges_m, gains = antennas.look(places_m, time_s + elapsed_s)
            delays, turns = self._round_trip(
                ranges_m if target.offset_m else np.copysign(ranges_m, ahead_m)
            )
            return delays, amplitude * turns * (gains if target.rcs_m2 else 1)

        spread_mps = 2 * abs(velocity_mps) if target.offset_m else 0.0
        per_mps = self._radians_per_m / rate_hz
        return echoes.MovingEcho(paths, abs(spread_mps * per_mps), radial_mps * per_mps)

    def _body(self, reflector: Reflector, first_s: float) -> echoes.MovingEcho:
        rate_hz, at_one_m = self.settings.sample_rate_hz, self._amplitude(self._level_db(1, 1))

        def paths(places: Floats) -> tuple[Floats, NDArray[np.complex128]]:
            times_s = first_s + places / rate_hz
            places_m, strengths_m = reflector.at(times_s)
            ranges_m, gains = self.world.antennas.look(places_m, times_s)
            delays, turns = self._round_trip(ranges_m)
            # 1/R², which levels off smoothly within a metre, where the radar equation fails.
            spreading = at_one_m / np.sqrt(np.sqrt(1 + np.square(np.square(ranges_m**2))))
            return delays, spreading * gains * strengths_m * turns

        return echoes.MovingEcho(paths, abs(reflector.fastest_mps * self._radians_per_m / rate_hz))

    def _round_trip(self, ranges_m: Floats) -> tuple[Floats, NDArray[np.complex64]]:
        """The round trip's delay in samples, and its carrier phase as a unit phasor."""
        samples = 2 * ranges_m / SPEED_OF_LIGHT_MPS * self.settings.sample_rate_hz
        return self._radio_delay_samples + samples, phasors(
            ranges_m * (self._radians_per_m / (2 * np.pi))
        )

    def _level_db(self, rcs_m2: float, range_m: float) -> float:
        carrier_hz, rate_hz = self.settings.carrier_hz, self.settings.sample_rate_hz
        return self.scene.link.level_db(rcs_m2, range_m, carrier_hz, rate_hz)

    def _amplitude(self, level_db: float) -> float:
        return 10 ** ((level_db + self.settings.tx_gain_db - REFERENCE_TX_GAIN_DB) / 20)
