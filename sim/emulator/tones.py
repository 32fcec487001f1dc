"""Test signals: the FPGA's tones (DDS), played while there is no buffer, and the chip's (BIST)."""

import functools

import numpy as np

from hardware.pluto.ad936x import TX
from hardware.radio import Frame
from sim.emulator.attributes import BIST_PRBS, BIST_TONE, RATE, Attributes

_PERIOD = 2**16  # the phase accumulators have 16 bits
INTO_TX, INTO_RX = 1, 2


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


def built_in(attributes: Attributes, where: int) -> Frame | None:
    """The words that the chip's self-test puts in place of a path's own, if it does.

    The tone is always at 1/32 of the rate and at half of full scale.
    """
    if attributes[BIST_TONE] == where:
        return _render(((0.5, _PERIOD // 32, 0.25), (0, 0, 0), (0.5, _PERIOD // 32, 0)))
    return _random_words() if attributes[BIST_PRBS] == where else None


@functools.cache
def _random_words() -> Frame:
    return np.random.default_rng(0).integers(-(2**15), 2**15, (_PERIOD, 2), np.int16)


@functools.lru_cache(maxsize=1)  # the board knows an unchanged cycle by its identity
def _render(tones: tuple[tuple[float, int, float], ...]) -> Frame:
    parts, places = np.zeros((_PERIOD, 2)), np.arange(_PERIOD) / _PERIOD
    for index, (scale, cycles, turns) in enumerate(tones):
        parts[:, index // 2] += scale * np.sin(2 * np.pi * (cycles * places + turns))
    return np.asarray(np.clip(parts, -1, 1) * 32767, np.int16)
