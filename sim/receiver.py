"""What each receiver has to itself: its thermal noise, gain, phase, I/Q image and DC offset."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hardware.radio import Settings
from sim.frontend import Filters
from sim.noise import ThermalNoise
from sim.scene import REFERENCE_RX_GAIN_DB, Scene


@dataclass(frozen=True)
class Receiver:
    """One receiver, from its socket to its ADC. Signals are in units of its thermal noise."""

    noise: ThermalNoise
    rng: np.random.Generator
    noise_lsb: float
    dc_lsb: complex
    image: complex
    turn: complex = 1
    """Its phase against the first receiver's, as a unit phasor."""
    fails_at_s: float | None = None

    def is_connected(self, time_s: float) -> bool:
        """Whether anything from its antenna reaches it."""
        return self.fails_at_s is None or time_s < self.fails_at_s

    def digitise(self, signal: NDArray[np.complex64]) -> NDArray[np.float32]:
        """Add its gain, image and offset, in place. Gives I and Q in LSB, unrounded."""
        gain = self.noise_lsb * self.turn
        signal *= np.complex64(gain) if gain.imag else np.float32(gain.real)
        signal += np.complex64(self.image) * signal.conj()
        signal += np.complex64(self.dc_lsb)
        return signal.view(np.float32)


def first_receiver(
    scene: Scene, gain_db: float, filters: Filters, rng: np.random.Generator, dc_turns: float
) -> Receiver:
    """The receiver that `[impairments]` describes."""
    faults = scene.impairments
    return Receiver(
        ThermalNoise(filters if faults.noise == "filtered" else None, rng),
        rng,
        noise_lsb=faults.noise_lsb * 10 ** ((gain_db - REFERENCE_RX_GAIN_DB) / 20),
        dc_lsb=faults.dc_lsb * np.exp(2j * np.pi * dc_turns),
        image=1j * 10 ** (faults.image_db / 20),
    )


def second_receiver(
    scene: Scene,
    settings: Settings,
    gain_db: float,
    filters: Filters,
    rng: np.random.Generator,
    tuning: int,
) -> Receiver:
    """Its faults are like the first's, but its own. Each setting and `tuning` has its own phase."""
    table, own = scene.second_receiver, np.random.default_rng([scene.seed, 10])
    like = first_receiver(scene, gain_db + table.gain_db, filters, rng, own.random())
    tuned = [settings.carrier_hz, settings.sample_rate_hz, settings.rx_gain_db, gain_db]
    key = [scene.seed, 11, tuning, *np.array(tuned, np.float64).view(np.uint64).tolist()]
    inverted = -np.exp(2j * np.pi * np.random.default_rng(key).random())
    return Receiver(
        like.noise,
        rng,
        like.noise_lsb,
        dc_lsb=like.dc_lsb * own.uniform(0.5, 1.5),
        image=like.image * own.uniform(0.7, 1.4) * np.exp(2j * np.pi * own.random()),
        turn=complex(inverted),
        fails_at_s=table.fails_at_s,
    )
