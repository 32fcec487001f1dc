"""One round of the search: take the scan's peaks in turn, fit each, check it, and subtract it."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from radard.estimator.kernels.bodies import Body
from radard.estimator.kernels.residual import MOST_TAPS, Fit
from radard.estimator.kernels.scores import Floors, Peak
from radard.estimator.reader import Reader
from radard.estimator.zero import Zero

_GRID_LOSS = 0.66  # a peak between the trials of the scan scores at least this much of itself
_SIDELOBES = 0.02  # of the best score: anything weaker waits for the next round
LOUD = 500.0  # over the noise: from here on an echo's sidelobes raise the floor at its Doppler
# Unread samples spread each echo over all cells, at its power. This share of the noise is worth
# another scan. With few samples the static scene has already cost much, so less is let pass.
_CROSS_TALK, _FEW_CELLS = (0.03, 0.1), 5000
_LEAST_SHARE = (0.06, 0.2)  # of the amplitude, from each chirp: for a faint echo, and a clear one
# A radar with our period lays a ridge along one Doppler, whose spikes are far above its floor. They
# are not so far above its mean, and they seldom come from the three chirps in equal shares.
_RIDGE, _SPIKES, _EQUAL_SHARES = 1.5, 25.0, 0.3
_BODY = 2e4  # over the noise: subtracting a point leaves -13 dB of it, which would hide much
_BODY_SHARE = 0.4  # of the power: the same, by cross-talk
_RESTLESS = 4.0  # a delay's floor over the noise: no steady mover raises it so
_MOST_BODIES = 12  # further ones are subtracted as points
_MOST_CONVOYS = 2
_STALE = 2.0  # a fit made under this much more noise has left its errors behind
_SKIRTS = MOST_TAPS / 2
_MARGIN_CELLS = 2.0


class Window(NamedTuple):
    """Where to look, in cells from the range zero, and how hard."""

    delay_cells: float
    doppler_cells: float
    static_cells: float
    """How far clutter is expected to reach."""
    threshold: float
    """Integrated power over noise that an echo must reach."""
    most_fits: int


class View(NamedTuple):
    """What a scan showed, besides its scores."""

    zero: Zero | None
    floors: Floors
    threshold: float
    """The window's, or more if the noise is unlike noise."""


class Mover(NamedTuple):
    """An echo that has been subtracted. Powers are per sample, in LSB²."""

    fit: Fit
    power: float
    floor: float
    """What it was found over."""
    noise: float
    """The whole map's floor at that time."""
    body: Body | None = None


@dataclass
class Findings:
    """What the rounds so far have subtracted, and the work that is still allowed."""

    fits_left: int
    refinements_left: int
    convoys_left: int = _MOST_CONVOYS
    bodies_left: int = _MOST_BODIES
    points: list[Mover] = field(default_factory=list)
    bodies: list[Mover] = field(default_factory=list)
    has_a_convoy: bool = False
    scanned: int = 0
    """How many of the points had been subtracted before the last scan."""

    @property
    def is_overrun(self) -> bool:
        """Whether more work was wanted than was allowed."""
        return min(self.fits_left, self.refinements_left, self.bodies_left) < 0


def search(reader: Reader, window: Window, view: View, found: Findings) -> bool:
    """Add to `found`. Returns whether enough came out that another scan could show more."""
    grid, noise, best = reader.residual.grid, view.floors.noise, view.floors.best
    level, points, bodies = _GRID_LOSS * view.threshold, len(found.points), len(found.bodies)
    found.scanned = points
    # After a loud echo there will be another scan, so the doubtful peaks can wait for that.
    least = max(_SIDELOBES * best, (view.threshold if best > LOUD * noise else level) * noise)
    for peak in reader.scores.peaks(noise, least, level, LOUD * noise):
        delay = reader.first_delay + peak.delay
        if any(abs(grid.apart(delay, body.fit.delay)) < _SKIRTS for body in found.bodies[bodies:]):
            continue  # perhaps a part of it
        if peak.score > LOUD * noise or _is_inside(reader, window, view.zero, delay, peak.doppler):
            found.fits_left -= 1
            if found.fits_left >= 0:
                judge(reader, view, found, delay, peak)
    new = found.points[points:]
    scores = [point.fit.score / noise for point in new]
    for point in _overlapping(new):
        _refit(reader, view, found, point, noise)
    return (
        len(found.bodies) > bodies
        or (best > LOUD * noise and bool(new))
        or sum(scores) > _CROSS_TALK[grid.cells > _FEW_CELLS] * grid.cells
    )


def refit_stale(reader: Reader, view: View, found: Findings, noise: float) -> bool:
    """Fit again the points that were found over far more `noise`. One may prove to be a body."""
    limit = _STALE * noise / reader.residual.gain**2
    stale = [point for point in found.points if point.noise > limit]
    for point in stale:
        _refit(reader, view, found, point, noise)
    return bool(stale)


def judge(
    reader: Reader,
    view: View,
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
    fit = reader.residual.fit(delay, peak.doppler, view.threshold * peak.doppler_floor)
    noise = view.floors.noise
    sigma = math.sqrt(max(peak.delay_floor, peak.doppler_floor) / (9 * fit.score + 1e-9))
    if fit.weakest_chirp < min(max(1 / 3 - 4 * sigma, _LEAST_SHARE[0]), _LEAST_SHARE[1]):
        return False
    on_a_ridge = peak.doppler_floor > _RIDGE * noise and fit.weakest_chirp < _EQUAL_SHARES
    if on_a_ridge and peak.score < _SPIKES * peak.doppler_mean:
        return False
    if fit.score > LOUD * noise / 2 and peak.delay_floor > _RESTLESS * noise:
        _keep(reader, found, fit, peak.doppler_floor, noise, strong=0.0)
    elif fit.score > view.threshold * peak.delay_floor:
        floor = max(peak.doppler_floor, peak.delay_floor)
        _keep(reader, found, fit, floor, noise, strong=math.inf if is_fitted else None)
    else:
        return False
    return True


def _refit(reader: Reader, view: View, found: Findings, point: Mover, noise: float) -> None:
    found.fits_left -= 1
    if found.fits_left < 0:
        return
    found.points.remove(point)
    reader.residual.subtract_point(point.fit, -1.0)
    fit = reader.residual.fit(point.fit.delay, point.fit.doppler, float("inf"))
    if fit.score > view.threshold * noise:
        _keep(reader, found, fit, point.floor / point.noise * noise, noise)


def _keep(
    reader: Reader,
    found: Findings,
    fit: Fit,
    floor: float,
    noise: float,
    *,
    strong: float | None = None,
) -> None:
    """Subtract it. It is a body if its score is above `strong`."""
    residual = reader.residual
    residual.subtract_point(fit)
    scale = residual.gain**-2
    if strong is None:
        strong = min(_BODY, _BODY_SHARE * residual.grid.cells) * noise
    is_body = max(fit.score, fit.total / 1.6) > strong and not any(
        _is_part_of(reader, body, fit) for body in found.bodies
    )
    found.bodies_left -= is_body
    is_body = is_body and found.bodies_left >= 0
    body = reader.bodies.begin(fit) if is_body else None
    mover = Mover(fit, fit.score * scale, floor * scale, noise * scale, body)
    (found.bodies if is_body else found.points).append(mover)


def _is_inside(
    reader: Reader, window: Window, zero: Zero | None, delay: float, doppler: float
) -> bool:
    if zero is None or abs(doppler) > window.doppler_cells + _MARGIN_CELLS:
        return False
    lag = (delay - zero.delay + _MARGIN_CELLS) % reader.residual.grid.period
    return lag < window.delay_cells + 2 * _MARGIN_CELLS


def _is_part_of(reader: Reader, mover: Mover, fit: Fit) -> bool:
    """Whether a body's own fit could take it up."""
    assert mover.body
    near = abs(reader.residual.grid.apart(fit.delay, mover.fit.delay)) < 0.5
    return near and abs(fit.doppler - mover.fit.doppler) < max(mover.body.cosines / 2, 2)


def _overlapping(points: list[Mover]) -> list[Mover]:
    """Those whose fit a later neighbour will have pulled aside."""
    places = [(point.fit.delay, point.fit.doppler) for point in points]
    return [
        points[index]
        for index, (delay, doppler) in enumerate(places)
        if any(abs(doppler - k) < 2.5 and abs(delay - d) < 2 for d, k in places[index + 1 :])
    ]
