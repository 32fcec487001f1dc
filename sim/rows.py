"""A short cut: only the scheduled samples of a frame, with each run already folded to one period.

Within a run an echo is its value at the run's middle, turning at a steady rate. Adding the run's
periods scales it by a Dirichlet kernel, and divides the noise's power by their number. A test
holds the statistics of these rows to those of whole frames.
"""

import functools
import math
from collections.abc import Iterator

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from hardware.radio import ADC_FULL_SCALE
from hardware.schedule import NOISE_KURTOSIS, PresummedFrame, ReducedFrame, Schedule, SparseFrame
from sim.channel import Channel
from sim.echoes import MovingEcho, delay_terms
from sim.motion import Floats
from sim.noise import FoldedOscillator
from sim.receiver import Receiver
from sim.scene import SPEED_OF_LIGHT_MPS

_NEGLIGIBLE = 1e-4  # of the noise's amplitude: still 20 dB under it when 2^20 samples are summed
_MOST_TIME_TERMS = 8
_SPARE_NODES = 12  # beyond a tone's radians in half a frame: interpolation then errs by -80 dB
_LONGEST_WALK = 0.1  # samples of delay in half a frame: a delay line's series holds no further
_LEAST_NOISE_LSB = 0.7  # with less, the ADC's rounding is not noise
_MOST_PHASE_NOISE_DEG = 1.0  # with more, exp(iφ) is not 1 + iφ
_PEAK_SIGMAS = 3.0  # how far noise carries the largest sample past the signal's own peak
_NOISE_POOL = 2**18


class RowChannel:
    """Simulates what a `Channel` would give to a receiver that follows a schedule."""

    def __init__(self, channel: Channel, schedule: Schedule) -> None:
        assert channel.line
        self._channel, self._line, self._schedule = channel, channel.line, schedule
        starts, period, folds = np.array(schedule.starts), schedule.period, schedule.folds
        _, columns, _ = schedule.shape
        offsets = starts % period
        self._width = period + (columns if offsets.any() else 0)
        self._middles = starts - offsets + ((folds - 1) * period + self._width) / 2
        self._columns = offsets[:, None] + np.arange(columns) if self._width != columns else None
        along = 1j * (2 * np.arange(self._width) / self._width - 1)
        self._ramps = np.vander(along, _MOST_TIME_TERMS, increasing=True).T.astype(np.complex64)
        self._nodes = functools.cache(self._interpolation)
        self._oscillator = FoldedOscillator(
            channel.scene.impairments, channel.settings.sample_rate_hz, schedule
        )
        self._noises = [self._noise_pool(receiver) for receiver in channel.receivers]

    @staticmethod
    def suits(channel: Channel) -> bool:
        """Whether the short cut is valid. Interference, for one, needs whole frames."""
        scene, others = channel.scene, channel.scene.interference
        return (
            (others.burst_db, others.carrier_db, others.radar_db) == (None, None, None)
            and not scene.transmitters
            and all(receiver.noise_lsb >= _LEAST_NOISE_LSB for receiver in channel.receivers)
            and scene.impairments.phase_noise_deg <= _MOST_PHASE_NOISE_DEG
        )

    def capture(self, time_s: float) -> list[ReducedFrame]:
        """Each receiver's scheduled samples of the frame whose middle is at scene time `time_s`.

        Raises `OverflowError` if the ADC would clip, which only a whole frame can show.
        """
        channel, frames = self._channel, []
        signals = self._echoes(time_s)
        if self._columns is not None:
            signals = [np.take_along_axis(signal, self._columns, axis=1) for signal in signals]
        shared = self._oscillator.draw(channel.rng)
        for receiver, signal, pool in zip(channel.receivers, signals, self._noises, strict=True):
            signal[:] *= shared if receiver.is_connected(time_s) else 0
            signal[:] += pool[receiver.rng.integers(len(pool), size=len(signal))]
            frames.append(self._reduced(receiver, signal))
        return frames

    def _noise_pool(self, receiver: Receiver) -> NDArray[np.complex64]:
        """Each row takes its noise from a new place in this, which is far quicker than drawing."""
        # A mean of many rounded samples is finer than one step, but holds their rounding as noise.
        folds = self._schedule.folds
        rounding = 0 if folds == 1 else 1 / 6 / receiver.noise_lsb**2
        pool = receiver.noise.draw(_NOISE_POOL) * np.float32(((1 + rounding) / folds) ** 0.5)
        return np.lib.stride_tricks.sliding_window_view(pool, self._schedule.shape[1])

    def _reduced(self, receiver: Receiver, signal: NDArray[np.complex64]) -> ReducedFrame:
        folds, parts = self._schedule.folds, receiver.digitise(signal.ravel())
        peak_lsb = max(parts.max(), -parts.min()) + (folds > 1) * _PEAK_SIGMAS * receiver.noise_lsb
        if peak_lsb >= ADC_FULL_SCALE:
            raise OverflowError
        parts *= np.float32(folds)
        values = np.rint(parts, out=parts).reshape(self._schedule.shape)
        if folds > 1:
            return PresummedFrame(
                self._schedule, values.astype(np.int32), round(peak_lsb), NOISE_KURTOSIS
            )
        return SparseFrame(self._schedule, values.astype(np.int16))

    def _echoes(self, time_s: float) -> list[NDArray[np.complex64]]:
        """Each row is a weighted sum of a few fixed waves. Slow echoes need only a few rows."""
        channel, count = self._channel, self._schedule.frame_samples
        start = int(channel.rng.integers(self._line.period_samples))
        moving_echoes = channel.moving_echoes(time_s, count)
        nodes, to_rows = self._nodes(self._nodes_needed(moving_echoes))
        fixed, gains = channel.static_echoes(time_s, count, nodes)
        along = start + np.arange(self._width)
        rows = [(gains.T @ own.take(along, axis=1, mode="wrap")).astype("c8") for own in fixed]
        if moving_echoes:
            paths = zip(*(echo.paths(nodes) for echo in moving_echoes), strict=True)
            delays, gains = (np.concatenate(arrays, axis=-2) for arrays in paths)
            moving = self._moving(nodes, delays, gains, start, smooth=to_rows is not None)
            rows = [np.add(*pair, out=pair[0]) for pair in zip(rows, moving, strict=True)]
        if to_rows is None:
            return rows
        return [(to_rows @ own.view(np.float32)).view(np.complex64) for own in rows]

    def _nodes_needed(self, moving_echoes: list[MovingEcho]) -> int:
        settings, rows = self._channel.settings, len(self._middles)
        rate = max(
            (abs(one.steady_radians) + one.spread_radians for one in moving_echoes), default=0.0
        )
        shake_mps = self._channel.world.antennas.fastest_mps
        shake_hz = 2 * shake_mps * settings.carrier_hz / SPEED_OF_LIGHT_MPS
        rate += 2 * np.pi * shake_hz / settings.sample_rate_hz
        radians = rate * self._schedule.frame_samples / 2
        walk = radians / (2 * np.pi) * settings.sample_rate_hz / settings.carrier_hz
        return rows if walk > _LONGEST_WALK else min(rows, math.ceil(1.1 * radians) + _SPARE_NODES)

    def _interpolation(self, count: int) -> tuple[Floats, NDArray[np.float32] | None]:
        """Chebyshev nodes in the frame, and the matrix from them to the rows. Or the rows."""
        if count == len(self._middles):
            return self._middles, None
        nodes, half = chebyshev.chebpts1(count), self._schedule.frame_samples / 2
        fit = np.linalg.inv(chebyshev.chebvander(nodes, count - 1))
        to_rows = chebyshev.chebvander(self._middles / half - 1, count - 1) @ fit
        return (nodes + 1) * half, to_rows.astype(np.float32)

    def _moving(
        self,
        nodes: Floats,
        delays: Floats,
        gains: NDArray[np.complex64],
        start: int,
        *,
        smooth: bool,
    ) -> Iterator[NDArray[np.complex64]]:
        """Each receiver's rows at the nodes, for paths as a `MovingEcho` gives them.

        To be `smooth`, each scatterer keeps one whole delay throughout.
        """
        schedule, settings = self._schedule, self._channel.settings
        delay_rates = np.gradient(delays, axis=1) / np.gradient(nodes)
        turns = (delay_rates * (-settings.carrier_hz / settings.sample_rate_hz)).astype(np.float32)
        a_period = turns * schedule.period
        folded = np.sinc(a_period * schedule.folds) / np.sinc(a_period)
        wholes = np.rint(delays.mean(axis=1, keepdims=True) if smooth else delays)
        fractions = delay_terms((delays - wholes).astype(np.float32)).transpose(2, 0, 1)
        distinct = np.unique(wholes)
        at_whole = wholes.T[..., None, None] == distinct[:, None]
        terms = np.array([self._line.terms(start - int(whole), self._width) for whole in distinct])
        for own in gains:
            series = self._along_a_row(own.astype(np.complex64) * folded, turns)
            by_time = series.T[:, :, None] * at_whole  # (nodes, scatterers, wholes, time)
            parts = by_time.reshape(*by_time.shape[:2], -1).copy().view(np.float32)
            table = (fractions @ parts).view(np.complex64)
            table = table.reshape(len(nodes), -1, *by_time.shape[2:])
            sizes = np.abs(table).max(axis=0) * self._line.term_sizes[:, None, None]
            in_delay, at, in_time = np.nonzero(sizes > _NEGLIGIBLE)
            yield table[:, in_delay, at, in_time] @ (terms[at, in_delay] * self._ramps[in_time])

    def _along_a_row(
        self, gains: NDArray[np.complex64], turns: NDArray[np.float32]
    ) -> NDArray[np.complex64]:
        """The Taylor series in time of gains that turn by `turns` in each sample."""
        series = [gains]
        while len(series) < _MOST_TIME_TERMS:
            term = series[-1] * (turns * np.float32(np.pi * self._width / len(series)))
            if np.abs(term).max() < _NEGLIGIBLE:
                break
            series.append(term)
        return np.array(series)
