"""Several moving targets at one speed, which hide each other from the search.

Each echo's range sidelobes lie along its own Doppler. Those of a convoy add up to a *ridge*, which
the scan takes for that Doppler's floor. Another radar lays ridges too. But a convoy's is sparse: it
falls to a few peaks when the waveform is divided out, and it goes when those are subtracted.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from radard.estimator.grid import SearchGrid
from radard.estimator.kernels.residual import Fit, Residual
from radard.estimator.kernels.scores import GEOMETRIC_TO_MEAN, LEAD, Peak
from radard.estimator.search import STRONG, Findings, Scan, SearchRegion, judge

_RIDGE = 1.25  # a Doppler's floor over the noise, from which on it raises the threshold
_RAISED = 2.8  # the same, from which on it is flagged: 4.5 dB
_SIDELOBE = 0.1  # of an echo's score: none of its sidelobes is so high
_CONVOY_SIZE = 4  # so many points at one speed have spoilt each other's fits
_CANDIDATE = 9.0  # times the floor of a deconvolved ridge: noise gets there in one ridge of ten
_SAME = 1.5  # cells within which two echoes are not resolved
_DOPPLER_SIDELOBES = 4.0  # cells
_FOLIAGE = 1.5  # cells: a convoy that is slower may be trees
_SETTLED = 1.2  # if the noise falls by more, the fits are worth repeating
_SPUR = (
    1e-3  # of an extended target's power: what its distortion and its fit may leave at other ranges
)
_LEFT = 0.3  # of a ridge, whose floor is about its echoes' scores over the period
MOST_TRIES = 2
"""Calls of `resolve` that may do work in one search. The next four bound each call."""
_MOST_ROWS, _MOST_MEMBERS, _MOST_PASSES, _MOST_SWEEPS = 6, 64, 3, 4


def resolve(
    residual: Residual,
    scan: Scan,
    found: Findings,
    dopplers: list[float],
    rescan: Callable[[], Scan],
) -> bool:
    """Fit the echoes at these Dopplers jointly, and judge them by the floor that they leave.

    Returns whether the rows have changed. The scores are then out of date.
    """
    if not (dopplers and found.convoys_left):
        return False
    new = _candidates(residual, scan, dopplers)
    earlier = [one for one in found.points if _is_among(one.fit.doppler, dopplers)]
    known = [one.fit for one in (*found.points, *found.extended)]
    members = _subtract(residual, scan, new, known)
    if not members and len(earlier) < _CONVOY_SIZE:
        return False
    for point in sorted(earlier, key=lambda one: -one.power):
        found.points.remove(point)
        if _is_near(residual.grid, point.fit.delay, point.fit.doppler, members, _SAME):
            residual.subtract_point(point.fit, -1.0)  # only the error of a stronger one's fit
        else:
            members.append(point.fit)
    others = [one.fit for one in (*found.points, *found.extended)]
    for passes in range(1, _MOST_PASSES + 1):
        members = _relax(residual, scan, members)
        before, scan = scan, rescan()
        new = _candidates(residual, scan, dopplers) if passes < _MOST_PASSES else []
        more = _subtract(
            residual, scan, new[: max(_MOST_MEMBERS - len(members), 0)], members + others
        )
        if not more and before.floors.noise < _SETTLED * scan.floors.noise:
            break
        members += more
    kept = _judge_all(residual, scan, found, members, [one.fit for one in earlier])
    found.has_a_convoy |= kept >= _CONVOY_SIZE
    found.convoys_left = found.convoys_left - 1 if kept > len(earlier) else 0
    return True


def _judge_all(
    residual: Residual, scan: Scan, found: Findings, members: list[Fit], earlier: list[Fit]
) -> int:
    """Put each member back, have the search judge it, and return how many it kept.

    A new member is judged only if subtracting it removed its ridge.
    """
    noise, kept = scan.floors.noise, 0
    for fit in members:
        residual.subtract_point(fit, -1.0)
        peak = scan.scores.peak_at(fit.score, fit.delay - scan.first_delay, fit.doppler, noise)
        together = sum(one.score for one in members if abs(one.doppler - fit.doppler) < _SAME)
        is_gone = peak.doppler_floor < _RIDGE * noise + _LEFT * together / residual.grid.period
        if is_gone or _is_near(residual.grid, fit.delay, fit.doppler, earlier, _SAME):
            kept += judge(residual, scan, found, fit.delay, peak, is_fitted=True)
    return kept


def leaves_a_ridge(region: SearchRegion, scan: Scan, found: Findings) -> bool:
    """Return whether a Doppler's floor is raised, other than by points found after the scan."""
    floors, limit = scan.scores.doppler_floors, _RAISED * scan.floors.noise
    if scan.floors.highest_ridge < limit:
        return False
    explained = [point.fit.doppler for point in found.points[found.scanned :]]
    return any(
        abs(doppler) <= region.doppler_cells and not _is_among(doppler, explained)
        for doppler in _dopplers(scan)[floors > limit].tolist()
    )


def obvious_dopplers(scan: Scan) -> list[float]:
    """Return the Doppler of the highest ridge, if it plainly holds several strong echoes.

    The search should not try those one by one: each would look like an extended target.
    """
    if scan.floors.best < STRONG * scan.floors.noise:
        return []
    scores = scan.scores
    along = scores.power[row := int(scores.doppler_floors.argmax())]
    if np.count_nonzero(along > 2 * _SIDELOBE * scan.floors.best) < 2 * _CONVOY_SIZE:
        return []
    doppler = float(_dopplers(scan)[row])
    return [doppler] if abs(doppler) > _FOLIAGE else []


def masked_dopplers(
    grid: SearchGrid, region: SearchRegion, scan: Scan, found: Findings
) -> list[float]:
    """Return the Dopplers of peaks that only a ridge masks, and of points found in a convoy."""
    noise = scan.floors.noise
    spur = _SPUR * max((one.fit.score for one in found.extended), default=0)
    raised = [
        one.fit.doppler
        for one in found.points
        if one.floor > _RAISED * one.noise and one.fit.score > spur
    ]
    dopplers = [
        k for k in raised if sum(abs(k - other) < _SAME for other in raised) >= _CONVOY_SIZE
    ]
    if scan.floors.highest_ridge > _RIDGE * noise:
        known = [one.fit for one in (*found.points, *found.extended)]
        least = max(region.threshold * noise, _SIDELOBE / 2 * scan.floors.best, spur)
        peaks = scan.scores.peaks(noise, least, _CANDIDATE / 3, float("inf"))
        dopplers += [
            peak.doppler
            for peak in peaks[:_MOST_MEMBERS]
            if _is_masked(peak, peaks, scan)
            and not _is_near(grid, scan.first_delay + peak.delay, peak.doppler, known)
        ]
    return [doppler for doppler in dopplers if abs(doppler) < region.doppler_cells + _SAME]


def _is_masked(peak: Peak, best_first: list[Peak], scan: Scan) -> bool:
    if peak.doppler_floor <= scan.floors.noise or peak.score < scan.threshold * peak.delay_floor:
        return False
    best = next(other for other in best_first if abs(other.doppler - peak.doppler) < _SAME)
    return peak.score > _SIDELOBE * best.score


def _candidates(residual: Residual, scan: Scan, dopplers: list[float]) -> list[tuple[float, float]]:
    """Return the delay and Doppler of each peak in the Wiener-filtered ridges, best first."""
    scores, noise, period = scan.scores, scan.floors.noise, residual.grid.period
    by_row, floors = _dopplers(scan), scores.doppler_floors
    near = np.abs(by_row[:, None] - dopplers).min(axis=1) < _SAME
    rows = np.flatnonzero(near & (floors > _RIDGE * noise) & (by_row != 0))
    rows = rows[np.argsort(-floors[rows])[:_MOST_ROWS]]
    sent = np.abs(np.fft.fft(residual.chirps[-1, :period], norm="ortho")) ** 2
    doubt = noise / (floors[rows, None] - noise) + 0.01
    spectra = np.fft.fft(scores.cells[rows, LEAD:-LEAD]) * (1 + doubt) / (sent + doubt)
    halfway = np.exp(1j * np.pi * np.fft.fftfreq(period))
    both = np.stack([np.fft.ifft(spectra), np.fft.ifft(spectra * halfway)], axis=-1)
    power = np.abs(both.reshape(len(rows), 2 * period)) ** 2
    floor = GEOMETRIC_TO_MEAN * np.exp(np.log(power + 1e-9).mean(axis=1, keepdims=True))
    highest = (power > np.roll(power, 1, axis=1)) & (power >= np.roll(power, -1, axis=1))
    at, halves = np.nonzero(highest & (power > _CANDIDATE * floor))
    order = np.argsort(-power[at, halves])
    delays = scan.first_delay + halves[order] / 2
    return list(zip(delays.tolist(), by_row[rows[at[order]]].tolist(), strict=True))


def _subtract(
    residual: Residual, scan: Scan, places: list[tuple[float, float]], known: list[Fit]
) -> list[Fit]:
    """Fit and subtract each new candidate that would pass the threshold without the ridge."""
    fits: list[Fit] = []
    tried = 0
    for delay, doppler in places:
        if tried < _MOST_MEMBERS and not _is_near(residual.grid, delay, doppler, known + fits):
            fit, tried = residual.fit(delay, doppler, float("inf")), tried + 1
            if fit.score > scan.threshold * scan.floors.noise:
                residual.subtract_point(fit)
                fits.append(fit)
    return fits


def _relax(residual: Residual, scan: Scan, members: list[Fit]) -> list[Fit]:
    """Refit each with the others subtracted, until none changes by more than the noise."""
    noise = scan.floors.noise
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
    grid: SearchGrid,
    delay: float,
    doppler: float,
    fits: list[Fit],
    dopplers: float = _DOPPLER_SIDELOBES,
) -> bool:
    return any(
        abs(fit.doppler - doppler) < dopplers and abs(grid.apart(fit.delay, delay)) < _SAME
        for fit in fits
    )


def _is_among(doppler: float, dopplers: list[float]) -> bool:
    return any(abs(doppler - other) < _SAME for other in dopplers)


def _dopplers(scan: Scan) -> NDArray[np.floating]:
    rows = len(scan.scores.doppler_floors)
    return np.fft.fftfreq(rows, 1 / rows)
