"""Signals on Z_N and the delay-Doppler plane, in double precision."""

import math

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from radard.sce.chirps import MAX_LENGTH, half_turns

Signal = NDArray[np.complex128]


def chirp(n: int, slope: int, times: ArrayLike | None = None) -> Signal:
    """The chirp of unit modulus whose ambiguity lies on the line ``doppler = slope·delay``.

    It is ``exp(iπ·slope·t²/n)`` for even n, and ``exp(2πi·2⁻¹·slope·t²/n)`` for odd n, with the
    slope taken modulo n. The default is one whole period.
    """
    if not 1 <= n <= MAX_LENGTH:
        raise ValueError(f"n = {n} is out of range: it must be from 1 to {MAX_LENGTH}")
    at = np.arange(n) if times is None else np.asarray(times).astype(np.int64, casting="same_kind")
    return np.asarray(np.exp(1j * np.pi / n * half_turns(slope % n, at, n)), complex)


def time_frequency_shift(signal: ArrayLike, delay: float, doppler: float) -> Signal:
    """``(H·signal)[t] = exp(2πi·doppler·t/n)·signal[t - delay]``.

    A fractional delay multiplies the spectrum by ``exp(-2πi·delay·np.fft.fftfreq(n))``.
    """
    (values,) = _signals(signal)
    n = len(values)
    if not (abs(delay) < math.inf and abs(doppler) < math.inf):
        raise ValueError(f"delay and doppler must be finite, not {delay} and {doppler}")
    whole, fraction = divmod(delay, 1)
    if fraction:
        ramp = np.exp(-2j * np.pi * float(fraction) * np.fft.fftfreq(n))
        values = scipy.fft.ifft(scipy.fft.fft(values) * ramp)
    turning = np.exp(2j * np.pi / n * (doppler % n * np.arange(n) % n))
    return np.asarray(np.roll(values, int(whole) % n) * turning, complex)


def ambiguity(transmitted: ArrayLike, received: ArrayLike, delay: float, doppler: float) -> complex:
    """The mean of ``conj(H·transmitted)·received``: a lone echo's gain, at its own shift."""
    sent, heard = _signals(transmitted, received)
    return complex(np.vdot(time_frequency_shift(sent, delay, doppler), heard)) / len(sent)


def ambiguity_on_line(
    transmitted: ArrayLike, received: ArrayLike, slope: int | None, offset: int = 0
) -> Signal:
    """`ambiguity` at ``(τ, slope·τ + offset)`` for every τ, in O(n log n).

    With no slope, the line is ``(offset, ω)`` for every ω. Otherwise it is a correlation, since
    ``exp(-2πi·a·τ·t/n) = C_a[t - τ]·conj(C_a[t])·conj(C_a[τ])``.
    """
    sent, heard = _signals(transmitted, received)
    n = len(sent)
    if slope is None:
        return np.asarray(scipy.fft.fft(np.roll(sent, offset % n).conj() * heard) / n, complex)
    dechirp = chirp(n, slope).conj()
    spectrum = scipy.fft.fft(time_frequency_shift(heard, 0, -offset) * dechirp)
    spectrum *= scipy.fft.fft(sent * dechirp).conj()
    return np.asarray(scipy.fft.ifft(spectrum) * dechirp / n, complex)


def _signals(*signals: ArrayLike) -> list[Signal]:
    arrays = [np.asarray(signal, np.complex128) for signal in signals]
    if any(array.ndim != 1 or not 0 < len(array) == len(arrays[0]) for array in arrays):
        shapes = " and ".join(str(array.shape) for array in arrays)
        raise ValueError(f"signals must be one-dimensional and equally long, not {shapes}")
    if not all(np.isfinite(array).all() for array in arrays):
        raise ValueError("signals must be finite, but these hold NaN or infinity")
    return arrays
