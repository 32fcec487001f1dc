"""Several movers at one speed, which hide each other from the search.

Each echo's range sidelobes lie along its own Doppler. Those of a convoy add up to a *ridge*, which
the scan takes for that Doppler's floor. Another radar lays ridges too. But a convoy's is sparse: it
falls to a few peaks when the waveform is divided out, and it goes when those are subtracted.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from radard.estimator.kernels.residual import Fit, Residual
from radard.estimator.kernels.scores import GEOMETRIC_TO_MEAN, LEAD, Peak
from radard.estimator.reader import Reader
from radard.estimator.search import LOUD, Findings, Mover, View, Window, judge

_RIDGE = 1.25  # a Doppler's floor over the noise, from which on it raises the threshold
_RAISED = 2.8  # the same, from which on it is flagged: 4.5 dB
_SIDELOBE = 0.1  # of an echo's score: none of its sidelobes is so high
_CROWD = 4  # so many points at one speed have spoilt each other's fits
_CANDIDATE = 9.0  # times the floor of a deconvolved ridge: noise gets there in one ridge of ten
_SAME = 1.5  # cells within which two echoes are not resolved
_DOPPLER_SIDELOBES = 4.0  # cells
_FOLIAGE = 1.5  # cells: a crowd that is slower may be trees
_SETTLED = 1.2  # if the noise falls by more, the fits are worth repeating
_SPUR = 1e-3  # of a body's power: what its distortion and its fit may leave at other ranges
_LEFT = 0.3  # of a ridge, whose floor is about its echoes' scores over the period
# These bound the work.
_MOST_ROWS, _MOST_MEMBERS, _MOST_PASSES, _MOST_SWEEPS = 6, 64, 3, 4


def resolve(
    reader: Reader, view: View, found: Findings, dopplers: list[float], rescan: Callable[[], View]
) -> bool:
    """Fit the echoes at these Dopplers jointly, and judge them by the floor that they leave.

    Returns whether the rows have changed. The scores are then out of date.
    """
    # A waveform that does not repeat spreads its sidelobes over every Doppler.
    if not (dopplers and found.convoys_left) or reader.residual.grid.waveform.periods == 1:
        return False
    residual, new = reader.residual, _candidates(reader, view, dopplers)
    earlier = [one for one in found.points if _is_among(one.fit.doppler, dopplers)]
    known = [one.fit for one in (*found.points, *found.bodies)]
    members = _subtract(residual, view, new, known)
    if not members and len(earlier) < _CROWD:
        return False
    for point in sorted(earlier, key=lambda one: -one.power):
        found.points.remove(point)
        if _is_near(residual, point.fit.delay, point.fit.doppler, members, _SAME):
            residual.subtract_point(point.fit, -1.0)  # only the error of a stronger one's fit
        else:
            members.append(point.fit)
    others = [one.fit for one in (*found.points, *found.bodies)]
    for passes in range(1, _MOST_PASSES + 1):
        members = _relax(residual, view, members)
        before, view = view, rescan()
        new = _candidates(reader, view, dopplers) if passes < _MOST_PASSES else []
        more = _subtract(
            residual, view, new[: max(_MOST_MEMBERS - len(members), 0)], members + others
        )
        if not more and before.floors.noise < _SETTLED * view.floors.noise:
            break
        members += more
    kept = _judge_all(reader, view, found, members, [one.fit for one in earlier])
    found.has_a_convoy |= kept >= _CROWD
    found.convoys_left = found.convoys_left - 1 if kept > len(earlier) else 0
    return True


def _judge_all(
    reader: Reader, view: View, found: Findings, members: list[Fit], earlier: list[Fit]
) -> int:
    """Put each back, and have the search judge it. A new one must have taken its ridge with it."""
    residual, noise, kept = reader.residual, view.floors.noise, 0
    for fit in members:
        residual.subtract_point(fit, -1.0)
        peak = reader.scores.peak_at(fit.score, fit.delay - reader.first_delay, fit.doppler, noise)
        together = sum(one.score for one in members if abs(one.doppler - fit.doppler) < _SAME)
        is_gone = peak.doppler_floor < _RIDGE * noise + _LEFT * together / residual.grid.period
        if is_gone or _is_near(residual, fit.delay, fit.doppler, earlier, _SAME):
            kept += judge(reader, view, found, fit.delay, peak, is_fitted=True)
    return kept


def leaves_a_ridge(reader: Reader, window: Window, view: View, since: list[Mover]) -> bool:
    """Whether a speed's floor is raised, other than by the points subtracted `since` the scan."""
    floors, limit = reader.scores.doppler_floors, _RAISED * view.floors.noise
    if floors.max() < limit:
        return False
    explained = [point.fit.doppler for point in since]
    return any(
        abs(doppler) <= window.doppler_cells and not _is_among(doppler, explained)
        for doppler in _dopplers(reader)[floors > limit].tolist()
    )


def plain_crowd(reader: Reader, view: View) -> list[float]:
    """The Doppler of the highest ridge, if it plainly holds several loud echoes.

    The search should not try those one by one: each would look like a restless body.
    """
    if view.floors.best < LOUD * view.floors.noise:
        return []
    scores = reader.scores
    along = scores.power[row := int(scores.doppler_floors.argmax())]
    if np.count_nonzero(along > 2 * _SIDELOBE * view.floors.best) < 2 * _CROWD:
        return []
    doppler = float(_dopplers(reader)[row])
    return [doppler] if abs(doppler) > _FOLIAGE else []


def kept_out(reader: Reader, window: Window, view: View, found: Findings) -> list[float]:
    """The Dopplers of peaks that only a ridge keeps out, and of points found in crowds."""
    residual, noise = reader.residual, view.floors.noise
    spur = _SPUR * max((body.fit.score for body in found.bodies), default=0)
    raised = [
        one.fit.doppler
        for one in found.points
        if one.floor > _RAISED * one.noise and one.fit.score > spur
    ]
    dopplers = [k for k in raised if sum(abs(k - other) < _SAME for other in raised) >= _CROWD]
    if reader.scores.doppler_floors.max() > _RIDGE * noise:
        known = [one.fit for one in (*found.points, *found.bodies)]
        least = max(window.threshold * noise, _SIDELOBE / 2 * view.floors.best, spur)
        peaks = reader.scores.peaks(noise, least, _CANDIDATE / 3, float("inf"))
        dopplers += [
            peak.doppler
            for peak in peaks[:_MOST_MEMBERS]
            if _is_kept_out(peak, peaks, view)
            and not _is_near(residual, reader.first_delay + peak.delay, peak.doppler, known)
        ]
    return [doppler for doppler in dopplers if abs(doppler) < window.doppler_cells + _SAME]


def _is_kept_out(peak: Peak, best_first: list[Peak], view: View) -> bool:
    if peak.doppler_floor <= view.floors.noise or peak.score < view.threshold * peak.delay_floor:
        return False
    best = next(other for other in best_first if abs(other.doppler - peak.doppler) < _SAME)
    return peak.score > _SIDELOBE * best.score


def _candidates(reader: Reader, view: View, dopplers: list[float]) -> list[tuple[float, float]]:
    """The delay and Doppler of each peak that a Wiener filter shows in the ridges, best first."""
    scores, noise, period = reader.scores, view.floors.noise, reader.residual.grid.period
    by_row, floors = _dopplers(reader), scores.doppler_floors
    near = np.abs(by_row[:, None] - dopplers).min(axis=1) < _SAME
    rows = np.flatnonzero(near & (floors > _RIDGE * noise) & (by_row != 0))
    rows = rows[np.argsort(-floors[rows])[:_MOST_ROWS]]
    sent = np.abs(np.fft.fft(reader.residual.chirps[-1, :period], norm="ortho")) ** 2
    doubt = noise / (floors[rows, None] - noise) + 0.01
    spectra = np.fft.fft(scores.cells[rows, LEAD:-LEAD]) * (1 + doubt) / (sent + doubt)
    halfway = np.exp(1j * np.pi * np.fft.fftfreq(period))
    both = np.stack([np.fft.ifft(spectra), np.fft.ifft(spectra * halfway)], axis=-1)
    power = np.abs(both.reshape(len(rows), 2 * period)) ** 2
    floor = GEOMETRIC_TO_MEAN * np.exp(np.log(power + 1e-9).mean(axis=1, keepdims=True))
    highest = (power > np.roll(power, 1, axis=1)) & (power >= np.roll(power, -1, axis=1))
    at, halves = np.nonzero(highest & (power > _CANDIDATE * floor))
    order = np.argsort(-power[at, halves])
    delays = reader.first_delay + halves[order] / 2
    return list(zip(delays.tolist(), by_row[rows[at[order]]].tolist(), strict=True))


def _subtract(
    residual: Residual, view: View, places: list[tuple[float, float]], known: list[Fit]
) -> list[Fit]:
    """Fit and subtract, on trial, each that is new and would pass over plain noise."""
    fits: list[Fit] = []
    tried = 0
    for delay, doppler in places:
        if tried < _MOST_MEMBERS and not _is_near(residual, delay, doppler, known + fits):
            fit, tried = residual.fit(delay, doppler, float("inf")), tried + 1
            if fit.score > view.threshold * view.floors.noise:
                residual.subtract_point(fit)
                fits.append(fit)
    return fits


def _relax(residual: Residual, view: View, members: list[Fit]) -> list[Fit]:
    """Refit each with the others subtracted, until none changes by more than the noise."""
    noise = view.floors.noise
    for _ in range(_MOST_SWEEPS):
        before, members, change = members, [], 0.0
        for old in before:
            residual.subtract_point(old, -1.0)
            fit = residual.fit(old.delay, old.doppler, float("inf"))
            change = max(change, (fit.score**0.5 - old.score**0.5) ** 2)
            if fit.score > _CANDIDATE * noise:
                residual.subtract_point(fit)
                members.append(fit)
        if change < noise / 4:
            break
    return members


def _is_near(
    residual: Residual,
    delay: float,
    doppler: float,
    fits: list[Fit],
    dopplers: float = _DOPPLER_SIDELOBES,
) -> bool:
    return any(
        abs(fit.doppler - doppler) < dopplers and abs(residual.grid.apart(fit.delay, delay)) < _SAME
        for fit in fits
    )


def _is_among(doppler: float, dopplers: list[float]) -> bool:
    return any(abs(doppler - other) < _SAME for other in dopplers)


def _dopplers(reader: Reader) -> NDArray[np.floating]:
    rows = len(reader.scores.doppler_floors)
    return np.fft.fftfreq(rows, 1 / rows)
