"""What one frame from the air shows of the radio."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hardware.radio import ADC_FULL_SCALE, Capture, Frame
from radard.detection.pipeline import Pipeline
from radard.detection.plan import FramePlan
from radard.selftest.trial import as_complex

_MOST_PERIODS = 512
_FINE = 64


@dataclass(frozen=True)
class Reading:
    """The levels and the static scene of one frame that has a range zero."""

    leakage_lsb: float
    noise_lsb: float
    loss_db: float | None
    """How far the floor is above the receiver's own noise. None if that noise is hidden."""
    interference: bool
    zero: float
    """The range zero, in samples within the period."""
    static: NDArray[np.complex64]
    """One period of all that does not move."""
    phase_variance: float
    """The variance of the phase noise, in rad². Noise can make it negative."""
    phase_doubt: float
    """The standard error of `phase_variance`."""


def peak_lsb(by_receiver: list[list[Frame]]) -> int:
    """The largest magnitude of any sample of any receiver, scheduled or not."""
    return max(max(int(f.max()), -int(f.min())) for frames in by_receiver for f in frames)


def headroom_db(peak: float) -> float:
    """The room between a peak and the ADC's limit."""
    return max(0.0, 20 * math.log10(ADC_FULL_SCALE / max(peak, 1)))


def read_all(plan: FramePlan, frames: list[Frame]) -> list[Reading | None]:
    """Measure one receiver's frames. A frame in which the estimator finds no leakage gives None."""
    pipeline = Pipeline(plan)
    return [_read(pipeline, frame) for frame in frames]


def _read(pipeline: Pipeline, frame: Frame) -> Reading | None:
    measurement = pipeline.process(Capture(frame))
    if not (levels := measurement.levels) or not (surface := measurement.estimate.surface):
        return None
    period = pipeline.plan.waveform.period
    rows = as_complex(frame[: _MOST_PERIODS * period]).reshape(-1, period)
    static, variance, doubt = _phase_noise(rows - rows.mean())
    return Reading(
        math.sqrt(levels.leakage),
        math.sqrt(max(levels.noise, 1e-4)),
        measurement.loss_db,
        "interference" in measurement.flags,
        surface.leakage_column + pipeline.estimator.reader.first_delay,
        static,
        variance,
        doubt,
    )


def _phase_noise(rows: NDArray[np.complex64]) -> tuple[NDArray[np.complex64], float, float]:
    """Noise and movers lie along the static scene's phase as much as across it. Jitter does not."""
    turns = rows @ rows.mean(0).conj()
    half = len(rows) // 2
    # The synthesizers may be a step apart, and a steady drift is not noise.
    drift = float(np.angle(turns[-half:].sum() * turns[:half].sum().conj())) / (len(rows) - half)
    rows = rows * np.exp(-1j * drift * np.arange(len(rows), dtype=np.float32))[:, None]
    static = rows.mean(0)
    turned = (rows - static) * static.conj()
    scale = max(float(np.mean(np.abs(static) ** 4)), 1e-12)
    excess = (turned.imag**2 - turned.real**2).mean(1) / scale
    return static, float(excess.mean()), float(excess.std()) / math.sqrt(len(excess))


def zero_shift(reading: Reading, reference: Reading) -> float:
    """How far the range zero has moved against the static scene, in samples.

    The zero alone says nothing, since each capture begins anywhere in the cycle.
    """
    period = len(reference.static)
    cross = np.fft.fftshift(np.fft.fft(reading.static) * np.fft.fft(reference.static).conj())
    scene_shift = int(np.argmax(np.abs(np.fft.ifft(cross, _FINE * period)))) / _FINE
    return (reading.zero - reference.zero - scene_shift + period / 2) % period - period / 2
