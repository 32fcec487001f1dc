"""Chirps on Z_N.

``C_a[t] = exp(iπ·a·t²/N)`` for even N, and ``exp(2πi·2⁻¹·a·t²/N)`` for odd N. Either way

    C_a[t - τ] · conj(C_a[t]) = C_a[τ] · exp(-2πi·a·τ·t/N),

so dechirping turns an echo with delay τ and Doppler ω into a tone at ``ω - a·τ (mod N)``.
"""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Integers: TypeAlias = NDArray[np.int64] | int

_BLOCK = 2**14

MAX_LENGTH = 2**31
"""Up to here a product of two residues, one of them modulo 2N, fits in an int64."""


def half_turns(slope: Integers, times: Integers, n: int) -> NDArray[np.int64]:
    """The chirp's phase in units of π/n, reduced in integers: ``a·t²`` overflows a float."""
    slope, times = np.asarray(slope, np.int64) % n, np.asarray(times, np.int64) % n
    if n % 2:
        return 2 * ((slope * ((n + 1) // 2) % n) * (times * times % n) % n)
    return slope * (times * times % (2 * n)) % (2 * n)


def phasor(phase: NDArray[np.int64], n: int) -> NDArray[np.complex64]:
    """``exp(iπ·phase/n)``, for a phase already reduced to a few turns."""
    radians = (phase * (np.pi / n)).astype(np.float32)
    result = np.empty(radians.shape, np.complex64)
    result.real, result.imag = np.cos(radians), np.sin(radians)
    return result


def chirp(slope: Integers, times: Integers, n: int) -> NDArray[np.complex64]:
    """``C_slope[times]``, of unit modulus. The two arguments broadcast."""
    return phasor(half_turns(slope, times, n), n)


def tone(frequency: Integers, times: Integers, n: int) -> NDArray[np.complex64]:
    """``exp(2πi·frequency·times/n)``. The two arguments broadcast."""
    return phasor(2 * (np.asarray(frequency, np.int64) % n * (times % n) % n), n)


def chirp_sum(slopes: Sequence[int], times: NDArray[np.int64], n: int) -> NDArray[np.complex64]:
    """The sum of the chirps at `times`, scaled to a mean power of about 1."""
    total = np.zeros(times.shape, np.complex64)
    for slope in slopes:
        total += chirp(slope, times, n)
    total *= np.float32(len(slopes) ** -0.5)
    return total


def tabulate(
    signal: Callable[[NDArray[np.int64]], NDArray[np.complex64]], start: int, stop: int
) -> NDArray[np.complex64]:
    """A signal over a range of times, built in blocks so that the temporaries stay small."""
    table = np.empty(stop - start, np.complex64)
    for first in range(0, len(table), _BLOCK):
        block = table[first : first + _BLOCK]
        block[:] = signal(start + first + np.arange(len(block)))
    return table
