"""What is decided once: the size of a cell, the window to search, and the samples to read.

Delays are in samples. Dopplers are in cycles per frame, positive when approaching.
"""

import math
import random
from dataclasses import dataclass
from itertools import pairwise

from radard.config import Detect
from radard.errors import ConfigError
from radard.sce.schedule import Runs
from radard.waveform import LONGEST_COMB, Waveform

SPEED_OF_LIGHT_MPS = 299_792_458.0

MAX_DELAY_CELLS = 2000
MAX_DOPPLER_CELLS = 500

DELAY_GUARD = 24
"""Cells beyond each end of the static scene, for the skirts of the pulse."""

_DOPPLER_GUARD = 5  # cells in which a target just too fast to report is still subtracted
_STATIC_REACH_M = 1000.0  # clutter does not end where the user's interest does
_PEAKS_PER_CELL = 0.38  # 2π × rms bandwidth × rms duration


@dataclass(frozen=True)
class Plan:
    """The estimator's geometry, checked against the waveform."""

    waveform: Waveform
    detect: Detect
    runs: Runs
    range_cell_m: float
    velocity_cell_mps: float
    delay_cells: int
    """How far beyond the range zero the search goes."""
    doppler_cells: int
    """The search covers Dopplers from minus this up to, but not including, this."""
    static_cells: int
    """Delays cancelled as the static scene, guards included."""
    threshold: float
    """Integrated power over noise that an echo must reach."""

    @property
    def weakest_echo_db(self) -> float:
        """The per-sample level that is detected about half of the time."""
        return 10 * math.log10(self.threshold / (self.runs.size - self.static_cells))


def make_plan(
    waveform: Waveform,
    carrier_hz: float,
    sample_rate_hz: float,
    detect: Detect,
    samples: int,
    seed: int,
    runs: Runs | None = None,
) -> Plan:
    """Plan to read at most `samples` of each frame, or exactly the `runs` of a recording."""
    n = waveform.frame_samples
    range_cell_m = SPEED_OF_LIGHT_MPS / (2 * sample_rate_hz)
    velocity_cell_mps = SPEED_OF_LIGHT_MPS / (2 * carrier_hz) * sample_rate_hz / n
    reach = (detect.max_range_m - detect.range_offset_m) / range_cell_m
    speed = detect.max_speed_mps / velocity_cell_mps
    size = runs.size if runs else min(samples, n)

    if reach > (most := min(MAX_DELAY_CELLS, size // 4)):
        raise ConfigError(
            f"detect.max_range_m = {detect.max_range_m:g} is beyond the "
            f"{most * range_cell_m + detect.range_offset_m:.0f} m that these settings cover: "
            "lower it or radio.sample_rate_hz"
            + (", or raise detect.samples" if most < MAX_DELAY_CELLS else "")
        )
    if speed > (most := min(MAX_DOPPLER_CELLS, _longest_comb(size, runs) // 4)):
        raise ConfigError(
            f"detect.max_speed_mps = {detect.max_speed_mps:g} is beyond the "
            f"{most * velocity_cell_mps:.4g} m/s that these settings cover: lower it or "
            "waveform.frame_samples, or raise radio.sample_rate_hz"
            + (" or detect.samples" if most < MAX_DOPPLER_CELLS else "")
        )
    if speed < 1:
        raise ConfigError(
            f"detect.max_speed_mps = {detect.max_speed_mps:g} is less than one velocity cell, "
            f"{velocity_cell_mps:.4g} m/s, so nothing could be told from the static scene: "
            "raise it or waveform.frame_samples"
        )

    runs = runs or _combs(n, size, speed, seed)
    clutter = min(_STATIC_REACH_M / range_cell_m, runs.size / 8)
    area = max(1.0, (detect.max_range_m - detect.min_range_m) / range_cell_m) * 2 * speed
    return Plan(
        waveform,
        detect,
        runs,
        range_cell_m,
        velocity_cell_mps,
        delay_cells=math.ceil(reach) + 4,
        doppler_cells=max(16, 4 * math.ceil((speed + _DOPPLER_GUARD) / 4)),
        static_cells=math.ceil(max(reach, clutter, 32)) + 2 * DELAY_GUARD,
        threshold=threshold(area, detect.false_alarms_per_frame),
    )


def threshold(cells: float, false_alarms: float) -> float:
    """The u at which noise has ``cells · 0.38 · (2u - 1) · exp(-u) = false_alarms`` peaks.

    That is Rice's count for a smooth two-dimensional field: since every peak is climbed off
    the grid, ``ln(cells / false_alarms)`` would let ten times too many through.
    """
    level = 10.0
    for _ in range(20):
        level = max(3.0, math.log(_PEAKS_PER_CELL * cells * (2 * level - 1) / false_alarms))
    return level


def _longest_comb(samples: int, runs: Runs | None = None, fewest: int = 4) -> int:
    if runs:
        return runs.length
    return min(LONGEST_COMB, max(256, 1 << ((samples // fewest).bit_length() - 1)))


def _combs(n: int, samples: int, speed_cells: float, seed: int) -> Runs:
    """Six combs or more, so that little of the budget is left over, at nearby random offsets.

    Between them the offsets tell apart the delays that one comb would confuse. They are close
    enough for Doppler to turn an echo very little from one to the next.
    """
    teeth = _longest_comb(samples, fewest=6)
    if speed_cells > teeth // 4:
        teeth = _longest_comb(samples)
    stride, count = n // teeth, samples // teeth
    span = min(stride, max(96, 3 * count))
    rng = random.Random(seed)
    edges = [span * index // count for index in range(count + 1)]
    while True:
        starts = [int(low + rng.random() * (high - low)) for low, high in pairwise(edges)]
        if math.gcd(stride, *(start - starts[0] for start in starts)) == 1:
            return Runs(n, stride, teeth, tuple(starts))
