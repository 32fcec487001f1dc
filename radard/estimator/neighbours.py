"""Whether what is left of a frame holds other radars' chirps.

Several radars together have the envelope of noise. But for a chirp ``exp(iπ·s·t²)``, the product
``x[t + lag]·conj(x[t])`` is a tone of ``s·lag`` cycles a sample, whatever the chirp's delay and
frequency offset. So the power spectra of those products, summed over rows, rise along one line for
each slope s. Noise of any colour gives no such line, and the test needs no absolute level.
"""

import numpy as np

from radard.estimator.kernels.residual import Residual

_LAGS = np.arange(3, 15)  # filtered noise is alike at shorter ones
_MOST_COLUMNS = 128
_OWN_BINS = 1.5  # either side of a tone of our own
_SIGMAS = 10.0  # for white noise; coloured noise makes neighbouring lags alike, and so spreads more


def hears_chirps(residual: Residual) -> bool:
    """Test a residual of runs whose echoes are out. Our own slopes and CW tones do not count."""
    waveform, columns = residual.grid.waveform, min(residual.grid.columns, _MOST_COLUMNS)
    if columns < 2 * _LAGS[-1]:  # too few samples are neighbours
        return False
    rows = residual.weighed()[residual.live > 0, :columns]
    rows /= np.linalg.norm(rows, axis=1, keepdims=True) + np.float32(1e-9)
    size = 1 << columns.bit_length()
    power = np.empty((len(_LAGS), size))
    for spectrum, lag in zip(power, _LAGS, strict=True):
        tones = np.fft.fft(rows[:, lag:] * rows[:, :-lag].conj(), size, norm="ortho")
        spectrum[:] = np.square(np.abs(tones)).sum(axis=0) / (columns - lag) + 1e-20
    excess = power / np.median(power, axis=0) - 1

    own = np.outer(_LAGS, [0, *waveform.slopes]) / waveform.frame_samples
    apart = (np.arange(size)[:, None, None] / size - own + 0.5) % 1 - 0.5
    counts = np.abs(apart).min(axis=2).T * columns > _OWN_BINS
    slopes = np.arange(size * _LAGS[-1]) / _LAGS[-1]
    lines = np.rint(_LAGS[:, None] * slopes).astype(int) % size
    sums, counted = (np.take_along_axis(a, lines, 1).sum(axis=0) for a in (excess * counts, counts))
    return bool((sums * np.sqrt(len(rows) / np.maximum(counted, 1))).max() > _SIGMAS)
