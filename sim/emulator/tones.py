"""The FPGA's test tones (DDS), which the DAC plays while it has no buffer."""

import functools

import numpy as np

from hardware.ad936x import TX
from hardware.radio import Frame
from sim.emulator.attributes import RATE, Attributes

_PERIOD = 2**16  # the phase accumulators have 16 bits


def cycle(attributes: Attributes) -> Frame | None:
    """One period of the first transmitter's tones, or None if they are off."""
    tones = []
    for index in range(4):  # two on I, then two on Q
        raw, scale, hertz, millidegrees = (
            attributes[TX, "OUTPUT", f"altvoltage{index}", name]
            for name in ("raw", "scale", "frequency", "phase")
        )
        tones.append((raw * scale, round(hertz / attributes[RATE] * _PERIOD), millidegrees / 360e3))
    return _render(tuple(tones)) if any(tone[0] for tone in tones) else None


@functools.lru_cache(maxsize=1)  # the board knows an unchanged cycle by its identity
def _render(tones: tuple[tuple[float, int, float], ...]) -> Frame:
    parts, places = np.zeros((_PERIOD, 2)), np.arange(_PERIOD) / _PERIOD
    for index, (scale, cycles, turns) in enumerate(tones):
        parts[:, index // 2] += scale * np.sin(2 * np.pi * (cycles * places + turns))
    return np.asarray(np.clip(parts, -1, 1) * 32767, np.int16)
