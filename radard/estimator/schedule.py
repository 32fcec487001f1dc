"""Which samples of a frame are read.

A waveform that repeats is read in *runs* of neighbouring samples, spread evenly over the frame.
One that does not is read in *combs*, each of which spans the frame with one stride.
"""

import math
import random
from itertools import pairwise

from radard.estimator.sizes import fast_sizes, is_fast
from radard.estimator.waveform import LONGEST_COMB, Waveform
from radard.sce.schedule import Runs

# Runs for each cell of the fastest Doppler. At 2.9 only moving targets twice as fast alias into the
# search region. A long run also blurs a fast target: at 3.8 the fastest loses 1 dB.
_SHORT_RUNS, _LONG_RUNS = 2.9, 3.8
_FEWEST_RUNS = 32


def schedule(
    waveform: Waveform, samples: int, doppler_cells: float, traffic_cells: float, seed: int
) -> Runs:
    """Choose at most `samples`. Where it is cheap, Dopplers to `traffic_cells` stay unaliased."""
    samples = min(samples, waveform.frame_samples)
    if waveform.periods == 1:
        return _combs(waveform.frame_samples, samples, doppler_cells, seed)
    for_traffic = min(_SHORT_RUNS * traffic_cells, 256, samples / 12, waveform.periods / 3)
    is_presummed = samples > _LONG_RUNS * doppler_cells * waveform.period
    for_window = (_LONG_RUNS if is_presummed else _SHORT_RUNS) * doppler_cells
    return _runs(waveform, samples, math.ceil(max(_FEWEST_RUNS, for_traffic, for_window)), seed)


def doppler_bins(waveform: Waveform, runs: Runs) -> int:
    """Return how many Doppler cells a schedule tells apart before they alias."""
    return len(runs.starts) if waveform.periods > 1 else runs.length


def static_taps(waveform: Waveform, static_cells: float) -> float:
    """Return the degrees of freedom that the static scene takes from a frame."""
    return waveform.period if waveform.periods > 1 else static_cells


def largest_region(waveform: Waveform, samples: int, runs: Runs | None) -> tuple[int, int]:
    """Return the most delay and Doppler cells that `samples`, or a recording's `runs`, cover."""
    # A recording's runs may fall a fifth short of the budget that allowed the live region.
    delays = runs.size // 3 if runs else samples // 4
    if waveform.periods == 1:
        return delays, (runs.length if runs else _comb_teeth(samples)) // 4
    # The waveform's own limits bind only a replay, in which it is given.
    delays = min(delays, waveform.period - 8)
    if runs:
        return delays, len(runs.starts) * 2 // 5
    return delays, min(_comb_teeth(samples) // 4, waveform.periods // 8)


def _comb_teeth(samples: int, fewest_combs: int = 4) -> int:
    """Return the teeth of the longest comb that leaves room for `fewest_combs` of them."""
    return min(LONGEST_COMB, max(256, 1 << ((samples // fewest_combs).bit_length() - 1)))


def fault(waveform: Waveform, runs: Runs) -> str | None:
    """Return why a recording's schedule cannot be followed, or None if it can."""
    period, starts = waveform.period, runs.starts
    if waveform.periods == 1:
        if runs.length not in (256, 512, 1024, 2048) or runs.stride * runs.length != runs.n:
            return "a comb must have 256, 512, 1024 or 2048 teeth, and span the frame"
        if len(set(starts) & set(range(runs.stride))) < max(len(starts), 2):
            return "there must be two combs or more, with distinct starts within one tooth"
    elif not (is_fast(period) and is_fast(len(starts))):
        return "the period and the number of runs must be multiples of 4 with no prime above 7"
    elif not (64 <= period <= 4096 and _FEWEST_RUNS <= len(starts) <= min(waveform.periods, 8192)):
        return "the period must be 64 to 4,096 samples, with 32 to 8,192 runs, one a period at most"
    elif (
        runs.stride != 1 or runs.length < 4 or runs.length % (4 if runs.length < period else period)
    ):
        return "a run must be a multiple of 4 samples, or of the period if it is longer"
    elif any(a + runs.length > b for a, b in pairwise((-runs.length, *starts, runs.n))):
        return "the runs must be in order, apart, and within the frame"
    elif 2 * runs.size < 3 * period:
        return "the runs must hold one and a half periods or more, since the static scene takes one"
    return None


def _runs(waveform: Waveform, samples: int, fewest: int, seed: int) -> Runs:
    """Runs of whole periods, or shorter ones that between them read every place equally often."""
    period, periods = waveform.period, waveform.periods

    def length(count: int) -> int:
        share = samples // count
        if share >= period:
            return share - share % period
        # A run may cross into the next period. Where that is taken, only one vector is sure to fit.
        return min(share - share % 4, period if 2 * count <= periods else 4)

    sizes = {count: count * length(count) for count in fast_sizes(fewest, min(3 * fewest, periods))}
    # Each further run costs time, so a few samples of the budget may go unused.
    enough = max(sizes.values()) * (1 if samples == waveform.frame_samples else 0.97)
    count = next(count for count, size in sizes.items() if size >= enough)
    places = [period * run // count if length(count) < period else 0 for run in range(count)]
    if 2 * count > periods:
        places = [place - place % 4 for place in places]
    # In any regular order, moving targets at some speeds would look like the static scene.
    rng = random.Random(seed)
    places.sort(key=lambda _: rng.random())
    starts = (periods * run // count * period + place for run, place in enumerate(places))
    return Runs(waveform.frame_samples, 1, length(count), tuple(starts))


def _combs(n: int, samples: int, doppler_cells: float, seed: int) -> Runs:
    """Six combs or more, so that little of the budget is left over, at nearby random offsets.

    Between them the offsets tell apart the delays that one comb would confuse. They are close
    enough for Doppler to turn an echo very little from one to the next.
    """
    teeth = _comb_teeth(samples, fewest_combs=6)
    if doppler_cells > teeth // 4:
        teeth = _comb_teeth(samples)
    stride, count = n // teeth, samples // teeth
    span = min(stride, max(96, 3 * count))
    rng = random.Random(seed)
    edges = [span * index // count for index in range(count + 1)]
    while True:
        starts = [int(low + rng.random() * (high - low)) for low, high in pairwise(edges)]
        if math.gcd(stride, *(start - starts[0] for start in starts)) == 1:
            return Runs(n, stride, teeth, tuple(starts))
