"""A transmit buffer with echoes already in it, and whether the estimator finds them."""

import numpy as np

from hardware.radio import Capture, Frame
from radard.detection.detections import Detection
from radard.detection.pipeline import Pipeline
from radard.detection.plan import FramePlan
from radard.selftest.report import Check
from radard.selftest.trial import as_complex

# Delay in samples, Doppler in cycles a frame, and dB against the leakage. A Doppler that was not
# whole would jump where the cyclic buffer wraps, which is anywhere in a capture.
_ECHOES = ((14, 4, -20.0), (41, -7, -23.0), (83, 10, -26.0))
_LEAKAGE = 0.5  # of the waveform: room for the rest, without clipping
_NOISE_DB = -22.0
_TOLERANCE_CELLS = 0.3
_GHOST_DB = 20.0  # no peak of noise is that high


def buffer_for(plan: FramePlan) -> Frame:
    """Leakage, echoes and noise. The noise also makes each period unlike every other."""
    leakage = _LEAKAGE * as_complex(plan.waveform.transmit_buffer())
    n, rms = len(leakage), float(np.sqrt(np.mean(np.abs(leakage) ** 2)))
    total = np.random.default_rng(0).standard_normal(2 * n, np.float32).view(np.complex64)
    total *= rms * 10 ** (_NOISE_DB / 20) / 2**0.5
    total += leakage
    for delay, cycles, level_db in _ECHOES:
        turning = np.exp(2j * np.pi * cycles / n * np.arange(n, dtype=np.float32))
        total += 10 ** (level_db / 20) * np.roll(leakage, delay) * turning
    return np.rint(total.view(np.float32) / 16).astype(np.int16).reshape(-1, 2) << 4


def check_echoes(plan: FramePlan, frames: list[Frame]) -> Check:
    """Every frame must give each planted echo, and no other."""
    pipeline, worst_m, worst_mps = Pipeline(plan), 0.0, 0.0
    for frame in frames:
        targets = pipeline.process(Capture(frame)).movers
        for delay, cycles, _ in _ECHOES:
            range_m, velocity_mps = delay * plan.range_cell_m, -cycles * plan.velocity_cell_mps
            found = _target_at(plan, targets, range_m, velocity_mps)
            if found is None:
                return _failure(f"the echo at {range_m:.0f} m, {velocity_mps:+.1f} m/s was missed")
            targets.remove(found)
            worst_m = max(worst_m, abs(found.range_m - range_m))
            worst_mps = max(worst_mps, abs(found.velocity_mps - velocity_mps))
        for ghost in targets:
            if ghost.snr_db > _GHOST_DB:
                place = f"{ghost.range_m:.0f} m, {ghost.velocity_mps:+.1f} m/s"
                return _failure(f"an echo that was not planted appeared at {place}")
    return Check(
        "echoes",
        "pass",
        f"all {len(_ECHOES)} planted echoes were found, "
        f"within {worst_m:.2f} m and {worst_mps:.2f} m/s",
        values={"range_error_m": round(worst_m, 3), "velocity_error_mps": round(worst_mps, 3)},
    )


def _target_at(
    plan: FramePlan, targets: list[Detection], range_m: float, velocity_mps: float
) -> Detection | None:
    for target in targets:
        range_cells = abs(target.range_m - range_m) / plan.range_cell_m
        velocity_cells = abs(target.velocity_mps - velocity_mps) / plan.velocity_cell_mps
        if max(range_cells, velocity_cells) < _TOLERANCE_CELLS:
            return target
    return None


def _failure(finding: str) -> Check:
    remedy = "mend any failure above; if there is none, report a bug with the output of --json"
    return Check("echoes", "fail", finding, remedy)
