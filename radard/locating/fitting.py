"""The state that best fits the latest reading of each rig, with no help from earlier ones."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from radard.locating.geometry import Floats, Geometry
from radard.locating.readings import expect

_SWERVE_MPS2 = 1.5  # by this a velocity may have changed between one rig's reading and another's
_STEP = np.repeat([8.0, 8.0], 3)  # m and m/s: damps a step along an axis that the rigs barely see


class Looks(NamedTuple):
    """For each of n objects, a reading from each rig that sees it."""

    values: Floats
    """Shape (n, rigs, 2)."""
    variances: Floats
    """Infinite where a rig does not see it."""
    ages_s: Floats
    """Shape (n, rigs)."""

    @property
    def weights(self) -> Floats:
        """One over each value's sigma."""
        seen = np.isfinite(self.variances[..., 0])
        middle_s = (self.ages_s * seen).sum(axis=1) / np.maximum(seen.sum(axis=1), 1)
        apart_s = self.ages_s - middle_s[:, None]
        swerves = _SWERVE_MPS2 * np.stack([apart_s**2 / 2, apart_s], axis=-1)
        return np.asarray((self.variances + swerves**2) ** -0.5)


class Fits(NamedTuple):
    """Of n objects."""

    states: Floats
    misfits: Floats
    """χ²: the sum of the squared residuals, in sigmas."""
    covariances: Floats


def refine(geometry: Geometry, states: Floats, looks: Looks, steps: int = 2) -> Fits:
    """Damped Gauss-Newton steps, ``Δ = (JᵀJ + D)⁻¹·Jᵀy``, for many objects at once."""
    weights, free = looks.weights, geometry.free
    for step in range(steps + 1):
        residuals, slopes = _whitened(geometry, states, looks, weights)
        covariances = np.linalg.inv(slopes.mT @ slopes + np.diag(_STEP**-2)) * np.outer(free, free)
        if step < steps:
            states = states + (covariances @ slopes.mT @ residuals[..., None])[..., 0]
    return Fits(states, np.square(residuals).sum(axis=1), covariances)


def solve(geometry: Geometry, state: Floats, looks: Looks) -> Floats:
    """The minimum itself, for one object. Near the rigs' plane a few plain steps fall short."""
    weights, free = looks.weights, geometry.free

    def moved(by: Floats) -> Floats:
        result = state.copy()
        result[free] += by
        return result

    def residuals(by: Floats) -> Floats:
        misses = _whitened(geometry, moved(by)[None], looks, weights)[0][0]
        return np.concatenate([-misses, by / _STEP[free]])

    def slopes(by: Floats) -> Floats:
        rows = _whitened(geometry, moved(by)[None], looks, weights)[1][0]
        return np.vstack([rows[:, free], np.diag(1 / _STEP[free])])

    return moved(least_squares(residuals, np.zeros(free.sum()), slopes, method="lm", ftol=1e-3).x)


def reflect(states: Floats, centres: Floats, normals: Floats) -> tuple[Floats, Floats]:
    """Each state's mirror image, and the matrix that turns a change in one into the other's."""
    turn = np.eye(3) - 2 * normals[:, :, None] * normals[:, None]
    both = np.zeros((len(states), 6, 6))
    both[:, :3, :3] = both[:, 3:, 3:] = turn
    origins = np.pad(centres, ((0, 0), (0, 3)))
    return origins + (both @ (states - origins)[..., None])[..., 0], both


def _whitened(
    geometry: Geometry, states: Floats, looks: Looks, weights: Floats
) -> tuple[Floats, Floats]:
    expected, slopes = expect(states[:, None], geometry.rigs_m, looks.ages_s)
    shape = len(states), 2 * len(geometry.rigs_m)
    slopes = slopes * weights[..., None] * geometry.free
    return ((looks.values - expected) * weights).reshape(shape), slopes.reshape(*shape, 6)
