"""The air and the receiver: raw frames from a transmit buffer and a scene.

An echo from range R is delayed by 2R/c and turned by ``exp(-2πi·carrier·2R/c)``. Doppler and
range walk are not put in by hand: they follow from R changing within the frame.
"""

import math

import numpy as np
from numpy.typing import NDArray

from hardware.radio import ADC_FULL_SCALE, Frame, Settings
from sim.frontend import BLOCK, DelayLine, Filters
from sim.interference import Neighbours
from sim.scene import (
    REFERENCE_RX_GAIN_DB,
    REFERENCE_TX_GAIN_DB,
    SPEED_OF_LIGHT_MPS,
    Scene,
    Target,
)

_PHASE_HOLD = 16  # samples; the phase noise is far slower than that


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
    ) -> None:
        self._scene, self._settings, self._line = scene, settings, line
        self._rng = rng or np.random.default_rng([scene.seed, 2])
        layout = np.random.default_rng([scene.seed, 0])
        drawn, given = layout.uniform(80, 100), scene.leakage.delay_samples
        self._radio_delay_samples = drawn if given is None else given
        self._rx_gain = 10 ** ((settings.rx_gain_db - REFERENCE_RX_GAIN_DB) / 20)
        self._dc = scene.impairments.dc_lsb * np.exp(2j * np.pi * layout.random())
        cycle_samples = line.cycle_samples if line else 2**16
        self._neighbours = Neighbours(
            scene.interference, settings.sample_rate_hz, cycle_samples, self._rng
        )
        if line:
            self._static = np.zeros(line.cycle_samples, np.complex64)
            self._add_echo(self._static, line, 0, 0.0, 0.0, scene.leakage.level_db)
            shares = layout.exponential(size=scene.clutter.count)
            for share in shares / shares.sum():
                range_m = scene.clutter.max_range_m * layout.uniform(0.025, 1)
                level_db = scene.clutter.level_db + 10 * math.log10(share)
                self._add_echo(self._static, line, 0, range_m, 0.0, level_db)

    def capture(self, frame: Frame, time_s: float, lo_offset_hz: float = 0.0) -> None:
        """Fill `frame`, whose middle is at scene time `time_s`, from anywhere in the cycle."""
        signal = self._echoes(len(frame), time_s)
        self._neighbours.add_to(signal)
        self._mix_down(signal, lo_offset_hz)
        faults = self._scene.impairments
        parts = signal.view(np.float32)
        parts += self._rng.standard_normal(len(parts), np.float32) * np.float32(0.5**0.5)
        signal *= np.float32(faults.noise_lsb * self._rx_gain)
        signal += np.complex64(1j * 10 ** (faults.image_db / 20)) * signal.conj()
        signal += np.complex64(self._dc)
        np.clip(np.rint(parts, out=parts), -ADC_FULL_SCALE - 1, ADC_FULL_SCALE, out=parts)
        frame[:] = parts.reshape(-1, 2)

    def _echoes(self, count: int, time_s: float) -> NDArray[np.complex64]:
        if not self._line:
            return np.zeros(count, np.complex64)
        start = int(self._rng.integers(self._line.cycle_samples))
        signal = np.resize(np.roll(self._static, -start), count)
        for target in self._scene.targets:
            range_m, velocity_mps = target.at(time_s)
            level_db = self._level_db(target, range_m)
            self._add_echo(signal, self._line, start, range_m, velocity_mps, level_db)
        return signal

    def _level_db(self, target: Target, range_m: float) -> float:
        if target.level_db is not None:
            return target.level_db
        carrier_hz, rate_hz = self._settings.carrier_hz, self._settings.sample_rate_hz
        return self._scene.link.level_db(target.rcs_m2 or 0.0, range_m, carrier_hz, rate_hz)

    def _add_echo(
        self,
        signal: NDArray[np.complex64],
        line: DelayLine,
        start: int,
        range_m: float,
        velocity_mps: float,
        level_db: float,
    ) -> None:
        """Add the echo of a scatterer that is at `range_m` in the middle of `signal`."""
        carrier_hz, rate_hz = self._settings.carrier_hz, self._settings.sample_rate_hz
        amplitude = 10 ** ((level_db + self._settings.tx_gain_db - REFERENCE_TX_GAIN_DB) / 20)
        growth_s = 2 * velocity_mps / (SPEED_OF_LIGHT_MPS + velocity_mps) / rate_hz  # a sample
        within_block = np.exp(-2j * np.pi * carrier_hz * growth_s * np.arange(BLOCK))
        turning = (amplitude * within_block).astype(np.complex64)
        for first in range(0, len(signal), BLOCK):
            block = signal[first : first + BLOCK]
            flight_s = 2 * range_m / SPEED_OF_LIGHT_MPS + growth_s * (first - len(signal) / 2)
            delay = self._radio_delay_samples + (flight_s + growth_s * BLOCK / 2) * rate_hz
            echo = line.read(start + first, len(block), delay)
            echo *= turning[: len(block)]
            echo *= np.complex64(np.exp(-2j * np.pi * carrier_hz * flight_s))
            block += echo

    def _mix_down(self, signal: NDArray[np.complex64], lo_offset_hz: float) -> None:
        """Turn by the difference of two synthesizers: a new phase, their offset, their noise."""
        faults = self._scene.impairments
        step_s = _PHASE_HOLD / self._settings.sample_rate_hz
        steps = -(-len(signal) // _PHASE_HOLD)
        size = 2 ** max(steps, 2).bit_length()
        shape = 1 / np.hypot(1, np.fft.rfftfreq(size, step_s) / faults.phase_noise_bandwidth_hz)
        jitter = np.fft.irfft(np.fft.rfft(self._rng.standard_normal(size)) * shape)
        phase = jitter[:steps] * math.radians(faults.phase_noise_deg) / jitter.std()
        phase += 2 * np.pi * (self._rng.random() + lo_offset_hz * step_s * np.arange(steps))
        signal *= np.repeat(np.exp(1j * phase).astype(np.complex64), _PHASE_HOLD)[: len(signal)]
