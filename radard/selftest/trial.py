"""The plan that a self-test works to, and a frame as complex numbers."""

import numpy as np
from numpy.typing import NDArray

from hardware.radio import Frame
from radard.config.tables import DEFAULT_SAMPLES, Config, Detect
from radard.detection.plan import SPEED_OF_LIGHT_MPS, FramePlan, make_plan
from radard.estimator import waveform as waveforms

_SHORTEST, _LONGEST, _LONGEST_S = 2**17, 2**20, 0.1
_DELAY_CELLS, _DOPPLER_CELLS = 100, 12
_PERIOD_CELLS = 410  # a kilometre of clutter at the highest rate


def trial_plan(config: Config, samples: int = DEFAULT_SAMPLES) -> FramePlan:
    """The config's tuning and seed, in a window that is the same in cells for every config.

    The config's own may have no room to plant echoes in, frames too long for the time allowed,
    or a waveform that does not repeat, from which the phase noise could not be folded out.
    """
    carrier_hz, rate_hz = config.radio.carrier_hz, config.radio.sample_rate_hz
    seed = config.waveform.seed
    n = max(_SHORTEST, min(config.waveform.frame_samples, _LONGEST, int(rate_hz * _LONGEST_S)))
    while (waveform := waveforms.design(n, seed, _PERIOD_CELLS, _DOPPLER_CELLS)).periods == 1:
        n += n // 16
    frames_per_s = rate_hz / waveform.frame_samples
    detect = Detect(
        min_range_m=0,
        max_range_m=_DELAY_CELLS * SPEED_OF_LIGHT_MPS / (2 * rate_hz),
        max_speed_mps=_DOPPLER_CELLS * SPEED_OF_LIGHT_MPS / (2 * carrier_hz) * frames_per_s,
    )
    return make_plan(waveform, carrier_hz, rate_hz, detect, samples, seed)


def as_complex(frame: Frame) -> NDArray[np.complex64]:
    """Copy a frame to complex numbers, I + iQ."""
    return frame.astype(np.float32).view(np.complex64)[:, 0]
