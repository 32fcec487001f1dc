"""The echoes of whatever moves, smooth in delay and in phase from one sample to the next.

A scatterer gives ``gain(t)·x(t - delay(t))``. The frame is cut into rows. Within a row the gain is
a polynomial in time, and `DelayLine` has x as a polynomial in the fraction of the delay. So all of
a body's scatterers that share a whole delay become one small table of coefficients for each row.
If the transmission repeats, every row multiplies the same samples: the frame is one matrix product.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from sim.frontend import DELAY_TERMS, LONGEST_READ, DelayLine

_LONGEST_ROW = 4096
_MOST_ROWS = 512  # at once: fast parts at a low sample rate make rows short, and would fill memory
# With six terms a tone that turns by 2 radians in a row errs by -87 dB, and each halving of its
# speed gains 36 dB. A walker's foot turns by 0.1.
_TIME_TERMS, _RADIANS_PER_ROW = 6, 2.0
_NODES = chebyshev.chebpts1(_TIME_TERMS)
_FIT = np.linalg.inv(chebyshev.chebvander(_NODES, _TIME_TERMS - 1))
_NEGLIGIBLE = 3e-5  # of the noise's amplitude: still 30 dB under it when 2^20 samples are summed


@dataclass(frozen=True)
class MovingEcho:
    """The echo of one moving target, whose scatterers stay close together."""

    paths: Callable[[NDArray[np.float64]], tuple[NDArray[np.float64], NDArray[np.complex128]]]
    """Maps sample times to delays in samples, shape (scatterers, times), and to gains over the
    noise, shape (receivers, scatterers, times)."""
    spread_radians: float
    """The most by which a scatterer's Doppler differs from `steady_radians`, in rad/sample."""
    steady_radians: float = 0.0


@dataclass(frozen=True)
class _Patch:
    """The part of one moving echo that lies at one integer delay."""

    receiver: int
    delay_samples: int
    weights: NDArray[np.complex64]
    """Shape (rows, time terms, delay terms)."""
    shapes: NDArray[np.complex64]
    """Each time term along a row: shape (time terms, row length)."""
    needed: NDArray[np.bool_]
    """Which weights matter in any row: shape (time terms, delay terms)."""


def render(
    moving_echoes: Sequence[MovingEcho], line: DelayLine, start: int, count: int, receivers: int = 1
) -> list[NDArray[np.complex64]]:
    """Each receiver's `count` samples of the moving echoes, from `start` in the transmit cycle."""
    spread = max((echo.spread_radians for echo in moving_echoes), default=0.0)
    length = max(1, int(_RADIANS_PER_ROW / max(spread, _RADIANS_PER_ROW / _LONGEST_ROW)))
    if repeats := line.period_samples <= length:
        length -= length % line.period_samples
    combine = _all_rows if repeats else _row_by_row
    pieces: list[list[NDArray[np.complex64]]] = [[] for _ in range(receivers)]
    for first in range(0, count, _MOST_ROWS * length):
        starts = np.arange(first, count, length)[:_MOST_ROWS]
        patches = [
            patch for echo in moving_echoes for patch in _patches(echo, line, starts, length)
        ]
        for receiver, own in enumerate(pieces):
            heard = [patch for patch in patches if patch.receiver == receiver]
            own.append(
                combine(heard, line, start + first)
                if heard
                else np.zeros((len(starts), length), np.complex64)
            )
    return [(np.vstack(own) if len(own) > 1 else own[0]).ravel()[:count] for own in pieces]


def delay_terms(fractions: NDArray[np.floating]) -> NDArray[np.floating]:
    """The weights of a `DelayLine`'s terms, along a new first axis, for delays of -0.5 to 0.5."""
    return np.moveaxis(chebyshev.chebvander(2 * fractions, DELAY_TERMS - 1), -1, 0)


def _patches(
    echo: MovingEcho, line: DelayLine, starts: NDArray[np.int64], length: int
) -> Iterator[_Patch]:
    within = (_NODES + 1) * length / 2
    delays, gains = echo.paths((starts[:, None] + within).ravel())
    delays = delays.reshape(-1, len(starts), _TIME_TERMS)
    gains = gains.reshape(-1, *delays.shape) * np.exp(-1j * echo.steady_radians * within)
    wholes = np.rint(delays.mean(axis=2, keepdims=True))
    fractions = delay_terms(delays - wholes)
    along = np.arange(length)
    shapes = chebyshev.chebvander(2 * along / length - 1, _TIME_TERMS - 1).T
    shapes = (shapes * np.exp(1j * echo.steady_radians * along)).astype(np.complex64, order="C")
    for whole, (receiver, own) in product(np.unique(wholes), enumerate(gains)):
        at_nodes = np.einsum("srn,dsrn->rnd", own * (wholes == whole), fractions)
        weights = (_FIT @ at_nodes).astype(np.complex64)
        needed = np.abs(weights).max(axis=0) * line.term_sizes > _NEGLIGIBLE
        if needed.any():
            yield _Patch(receiver, int(whole), weights, shapes, needed)


def _all_rows(patches: list[_Patch], line: DelayLine, start: int) -> NDArray[np.complex64]:
    weights, bases = [], []
    for patch in patches:
        in_time, in_delay = np.nonzero(patch.needed)
        terms = line.terms(start - patch.delay_samples, patch.shapes.shape[1])
        weights.append(patch.weights[:, in_time, in_delay])
        bases.append(patch.shapes[in_time] * terms[in_delay])
    return np.hstack(weights) @ np.vstack(bases)


def _row_by_row(patches: list[_Patch], line: DelayLine, start: int) -> NDArray[np.complex64]:
    rows, length = len(patches[0].weights), patches[0].shapes.shape[1]
    signal = np.zeros((rows, length), np.complex64)
    sizes = [np.max(np.nonzero(patch.needed), axis=1) + 1 for patch in patches]
    step = LONGEST_READ // length
    for first in range(0, rows, step):  # outermost, so that these samples stay in the cache
        block = signal[first : first + step]
        for patch, (in_time, in_delay) in zip(patches, sizes, strict=True):
            weights = patch.weights[first : first + step, :in_time, :in_delay]
            if weights.any():
                terms = line.terms(start + first * length - patch.delay_samples, block.size)
                mixed = weights @ terms[:in_delay].reshape(in_delay, -1, length).swapaxes(0, 1)
                mixed *= patch.shapes[:in_time]
                block += mixed.sum(axis=1)
    return signal
