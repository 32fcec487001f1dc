"""Random trials of the library on the dissertation's channel."""

import statistics
import time
from dataclasses import dataclass

import numpy as np

from radard import sce
from sim.digital import epsilon_targets

EPSILON = 0.5
_TRIALS_PER_PLAN = 10


@dataclass(frozen=True)
class TrialScore:
    """PD is the share of true shifts returned, PFA the share of those returned that are false."""

    pd: float
    pfa: float
    samples: int
    median_ms: float


def trials(
    method: str,
    n: int,
    k: int,
    count: int,
    seed: int,
    samples: int | None = None,
    snr_db: float = 10,
) -> TrialScore:
    """Each trial has a new channel, and every tenth a new plan. Only `estimate` is timed."""
    rng = np.random.default_rng([seed, n, k])
    hits = returned = read = 0
    seconds = []
    for trial in range(count):
        if trial % _TRIALS_PER_PLAN == 0:
            plan = sce.plan(n, k, method, samples, int(rng.integers(2**31)))
            cheaper_whole = n < k * len(plan.indices) * min(count, _TRIALS_PER_PLAN)
            transmitted = plan.waveform().__getitem__ if cheaper_whole else plan.waveform_at
        channel = epsilon_targets(n, k, EPSILON, rng)
        received = channel.receive(transmitted, plan.indices, snr_db, rng)
        began = time.perf_counter()
        shifts = plan.estimate(received)
        seconds.append(time.perf_counter() - began)
        hits += sum((shift.delay, shift.doppler) in channel.gains for shift in shifts)
        returned, read = returned + len(shifts), max(read, len(received))
    pfa = 1 - hits / returned if returned else 0.0
    return TrialScore(hits / (k * count), pfa, read, 1000 * statistics.median(seconds))
