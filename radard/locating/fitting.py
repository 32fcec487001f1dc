"""States from readings: a fit to one look, and an extended Kalman filter."""

from typing import NamedTuple

import numpy as np

from radard.locating.geometry import Floats, Geometry, Mask
from radard.locating.model import MODEL
from radard.locating.readings import Looks, expect

_DAMPING = np.eye(6) / MODEL.speed_mps**2  # holds a step along an axis that the rigs barely see
_MOST_UPDATES = 4  # in one step. More rigs than this are taken in groups.


class Fits(NamedTuple):
    """Of n hypotheses."""

    states: Floats
    covariances: Floats
    misfits: Floats
    """χ²: the sum of the squared residuals, in sigmas."""


def predict(
    geometry: Geometry, states: Floats, covariances: Floats, elapsed_s: float
) -> tuple[Floats, Floats]:
    """``x ← F·x`` and ``P ← F·P·Fᵀ + Q``, for a steady velocity and white acceleration."""
    dt, density = elapsed_s, np.diag(MODEL.manoeuvre_mps**2 * geometry.free[:3])
    move = np.eye(6) + dt * np.eye(6, k=3)
    blocks = np.array([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]])
    noise = (blocks[:, None, :, None] * density[:, None]).reshape(6, 6)
    return states @ move.T, move @ covariances @ move.T + noise


def update(
    geometry: Geometry,
    states: Floats,
    covariances: Floats,
    looks: Looks,
    new: Mask,
    elapsed_s: float,
) -> tuple[Floats, Floats]:
    """Advance by `elapsed_s`, taking in the `new` rigs' readings, the oldest first."""
    rigs = np.flatnonzero(new)[np.argsort(-looks.ages_s[new])]
    for group in np.array_split(rigs, min(len(rigs), _MOST_UPDATES)):
        age_s = min(looks.ages_s[group].min(), elapsed_s)
        states, covariances = predict(geometry, states, covariances, elapsed_s - age_s)
        some = Looks(looks.values[:, group], looks.variances[:, group], looks.ages_s[group] - age_s)
        states, covariances, _ = fit(geometry.among(group), states, some, covariances)
        elapsed_s = age_s
    return states, covariances


def forecast(
    geometry: Geometry, states: Floats, covariances: Floats, ages_s: Floats
) -> tuple[Floats, Floats]:
    """The expected readings, and the diagonal of ``H·P·Hᵀ``. Each has shape (n, rigs, 3)."""
    expected, slopes = expect(geometry, states, ages_s)
    spread = ((slopes @ covariances[:, None]) * slopes).sum(axis=-1)
    return expected, spread + _drift(ages_s)


def fit(
    geometry: Geometry, states: Floats, looks: Looks, prior: Floats | None = None, steps: int = 1
) -> Fits:
    """Gauss-Newton steps, ``Δ = (JᵀJ + P⁻¹)⁻¹·(Jᵀy + P⁻¹·(x₀ - x))``.

    With the covariances `prior` this is a Kalman update. Without, the readings stand alone.
    """
    start, free = states, geometry.free
    known = _DAMPING if prior is None else np.linalg.inv(prior + np.diag(~free))
    # A velocity may have changed between one rig's reading and another's.
    seen = np.isfinite(looks.variances[..., 0])
    middle_s = seen @ looks.ages_s / np.maximum(seen.sum(axis=1), 1)
    weights = (looks.variances + _drift(looks.ages_s - middle_s[:, None])) ** -0.5
    shape = len(states), 3 * len(geometry.rigs_m)
    for _ in range(steps):
        expected, slopes = expect(geometry, states, looks.ages_s)
        residuals = ((looks.values - expected) * weights).reshape(*shape, 1)
        slopes = (slopes * weights[..., None]).reshape(*shape, 6)
        covariances = np.linalg.inv(slopes.mT @ slopes + known) * np.outer(free, free)
        pull = 0 if prior is None else known @ (start - states)[..., None]
        change = covariances @ (slopes.mT @ residuals + pull)
        states = states + change[..., 0]
    return Fits(states, covariances, np.square(residuals - slopes @ change).sum(axis=(1, 2)))


def _drift(ages_s: Floats) -> Floats:
    """The variance that a steady acceleration adds to a reading of this age."""
    changes = np.stack([ages_s**2 / 2, ages_s, 0 * ages_s], axis=-1)
    return np.asarray((MODEL.manoeuvre_mps * changes) ** 2)
