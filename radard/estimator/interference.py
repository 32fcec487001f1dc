"""Bursts and CW interferers: found in the rows, and removed together with the static scene."""

from typing import NamedTuple

import numpy as np

from hardware.radio import ADC_FULL_SCALE
from radard.estimator.grid import SearchGrid
from radard.estimator.kernels.residual import Complex, Moments, Residual
from radard.estimator.kernels.scores import Floors
from radard.estimator.reader import ClutterCanceller, SampleStatistics
from radard.estimator.solving import conjugate_gradients
from radard.sce.hashing import energy_of

RADAR_MARGIN = 2.0
"""The factor for the threshold in a frame that holds a CW interferer or another radar."""

_MOST_PASSES = 8
# A row's energy over the median's, and the share of all energy that such rows must hold. Phase
# noise and slow extended targets swell some rows too, so the faint test waits until there are
# neither.
_STRONG_BURST, _FAINT_BURST = (10.0, 0.3), (2.5, 0.15)
_STEADY = 0.25  # our own echoes stay under 0.2
_MOST_INTERFERERS = 4
_CW_SHARE = 0.08  # of the energy, beyond what our own echoes put at one frequency
_CW_PRECISION = 1e-4
_CW_REFITS = 5
_UNEVEN = 1.5  # the Dopplers' mean floor over the noise


class CwInterferer(NamedTuple):
    """A tone along the rows, whose amplitude and phase are free from row to row."""

    radians: float
    """The phase step from one column to the next."""
    slow_time: Complex
    """Its amplitude in each row. Shape (rows,), in LSB."""


class ResidualState(NamedTuple):
    """What is left in the rows, and what interference has been taken out of them."""

    moments: Moments
    samples: SampleStatistics
    bursts: bool = False
    interferers: tuple[CwInterferer, ...] = ()

    @property
    def is_clipped(self) -> bool:
        """Whether a sample reached the ADC's full scale."""
        return self.samples.peak_lsb >= ADC_FULL_SCALE


def separate_static(
    residual: Residual, canceller: ClutterCanceller, samples: SampleStatistics
) -> ResidualState:
    """Remove the static scene, and the strong bursts and CW interferers that would bias it."""
    canceller.remove_static()
    residual.remove_common_phase()
    state = ResidualState(residual.moments(), samples)
    for _ in range(_MOST_PASSES):
        if not (quieter := _remove_one(residual, canceller, state, _STRONG_BURST)):
            break
        state = quieter
    return state


def remove_faint(
    residual: Residual, canceller: ClutterCanceller, state: ResidualState
) -> ResidualState | None:
    """Remove interference that shows only once no strong echo is left. None if there is none."""
    grid, moments = residual.grid, state.moments
    steady = grid.cells >= 32 * grid.rows and moments.phase_power < moments.power / 4
    return _remove_one(residual, canceller, state, _FAINT_BURST if steady else _STRONG_BURST)


def refit_static(
    residual: Residual, canceller: ClutterCanceller, state: ResidualState
) -> ResidualState:
    """Refit the static scene and the CW interferers, which took a little of each echo."""
    canceller.remove_static()
    interferers = tuple(
        [_cancel(residual, canceller, interferer) for interferer in state.interferers]
    )
    return ResidualState(residual.moments(), state.samples, state.bursts, interferers)


def margin(grid: SearchGrid, state: ResidualState, floors: Floors | None) -> float:
    """Return the threshold's factor: clipping and interference leave more peaks than noise has."""
    if state.is_clipped:
        return 4.0
    return RADAR_MARGIN if state.interferers or hears_a_radar(grid, state, floors) else 1.0


def hears_a_radar(grid: SearchGrid, state: ResidualState, floors: Floors | None) -> bool:
    """Return whether another radar is heard.

    Chirps keep a steadier envelope than noise does, and once presummed they fill only some
    Dopplers. An extended target does both, so pass no `floors` if there is one.
    """
    moments = state.moments
    if floors and floors.over_dopplers > _UNEVEN * floors.noise:
        return True
    kurtosis = min(moments.kurtosis, state.samples.kurtosis if floors else 2)
    above_rounding = moments.power * grid.presummed > 2  # LSB²: the ADC's rounding is steady too
    return above_rounding and kurtosis < 2 - max(0.08, 10 / grid.cells**0.5)  # five sigmas


def _remove_one(
    residual: Residual,
    canceller: ClutterCanceller,
    state: ResidualState,
    burst: tuple[float, float],
) -> ResidualState | None:
    if _blank(residual, state.moments, *burst):
        return refit_static(residual, canceller, state._replace(bursts=True))
    if len(state.interferers) < _MOST_INTERFERERS and (
        new := _find_interferer(residual, state.moments)
    ):
        for _ in range(_CW_REFITS):
            before, new = energy_of(residual.values), _cancel(residual, canceller, new)
            if before < 1.5 * energy_of(residual.values):
                break
        return refit_static(
            residual, canceller, state._replace(interferers=(*state.interferers, new))
        )
    return None


def _blank(residual: Residual, moments: Moments, level: float, share: float) -> bool:
    if moments.strongest_row < level:
        return False
    energy = residual.row_energy
    limit = level * energy.max() / moments.strongest_row
    if energy[energy > limit].sum() < share * energy.sum() or limit < residual.grid.columns * 1e-3:
        return False
    edges = (energy > limit) & (
        np.minimum(np.roll(energy, 2), np.roll(energy, -2)) < 2 * energy / level
    )
    if not edges.any():  # a slow extended target swells and fades; a burst switches on
        return False
    residual.blank(energy > max(0.5, 1.8 / level) * limit)
    return True


def _find_interferer(residual: Residual, moments: Moments) -> CwInterferer | None:
    grid = residual.grid
    if moments.steadiness < _STEADY and not grid.has_combs:  # combs are not evenly spaced
        return None
    rows, samples = residual.values[:: 1 + grid.rows // 64], grid.stretch_samples[: grid.columns]
    size = 4 << (int(samples.max()) + 1).bit_length()
    if grid.has_combs:  # the same spectrum, from the sum of the rows' autocorrelations
        alike = np.zeros(size, np.complex64)
        np.add.at(alike, (samples[:, None] - samples).ravel(), (rows.T @ rows.conj()).ravel())
        power = np.fft.fft(alike).real
    else:
        power = np.square(np.abs(np.fft.fft(rows, size, norm="forward"))).sum(axis=0) * size**2
    read, best = grid.cells / grid.rows, int(power.argmax())
    if power[best] <= (_CW_SHARE * read + 2) * energy_of(np.ascontiguousarray(rows)):
        return None
    return CwInterferer(2 * np.pi * best / size, np.zeros(grid.rows, np.complex64))


def _cancel(
    residual: Residual, canceller: ClutterCanceller, interferer: CwInterferer
) -> CwInterferer:
    """Refit an interferer's amplitudes, jointly with the static scene, and then its frequency."""
    live = residual.live
    is_read = residual.grid.is_read[: residual.grid.columns]
    columns = residual.grid.stretch_samples[: len(is_read)].astype(np.float32)
    columns -= columns @ is_read / is_read.sum()
    tone = np.exp(1j * interferer.radians * columns) * is_read
    overlap, read = canceller.static_overlap(tone), float(is_read.sum())
    change = conjugate_gradients(
        lambda slow_time: read * slow_time - (overlap @ (slow_time @ overlap).conj()).conj(),
        residual.values @ tone.conj(),
        energy_of(residual.values),
        _CW_PRECISION,
    )
    residual.values -= np.outer(change, tone)
    canceller.remove_static()

    slow_time, slope = (interferer.slow_time + change) * live, 1j * columns * tone
    turn = np.vdot(slow_time, residual.values @ slope.conj()).real
    turn /= energy_of(slow_time) * energy_of(slope) + 1e-9
    residual.values -= np.outer(slow_time, tone * np.expm1(1j * turn * columns))
    canceller.remove_static()
    return CwInterferer(interferer.radians + float(turn), slow_time)
