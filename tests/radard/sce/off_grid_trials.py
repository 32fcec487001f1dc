"""Random off-grid channels. Run as a script, it prints the table in docs/benchmarks.md."""

import time
from typing import NamedTuple

import numpy as np

from radard import sce


class Outcome(NamedTuple):
    samples: int
    pd: float
    pfa: float
    rms_delay: float
    rms_doppler: float
    rms_gain: float  # relative to the true gain
    median_ms: float


def receive(plan, paths):
    """The scheduled samples, by an FFT phase ramp that shares no code with the estimator."""
    n, spectrum = plan.n, np.fft.fft(plan.waveform().astype(complex))
    return sum(
        gain
        * np.exp(2j * np.pi * doppler * plan.indices / n)
        * np.fft.ifft(spectrum * np.exp(-2j * np.pi * delay * np.fft.fftfreq(n)))[plan.indices]
        for delay, doppler, gain in paths
    )


def noisy(samples, snr_db, rng):
    scale = np.sqrt(np.mean(abs(samples) ** 2) / 2 / 10 ** (snr_db / 10))
    return samples + scale * rng.standard_normal(2 * len(samples)).view(complex)


def trials(n, snr_db, count, paths=3, k=5, method="sce", seed=1):
    """A path is detected if an estimate is within half a cell of it on both axes."""
    rng = np.random.default_rng([seed, n])
    errors, seconds, returned = [], [], 0
    for trial in range(count):
        if trial % 10 == 0:
            plan = sce.plan(n, k, method, seed=int(rng.integers(2**31)), off_grid=True)
        gains = rng.uniform(0.5, 1, paths) * np.exp(2j * np.pi * rng.random(paths))
        truth = list(zip(*rng.uniform(0, n, (2, paths)), gains, strict=True))
        samples = noisy(receive(plan, truth), snr_db, rng)
        began = time.perf_counter()
        found = plan.estimate(samples)
        seconds.append(time.perf_counter() - began)
        returned += len(found)
        for *place, gain in truth:
            for shift in found:
                gap = (np.subtract(shift[:2], place) + n / 2) % n - n / 2
                if abs(gap).max() < 0.5:
                    errors.append([*gap, abs(shift.gain / gain - 1)])
                    break
    pd, pfa = len(errors) / (count * paths), 1 - len(errors) / returned if returned else 0.0
    rms = np.sqrt(np.mean(np.square(errors), axis=0)) if errors else [np.nan] * 3
    return Outcome(len(plan.indices), pd, pfa, *rms, 1000 * np.median(seconds))


if __name__ == "__main__":
    row = "| {} | {} | {} | {:.3f} | {:.3f} | {:.4f} | {:.4f} | {:.3f} | {:.0f} |"
    for n in (2**10, 2**14, 2**18):
        for snr_db in (-10, 0, 10, 30):
            print(row.format(n, snr_db, *trials(n, snr_db, 100)), flush=True)
