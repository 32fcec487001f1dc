"""From the matched filter's output to its peaks, and the floor that each must clear."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from radard.estimator.pulse import Pulse

LEAD = 4
"""Columns of `cells` before the first delay. As many follow the last."""
MOST_PEAKS = 512
GEOMETRIC_TO_MEAN = 1.781
"""For the power of noise: e to Euler's constant. A geometric mean is hardly moved by echoes."""
LEAST_NOISE = 0.1
"""In LSB²: about what rounding to whole numbers adds."""
BLINDING = 12.0
"""Times the noise: in a mean of floors, one ridge counts for no more than this."""
RIDGE_SLOPE, RIDGE_RELIEF = 1.4, 0.65
"""These pad a floor, which is uncertain by a tenth. One under 1.2 times the noise is ignored."""


class Floors(NamedTuple):
    """The noise levels of one scan, in the units of its scores."""

    noise: float
    """The floor of the median delay."""
    over_delays: float
    """The mean of the delays' floors, which phase noise and extended targets raise."""
    over_dopplers: float
    """The mean of the Dopplers' floors, which other transmitters and distortion raise."""
    best: float
    """The highest score."""
    highest_ridge: float
    """The highest of the Dopplers' floors."""


class Peak(NamedTuple):
    """A local maximum of the scores."""

    score: float
    delay: float
    """In cells, counted from the first column."""
    doppler: float
    delay_floor: float
    doppler_floor: float
    doppler_mean: float
    """The plain mean of the scores at its Doppler."""


class Scores:
    """The map: a row for each Doppler, in an FFT's order, and a column for each delay."""

    def __init__(self, dopplers: int, delays: int, pulse: Pulse) -> None:
        self.cells = np.zeros((dopplers, delays + 2 * LEAD), np.complex64)
        """The matched filter's output, which a scan fills. Shape (dopplers, delays + 2·LEAD)."""
        self.power = np.zeros((dopplers, delays), np.float32)
        """The highest power at a cell and half a cell on in each axis. Shape (dopplers, delays)."""
        self.delay_floors = np.zeros(delays, np.float32)
        self.doppler_floors = np.zeros(dopplers, np.float32)
        self.halfway_taps = pulse.halfway_taps()

    def score(self, lsb: float) -> Floors:
        """Fill `power` and the floors from `cells`. Doppler 0 is empty, and is left out.

        `lsb` is what a noise of 1 LSB² would score.
        """
        delays, (inner, outer) = self.power.shape[1], self.halfway_taps
        before, on, after, beyond = (
            self.cells[:, LEAD + lag :][:, :delays] for lag in range(-1, 3)
        )
        self.power[:] = 0
        for cells in (on, inner * (on + after) + outer * (before + beyond)):
            np.maximum(self.power, np.abs(cells) ** 2, out=self.power)
            np.maximum(self.power, np.abs(np.roll(cells, -1, 0) - cells) ** 2 / 2, out=self.power)
        logs = np.log(np.abs(on[1:]) ** 2 + np.float32(1e-6))
        self.delay_floors[:] = GEOMETRIC_TO_MEAN * np.exp(logs.mean(axis=0))
        self.doppler_floors[1:] = GEOMETRIC_TO_MEAN * np.exp(logs.mean(axis=1))
        self.doppler_floors[0] = max(self.doppler_floors[1], self.doppler_floors[-1])
        noise = max(float(np.sort(self.delay_floors)[delays // 2]), LEAST_NOISE * lsb)
        over_delays, over_dopplers = (
            float(np.minimum(floors, BLINDING * noise).mean())
            for floors in (self.delay_floors, self.doppler_floors)
        )
        best, highest_ridge = float(self.power.max()), float(self.doppler_floors.max())
        return Floors(noise, over_delays, over_dopplers, best, highest_ridge)

    def peaks(self, noise: float, least: float, over_floor: float, sure: float) -> list[Peak]:
        """The local maxima above `least`, best first. Under `sure` they must clear their floors."""
        dopplers, peaks = len(self.power), []
        around = sliding_window_view(np.pad(self.power, 1, "wrap"), (3, 3))
        rows, columns = np.nonzero(self.power > least)
        highest = self.power[rows, columns] >= around[rows, columns].max(axis=(1, 2))
        for row, column in zip(rows[highest].tolist(), columns[highest].tolist(), strict=True):
            early, score, late = around[row, column, 1].tolist()
            delay = column + 0.25 + (late - early) / (2 * score)
            doppler = (row + dopplers // 2) % dopplers - dopplers // 2 + 0.25
            peak = self._peak(score, delay, doppler, row, column, noise)
            if score > min(over_floor * max(peak.delay_floor, peak.doppler_floor), sure):
                peaks.append(peak)
        return sorted(peaks, reverse=True)[:MOST_PEAKS]

    def peak_at(self, score: float, delay: float, doppler: float, noise: float) -> Peak:
        """Return a peak for an echo that was subtracted before the scan, with the floors there."""
        row = math.floor(doppler) % len(self.power)
        return self._peak(score, delay, doppler, row, math.floor(delay), noise)

    def _peak(
        self, score: float, delay: float, doppler: float, row: int, column: int, noise: float
    ) -> Peak:
        ridges = (
            self.delay_floors.take([column, column + 1], mode="wrap").max(),
            self.doppler_floors.take([row, row + 1], mode="wrap").max(),
        )
        floors = [max(noise, RIDGE_SLOPE * float(f) - RIDGE_RELIEF * noise) for f in ridges]
        return Peak(score, delay, doppler, floors[0], floors[1], float(self.power[row].mean()))
