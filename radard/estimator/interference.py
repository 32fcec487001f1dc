"""Other people's signals: found in the rows, and taken out together with the static scene."""

from typing import NamedTuple

import numpy as np

from radard.estimator.kernels.residual import Complex, Moments, Residual
from radard.estimator.kernels.scores import Floors
from radard.estimator.reader import Reader
from radard.estimator.solving import conjugate_gradients
from radard.sce.hashing import energy_of

RADAR_MARGIN = 2.0
"""The factor for the threshold in a frame that holds a carrier or another radar."""

_MOST_PASSES = 8
# A row's energy over the median's, and the share of all energy that such rows must hold. Phase
# noise and slow bodies swell some rows too, so the faint test waits until there are neither.
_LOUD_BURST, _FAINT_BURST = (10.0, 0.3), (2.5, 0.15)
_STEADY = 0.25  # our own echoes stay under 0.2
_MOST_CARRIERS = 4
_CARRIER_SHARE = 0.08  # of the energy, beyond what our own echoes put at one frequency
_CARRIER_PRECISION = 1e-4
_CARRIER_REFITS = 5
_UNEVEN = 1.5  # the Dopplers' mean floor over the noise


class Carrier(NamedTuple):
    """A tone along the rows, whose amplitude and phase are free from row to row."""

    radians: float
    """From one column to the next."""
    history: Complex


class Rest(NamedTuple):
    """What is left in the rows, and what interference has been taken out of them."""

    moments: Moments
    bursts: bool = False
    carriers: tuple[Carrier, ...] = ()


def separate_static(reader: Reader) -> Rest:
    """Take out the static scene, and with it any loud bursts and carriers, which would spoil it."""
    reader.remove_static()
    reader.residual.remove_wander()
    rest = Rest(reader.residual.moments())
    for _ in range(_MOST_PASSES):
        if not (quieter := _remove_one(reader, rest, _LOUD_BURST)):
            break
        rest = quieter
    return rest


def remove_faint(reader: Reader, rest: Rest) -> Rest | None:
    """Take out what only shows once no strong echo is left. None if there is nothing."""
    grid, moments = reader.residual.grid, rest.moments
    steady = grid.cells >= 32 * grid.rows and moments.phase_power < moments.power / 4
    return _remove_one(reader, rest, _FAINT_BURST if steady else _LOUD_BURST)


def tidy(reader: Reader, rest: Rest) -> Rest:
    """Refit the static scene and the carriers. They took a little of every echo now subtracted."""
    reader.remove_static()
    carriers = tuple([_cancel(reader, carrier) for carrier in rest.carriers])
    return Rest(reader.residual.moments(), rest.bursts, carriers)


def margin(reader: Reader, rest: Rest, floors: Floors | None, *, clipped: bool) -> float:
    """A factor for the threshold. What these leave behind has more peaks than noise has."""
    if clipped:
        return 4.0
    return RADAR_MARGIN if rest.carriers or hears_a_radar(reader, rest, floors) else 1.0


def hears_a_radar(reader: Reader, rest: Rest, floors: Floors | None) -> bool:
    """Chirps keep a steadier envelope than noise does. Folded, they fill only some Dopplers.

    A strong body does both, so with one in view there are no `floors` to go by.
    """
    grid, moments = reader.residual.grid, rest.moments
    if floors and floors.over_dopplers > _UNEVEN * floors.noise:
        return True
    kurtosis = min(moments.kurtosis, reader.unfolded_kurtosis if floors else 2)
    above_rounding = moments.power * grid.folds > 2  # LSB²: the ADC's rounding is steady too
    return above_rounding and kurtosis < 2 - max(0.08, 10 / grid.cells**0.5)  # five sigmas


def _remove_one(reader: Reader, rest: Rest, burst: tuple[float, float]) -> Rest | None:
    if _blank(reader.residual, rest.moments, *burst):
        return tidy(reader, rest._replace(bursts=True))
    if len(rest.carriers) < _MOST_CARRIERS and (new := _carrier(reader.residual, rest.moments)):
        for _ in range(_CARRIER_REFITS):
            before, new = energy_of(reader.residual.values), _cancel(reader, new)
            if before < 1.5 * energy_of(reader.residual.values):
                break
        return tidy(reader, rest._replace(carriers=(*rest.carriers, new)))
    return None


def _blank(residual: Residual, moments: Moments, level: float, share: float) -> bool:
    if moments.loudest_row < level:
        return False
    energy = residual.row_energy
    limit = level * energy.max() / moments.loudest_row
    if energy[energy > limit].sum() < share * energy.sum() or limit < residual.grid.columns * 1e-3:
        return False
    edges = (energy > limit) & (
        np.minimum(np.roll(energy, 2), np.roll(energy, -2)) < 2 * energy / level
    )
    if not edges.any():  # a slow body swells and fades; a burst switches on
        return False
    residual.blank(energy > max(0.5, 1.8 / level) * limit)
    return True


def _carrier(residual: Residual, moments: Moments) -> Carrier | None:
    grid = residual.grid
    gaps = grid.cells < residual.values.size  # which make the steadiness too low
    if moments.steadiness < _STEADY and not gaps:
        return None
    rows, size = residual.values[:: 1 + grid.rows // 64], 4 << grid.columns.bit_length()
    power = np.square(np.abs(np.fft.fft(rows, size, norm="forward"))).sum(axis=0) * size**2
    read, best = grid.cells / grid.rows, int(power.argmax())
    if power[best] <= (_CARRIER_SHARE * read + 2) * energy_of(np.ascontiguousarray(rows)):
        return None
    return Carrier(2 * np.pi * best / size, np.zeros(grid.rows, np.complex64))


def _cancel(reader: Reader, carrier: Carrier) -> Carrier:
    """Refit its history, jointly with the static scene that it overlaps, and then its frequency."""
    residual, live = reader.residual, reader.residual.live
    is_read = residual.grid.is_read[: residual.grid.columns]
    columns = np.arange(len(is_read), dtype=np.float32)
    columns -= columns @ is_read / is_read.sum()
    tone = np.exp(1j * carrier.radians * columns) * is_read
    overlap, read = reader.static_overlap(tone), float(is_read.sum())
    change = conjugate_gradients(
        lambda history: read * history - (overlap @ (history @ overlap).conj()).conj(),
        residual.values @ tone.conj(),
        energy_of(residual.values),
        _CARRIER_PRECISION,
    )
    residual.values -= np.outer(change, tone)
    reader.remove_static()

    history, slope = (carrier.history + change) * live, 1j * columns * tone
    turn = np.vdot(history, residual.values @ slope.conj()).real
    turn /= energy_of(history) * energy_of(slope) + 1e-9
    residual.values -= np.outer(history, tone * np.expm1(1j * turn * columns))
    reader.remove_static()
    return Carrier(carrier.radians + float(turn), history)
