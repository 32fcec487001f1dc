"""One round of the search: take the scan's peaks in turn, fit each, check it, and subtract it."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from radard.estimator.grid import SearchGrid
from radard.estimator.kernels.extended import ExtendedModel
from radard.estimator.kernels.residual import MOST_TAPS, Fit, Residual
from radard.estimator.kernels.scores import Floors, Peak, Scores
from radard.estimator.leakage import LeakageReference

_GRID_LOSS = 0.66  # a peak between the trials of the scan scores at least this much of itself
_SIDELOBES = 0.02  # of the best score: anything weaker waits for the next round
STRONG = 500.0  # over the noise: from here on an echo's sidelobes raise the floor at its Doppler
# Unread samples spread each echo over all cells, at its power. This share of the noise is worth
# another scan. With few samples the static scene has already cost much, so less is let pass.
_CROSS_TALK, _FEW_CELLS = (0.03, 0.1), 5000
_LEAST_SHARE = (0.06, 0.2)  # of the amplitude, from each chirp: for a faint echo, and a clear one
# A radar with our period lays a ridge along one Doppler, whose spikes are far above its floor. They
# are not so far above its mean, and they seldom come from the three chirps in equal shares.
_RIDGE, _SPIKES, _EQUAL_SHARES = 1.5, 25.0, 0.3
_EXTENDED = 2e4  # over the noise: subtracting a point leaves -13 dB of it, which would hide much
_EXTENDED_SHARE = 0.4  # of the power: the same, by cross-talk
_MOST = 0.5  # of the power: a scan would put such a delay over both of those
_SPREAD_FLOOR = 4.0  # a delay's floor over the noise: no steady moving target raises it so
_MOST_EXTENDED = 12  # further ones are subtracted as points
_STALE = 2.0  # a fit made under this much more noise has left its errors behind
_SIDELOBE_CELLS = MOST_TAPS / 2
_MARGIN_CELLS = 2.0


class SearchRegion(NamedTuple):
    """Where to look, in cells from the leakage reference, and how much work to spend."""

    delay_cells: float
    doppler_cells: float
    static_cells: float
    """How far clutter is expected to reach."""
    threshold: float
    """Integrated power over noise that an echo must reach."""
    most_fits: int
    """This and the next two bound a frame's time."""
    most_refinements: int = 72
    most_rounds: int = 10
    """Each round of scan and search reaches 17 dB further down."""


class Scan(NamedTuple):
    """The matched filter's map, and what is needed to judge its peaks."""

    scores: Scores
    """The reader's buffer, which the next scan overwrites."""
    floors: Floors
    threshold: float
    """The search region's threshold, or more if what is left is unlike noise."""
    first_delay: int
    """The delay of the first column, in samples."""
    leakage: LeakageReference | None
    static_freedom: float
    """The degrees of freedom that the static scene took from the noise."""


class MovingTarget(NamedTuple):
    """An echo that has been subtracted. Powers are per sample, in LSB²."""

    fit: Fit
    power: float
    floor: float
    """The local floor over which it was found."""
    noise: float
    """The whole map's floor at that time."""
    model: ExtendedModel | None = None
    """None for a point target."""


@dataclass
class Findings:
    """What the rounds so far have subtracted, and the work that is still allowed."""

    fits_left: int
    refinements_left: int
    convoys_left: int = 0
    extended_left: int = _MOST_EXTENDED
    points: list[MovingTarget] = field(default_factory=list)
    extended: list[MovingTarget] = field(default_factory=list)
    has_a_convoy: bool = False
    scanned: int = 0
    """How many of the points had been subtracted before the last scan."""

    @property
    def is_overrun(self) -> bool:
        """Whether more work was wanted than was allowed."""
        return min(self.fits_left, self.refinements_left, self.extended_left) < 0


def search(residual: Residual, region: SearchRegion, scan: Scan, found: Findings) -> bool:
    """Subtract the scan's echoes, and add them to `found`. Returns whether to scan again."""
    grid, noise, best = residual.grid, scan.floors.noise, scan.floors.best
    level, points, extended = _GRID_LOSS * scan.threshold, len(found.points), len(found.extended)
    found.scanned = points
    # After a strong echo there will be another scan, so the doubtful peaks can wait for that.
    least = max(_SIDELOBES * best, (scan.threshold if best > STRONG * noise else level) * noise)
    for peak in scan.scores.peaks(noise, least, level, STRONG * noise):
        delay = scan.first_delay + peak.delay
        if any(
            abs(grid.apart(delay, one.fit.delay)) < _SIDELOBE_CELLS
            for one in found.extended[extended:]
        ):
            continue  # perhaps a part of it
        if peak.score > STRONG * noise or _is_inside(
            grid, region, scan.leakage, delay, peak.doppler
        ):
            found.fits_left -= 1
            if found.fits_left >= 0:
                judge(residual, scan, found, delay, peak)
    new = found.points[points:]
    scores = [point.fit.score / noise for point in new]
    for point in _overlapping(new):
        _refit(residual, scan.threshold, found, point, noise)
    return (
        len(found.extended) > extended
        or (best > STRONG * noise and bool(new))
        or sum(scores) > _CROSS_TALK[grid.cells > _FEW_CELLS] * grid.cells
    )


def take_loudest(
    residual: Residual, found: Findings, place: tuple[float, float], power: float
) -> bool:
    """Subtract an echo as an extended target, if its delay holds most of the rows' `power`.

    A scan would show nothing but that echo and its sidelobes. Returns whether it was taken.
    """
    fit = residual.fit(*place, 0.0)
    if fit.total < _MOST * power * residual.gain**2 or fit.weakest_chirp < _LEAST_SHARE[1]:
        return False
    noise = power * residual.gain
    _keep(residual, found, fit, noise, noise, strong=0.0)
    return True


def refit_stale(residual: Residual, threshold: float, found: Findings, noise: float) -> bool:
    """Refit the points that were found over far more than `noise`. Returns whether any were."""
    limit = _STALE * noise / residual.gain**2
    stale = [point for point in found.points if point.noise > limit]
    for point in stale:
        _refit(residual, threshold, found, point, noise)
    return bool(stale)


def judge(
    residual: Residual,
    scan: Scan,
    found: Findings,
    delay: float,
    peak: Peak,
    *,
    is_fitted: bool = False,
) -> bool:
    """Fit a peak, and keep it if it passes. Returns whether it did.

    The fit is to the rows as they now are, so a sidelobe or a ghost of an earlier echo fails.
    One that `is_fitted` was out of the rows in the scan, whose floors show if a point describes it.
    """
    fit = residual.fit(delay, peak.doppler, scan.threshold * peak.doppler_floor)
    noise = scan.floors.noise
    sigma = math.sqrt(max(peak.delay_floor, peak.doppler_floor) / (9 * fit.score + 1e-9))
    if fit.weakest_chirp < min(max(1 / 3 - 4 * sigma, _LEAST_SHARE[0]), _LEAST_SHARE[1]):
        return False
    on_a_ridge = peak.doppler_floor > _RIDGE * noise and fit.weakest_chirp < _EQUAL_SHARES
    if on_a_ridge and peak.score < _SPIKES * peak.doppler_mean:
        return False
    if fit.score > STRONG * noise / 2 and peak.delay_floor > _SPREAD_FLOOR * noise:
        _keep(residual, found, fit, peak.doppler_floor, noise, strong=0.0)
    elif fit.score > scan.threshold * peak.delay_floor:
        floor = max(peak.doppler_floor, peak.delay_floor)
        _keep(residual, found, fit, floor, noise, strong=math.inf if is_fitted else None)
    else:
        return False
    return True


def _refit(
    residual: Residual, threshold: float, found: Findings, point: MovingTarget, noise: float
) -> None:
    found.fits_left -= 1
    if found.fits_left < 0:
        return
    found.points.remove(point)
    residual.subtract_point(point.fit, -1.0)
    fit = residual.fit(point.fit.delay, point.fit.doppler, float("inf"))
    if fit.score > threshold * noise:
        _keep(residual, found, fit, point.floor / point.noise * noise, noise)


def _keep(
    residual: Residual,
    found: Findings,
    fit: Fit,
    floor: float,
    noise: float,
    *,
    strong: float | None = None,
) -> None:
    """Subtract a fit and add it to `found`, as an extended target if it scores above `strong`."""
    residual.subtract_point(fit)
    scale = residual.gain**-2
    if strong is None:
        strong = min(_EXTENDED, _EXTENDED_SHARE * residual.grid.cells) * noise
    is_extended = max(fit.score, fit.total / 1.6) > strong and not any(
        _is_part_of(residual.grid, other, fit) for other in found.extended
    )
    found.extended_left -= is_extended
    is_extended = is_extended and found.extended_left >= 0
    model = ExtendedModel.start(fit, residual.grid.rows) if is_extended else None
    target = MovingTarget(fit, fit.score * scale, floor * scale, noise * scale, model)
    (found.extended if is_extended else found.points).append(target)


def _is_inside(
    grid: SearchGrid,
    region: SearchRegion,
    leakage: LeakageReference | None,
    delay: float,
    doppler: float,
) -> bool:
    if leakage is None or abs(doppler) > region.doppler_cells + _MARGIN_CELLS:
        return False
    lag = (delay - leakage.delay + _MARGIN_CELLS) % grid.period
    return lag < region.delay_cells + 2 * _MARGIN_CELLS


def _is_part_of(grid: SearchGrid, target: MovingTarget, fit: Fit) -> bool:
    """Return whether an extended target's model could absorb this fit."""
    assert target.model
    near = abs(grid.apart(fit.delay, target.fit.delay)) < 0.5
    return near and abs(fit.doppler - target.fit.doppler) < max(target.model.cosines / 2, 2)


def _overlapping(points: list[MovingTarget]) -> list[MovingTarget]:
    """Return the points whose fit was biased by a neighbour that was subtracted later."""
    places = [(point.fit.delay, point.fit.doppler) for point in points]
    return [
        points[index]
        for index, (delay, doppler) in enumerate(places)
        if any(abs(doppler - k) < 2.5 and abs(delay - d) < 2 for d, k in places[index + 1 :])
    ]
