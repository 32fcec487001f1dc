"""The air and the receiver: raw frames from a transmit buffer and a scene.

An echo from range R is delayed by 2R/c and turned by ``exp(-2πi·carrier·2R/c)``. Doppler and
range walk are not put in by hand: they follow from R changing within the frame.

The receivers share the oscillator and the geometry. All that is random in the second comes from
generators of its own, so the first's samples are the same with it and without.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from hardware.radio import ADC_FULL_SCALE, Frame, Settings, frames_in
from sim import echoes
from sim.frontend import DelayLine, Filters
from sim.interference import Interferers
from sim.motion import Floats
from sim.noise import oscillator
from sim.receiver import first_receiver, second_receiver
from sim.scene import (
    REFERENCE_TX_GAIN_DB,
    SPEED_OF_LIGHT_MPS,
    PointTarget,
    Scene,
)
from sim.tones import SmoothNoise, phasors
from sim.transmitters import DirectPath
from sim.world import Reflector, World

# The clutter is dealt out among three bearings, since a mast's shake turns each one differently.
_SECTOR_RAD = 0.6
_SECTORS = np.array([(math.sin(k * _SECTOR_RAD), math.cos(k * _SECTOR_RAD)) for k in (-1, 0, 1)])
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


def _source_bearings_rad(scene: Scene) -> Floats:
    """The bearings of the interferers, and then of the other rigs."""
    given = [None] * Interferers.SOURCES + [other.bearing_deg for other in scene.transmitters]
    drawn = np.random.default_rng([scene.seed, 13]).uniform(-90, 90, len(given))
    return np.radians([b if a is None else a for a, b in zip(given, drawn, strict=True)])


class Channel:
    """The received signal of a scene. `line` is the transmission, or None if there is none.

    With two receivers, each value of `tuning` gives another phase between them, as does each
    carrier, rate and gain. `second_gain_db` is the second's gain if it is not set as the first's.
    """

    def __init__(
        self,
        scene: Scene,
        settings: Settings,
        line: DelayLine | None,
        rng: np.random.Generator | None = None,
        *,
        tuning: int = 0,
        second_gain_db: float | None = None,
    ) -> None:
        faults, rate_hz = scene.impairments, settings.sample_rate_hz
        line = line and line.distorted(faults.distortion_db + 2 * settings.tx_gain_db)
        self.scene, self.settings, self.line = scene, settings, line
        self.rng = rng or np.random.default_rng([scene.seed, 2])
        layout = np.random.default_rng([scene.seed, 0])
        drawn, given = layout.uniform(80, 100), scene.leakage.delay_samples
        self._radio_delay_samples = drawn if given is None else given
        cycle_samples = line.cycle_samples if line else 2**16
        self._interferers = Interferers(scene.interference, rate_hz, cycle_samples, self.rng)
        filters = line.filters if line else filters_for(scene, rate_hz)
        self._direct = [DirectPath(other, settings, filters) for other in scene.transmitters]
        self.receivers = [
            first_receiver(scene, settings.rx_gain_db, filters, self.rng, layout.random())
        ]
        if settings.receivers > 1:
            gain_db = settings.rx_gain_db if second_gain_db is None else second_gain_db
            (own,) = self.rng.spawn(1)
            self.receivers.append(second_receiver(scene, settings, gain_db, filters, own, tuning))
        self._radians_per_m = -4 * np.pi * settings.carrier_hz / SPEED_OF_LIGHT_MPS
        self.world = World(scene, settings.carrier_hz, settings.receivers)
        drift_hz, drift_rng = 1 / scene.leakage.drift_s, np.random.default_rng([scene.seed, 8])
        self._drifts = [
            [SmoothNoise(drift_hz / 4, drift_hz * 4, drift_rng) for _ in range(3)]
            for _ in self.receivers
        ]
        self._source_turns = self.world.antennas.from_afar(_source_bearings_rad(scene))
        if line:
            self._leakages = [self._leakage(index) for index in range(settings.receivers)]
            self._clutter = self._lay_clutter(line, layout)

    def capture(self, buffer: Frame, time_s: float, lo_offset_hz: float = 0.0) -> None:
        """Fill a `frame_buffer` from anywhere in the cycle. Its middle is at `time_s`."""
        faults, count = self.scene.impairments, buffer.shape[-2]
        signals = self._echoes(count, time_s)
        for source, first, wave in self._other_transmitters(count):
            signals[0][first : first + len(wave)] += wave
            for second in signals[1:]:
                second[first : first + len(wave)] += wave * self._source_turns[source]
        shared = oscillator(faults, self.settings.sample_rate_hz, lo_offset_hz, count, self.rng)
        for receiver, signal, frame in zip(self.receivers, signals, frames_in(buffer), strict=True):
            signal[:] *= shared if receiver.is_connected(time_s) else 0
            signal[:] += receiver.noise.draw(count)
            parts = receiver.digitise(signal)
            np.clip(np.rint(parts, out=parts), -ADC_FULL_SCALE - 1, ADC_FULL_SCALE, out=parts)
            frame[:] = parts.reshape(-1, 2)

    def moving_echoes(self, time_s: float, count: int) -> list[echoes.MovingEcho]:
        """The points and bodies in a frame of `count` samples."""
        first_s = time_s - count / 2 / self.settings.sample_rate_hz
        points = [self._point(target, time_s, count) for target in self.scene.targets]
        return points + [self._body(body, first_s) for body in self.world.reflectors(time_s)]

    def static_echoes(
        self, time_s: float, count: int, places: Floats
    ) -> tuple[list[NDArray[np.complex64]], NDArray[np.complex64]]:
        """Each receiver's period of the leakage and the clutter, and their gains at some places."""
        parts = [(self._leakage_at(k, time_s), clutter) for k, clutter in enumerate(self._clutter)]
        if not self.scene.mast.shake_m:
            sums = [clutter + leakage for leakage, clutter in parts]
            return sums, np.ones((1, len(places)), np.complex64)
        times_s = time_s + (places - count / 2) / self.settings.sample_rate_hz
        nearer_m = np.vstack([0 * places, _SECTORS @ self.world.antennas.shake_m(times_s)])
        waves = [np.vstack(part) for part in parts]
        return waves, phasors(-nearer_m * self._radians_per_m / (2 * np.pi))

    def _echoes(self, count: int, time_s: float) -> list[NDArray[np.complex64]]:
        if not self.line:
            return [np.zeros(count, np.complex64) for _ in self.receivers]
        start = int(self.rng.integers(self.line.cycle_samples))
        moving = self.moving_echoes(time_s, count)
        signals = echoes.render(moving, self.line, start, count, len(self.receivers))
        places = np.arange(_SHAKE_STEP / 2, count + _SHAKE_STEP, _SHAKE_STEP)
        waves, shaken = self.static_echoes(time_s, count, places)
        for signal, own in zip(signals, waves, strict=True):
            for wave, gains in zip(own, shaken, strict=True):
                echo = np.resize(np.roll(wave, -start), count)
                if np.any(gains != 1):
                    echo *= np.repeat(gains, _SHAKE_STEP)[:count]
                signal[:] += echo
        return signals

    def _other_transmitters(self, count: int) -> Iterator[tuple[int, int, NDArray[np.complex64]]]:
        """As `Interferers.draw`, with the other rigs as further sources."""
        yield from self._interferers.draw(count)
        for source, path in enumerate(self._direct, Interferers.SOURCES):
            yield source, 0, path.draw(count, self.rng)

    def _lay_clutter(self, line: DelayLine, layout: np.random.Generator) -> NDArray[np.complex64]:
        """One period of the clutter. Shape (receivers, sectors, samples)."""
        scene, count = self.scene, self.scene.clutter.count
        sectors = len(_SECTORS) if scene.mast.shake_m else 1
        clutter = np.zeros((len(self.receivers), sectors, line.period_samples), np.complex64)
        within = np.random.default_rng([scene.seed, 12]).uniform(-1.5, -0.5, count)
        turns = self.world.antennas.from_afar(
            _SECTOR_RAD * (np.arange(count) % len(_SECTORS) + within)
        )
        shares = layout.exponential(size=count)
        for index, share in enumerate(shares / shares.sum()):
            range_m = scene.clutter.max_range_m * layout.uniform(0.025, 1)
            echo = self._fixed_echo(line, range_m, scene.clutter.level_db + 10 * math.log10(share))
            clutter[0, index % sectors] += echo
            for second in clutter[1:]:
                second[index % sectors] += echo * turns[index]
        return clutter

    def _leakage_at(self, receiver: int, time_s: float) -> NDArray[np.complex64]:
        """One period of a receiver's leakage. Its drift is too slow to matter within a frame."""
        leakage = self.scene.leakage
        sizes = leakage.drift_deg, leakage.drift_db, leakage.drift_samples
        if not any(sizes):
            return self._leakages[receiver]
        drifts = [drift.at(time_s) for drift in self._drifts[receiver]]
        return self._leakage(receiver, *np.multiply(sizes, drifts))

    def _leakage(
        self, receiver: int, degrees: float = 0, decibels: float = 0, samples: float = 0
    ) -> NDArray[np.complex64]:
        assert self.line
        if receiver:
            second = self.scene.second_receiver
            degrees -= second.phase_offset_deg
            decibels += second.leakage_db
            samples += second.leakage_delay_samples
        level_db = self.scene.leakage.level_db + decibels
        gain = self._amplitude(level_db) * np.exp(1j * np.radians(degrees))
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
            heard = amplitude * turns * (gains if target.rcs_m2 else 1)
            return delays, self._at_each(heard, places_m, ranges_m, bounces=bool(target.rcs_m2))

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
            return delays, self._at_each(
                spreading * gains * strengths_m * turns, places_m, ranges_m
            )

        return echoes.MovingEcho(paths, abs(reflector.fastest_mps * self._radians_per_m / rate_hz))

    def _at_each(
        self,
        gains: NDArray[np.complex128],
        places_m: Floats,
        ranges_m: Floats,
        *,
        bounces: bool = True,
    ) -> NDArray[np.complex128]:
        """Each receiver's gains, from those at the first antenna."""
        gains = gains.reshape(-1, *ranges_m.shape)
        if len(self.receivers) == 1:
            return gains
        turns = self.world.antennas.at_second(places_m, ranges_m, bounces=bounces)
        return np.array([gains[0], gains[-1] * turns])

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
