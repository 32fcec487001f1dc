"""The motion model: an interacting multiple model (IMM) filter for motion in the plane.

One receiver measures no bearing. So the state is (r, v, q): the range, its rate, and the square of
the speed across the line of sight. On a straight line ``r' = v``, ``v' = q/r`` and ``q' = -2qv/r``,
so a pass to one side reveals the speed over the ground, ``√(v² + q)``. With two receivers the
state has two more elements, which `bearing.py` describes.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from radard.tracking.model import MODEL

Floats: TypeAlias = NDArray[np.float64]

CRUISE, MANOEUVRE, SWERVE, STANDING, PARKED = range(MODES := 5)
BEARING, SIDEWAYS = 3, 4
IS_MOVING = np.arange(MODES) < STANDING

_NEAREST_M = 1.0
_SETTLES_S = 0.5
_AT_REST = np.array([1, 1e-3, 1e-3, 1, 1e-3])  # what coming to rest keeps of the state
_KEPT = np.where(IS_MOVING[:, None], 1, _AT_REST)
_DEATHS_PER_S = 1 / np.array(
    [*[MODEL.moving_life_s] * 3, MODEL.standing_life_s, MODEL.parked_life_s]
)
_SWITCHES_PER_S = np.zeros((MODES, MODES))
_SWITCHES_PER_S[CRUISE, MANOEUVRE] = MODEL.manoeuvres_per_s
_SWITCHES_PER_S[MANOEUVRE, CRUISE] = 1 / MODEL.manoeuvre_s
_SWITCHES_PER_S[SWERVE, [CRUISE, MANOEUVRE]] = 0.5 / MODEL.swerve_s
_SWITCHES_PER_S[STANDING, MANOEUVRE] = MODEL.starts_per_s


class States(NamedTuple):
    """A Gaussian for each track and mode."""

    weights: Floats
    """The probability that it exists and is in that mode. Shape (tracks, MODES)."""
    means: Floats
    """Shape (tracks, MODES, size), where the size is 3 or 5."""
    covariances: Floats
    """Shape (tracks, MODES, size, size)."""

    @property
    def has_bearings(self) -> bool:
        """Whether the state includes the bearing."""
        return bool(self.means.shape[-1] > BEARING)


def merge(shares: Floats, means: Floats, covariances: Floats) -> tuple[Floats, Floats]:
    """The moments of mixtures of a track's modes. `shares` has shape (tracks, mixtures, MODES)."""
    apart = means - means[:, :1]  # so that a long range costs no precision
    squares = covariances + apart[..., None] * apart[..., None, :]
    mean = shares @ apart
    size = means.shape[-1]
    square = (shares @ squares.reshape(-1, MODES, size * size)).reshape(*mean.shape, size)
    return mean + means[:, :1], square - mean[..., None] * mean[..., None, :]


def ground_speeds(states: States) -> Floats:
    """Speeds over the ground, shape (tracks, MODES). An uncertain q counts for little."""
    v, q = states.means[..., 1], np.maximum(states.means[..., 2], 0)
    return np.asarray(np.sqrt(v * v + q**3 / (q * q + states.covariances[..., 2, 2] + 1e-12)))


def predict(
    states: States, elapsed_s: float, manoeuvre_mps: Floats, swerves_per_s: Floats, parks: Floats
) -> States:
    """Mix the modes, and then move each state on by `elapsed_s`.

    The last three have shape (tracks,). `parks` is the probability of being a vehicle.
    """
    weights, means, covariances = _switch(states, elapsed_s, swerves_per_s, parks)
    dt, range_m = elapsed_s, np.maximum(means[..., 0], _NEAREST_M)
    v, q = means[..., 1], np.maximum(means[..., 2], 0)
    speed2 = v * v + q
    later_m = np.sqrt(np.maximum((range_m + v * dt) ** 2 + q * dt * dt, _NEAREST_M**2))
    shrink = (range_m / later_m) ** 2
    moved = [later_m, (range_m * v + speed2 * dt) / later_m, q * shrink]
    jacobian = np.zeros_like(covariances)
    jacobian[..., 0, :2], jacobian[..., 1, 1], jacobian[..., 2, 2] = (1, dt), 1, shrink
    jacobian[..., 1, 2], jacobian[..., 2, 1] = dt / later_m, -2 * q * dt / later_m
    if states.has_bearings:
        w, narrows = means[..., SIDEWAYS], range_m / later_m
        moved += [means[..., BEARING] + np.arctan2(w * dt, range_m + v * dt), w * narrows]
        jacobian[..., BEARING, BEARING], jacobian[..., BEARING, SIDEWAYS] = 1, dt / later_m
        jacobian[..., SIDEWAYS, SIDEWAYS] = narrows
    means = np.stack(moved, axis=-1)
    covariances = jacobian @ covariances @ jacobian.swapaxes(2, 3)

    process_noise = np.zeros_like(
        weights
    )  # the variance of the velocity's change, along and across
    process_noise[:, CRUISE], process_noise[:, MANOEUVRE] = (
        MODEL.cruise_mps**2 * dt,
        manoeuvre_mps**2 * dt,
    )
    process_noise[:, SWERVE] = 2 * (speed2[:, SWERVE] + 1)
    covariances[..., 0, 0] += process_noise * (dt * dt / 3)
    covariances[..., 0, 1] += process_noise * (dt / 2)
    covariances[..., 1, 0] += process_noise * (dt / 2)
    covariances[..., 1, 1] += process_noise
    covariances[..., 2, 2] += 2 * process_noise * (speed2 + q)
    if states.has_bearings:
        lever = np.stack([dt / 2 / later_m, np.ones_like(later_m)], axis=-1)
        covariances[..., BEARING:, BEARING:] += (
            process_noise[..., None, None] * lever[..., None] * lever[..., None, :]
        )
    deaths_per_s = _DEATHS_PER_S * (1 - 0.75 * parks[:, None])  # a vehicle does not go indoors
    return States(weights * np.exp(-elapsed_s * deaths_per_s), means, covariances)


def _switch(states: States, elapsed_s: float, swerves_per_s: Floats, parks: Floats) -> States:
    """The IMM's mixing. Only what may be slow can stop. A vehicle that stops shows as a
    change for a moment, and then is parked."""
    weights, means, covariances = states
    existences = weights.sum(axis=1, keepdims=True)
    is_parked = weights[:, PARKED, None] > MODEL.surely_parked * existences
    weights = np.where(is_parked, existences * (np.arange(MODES) == PARKED), weights)
    variances = covariances[..., (1, 2), (1, 2)] + (
        MODEL.stopping_mps**2,
        (3 * MODEL.stopping_mps) ** 4,
    )
    stops = MODEL.stops_per_s * np.exp(-0.5 * (means[..., 1:3] ** 2 / variances).sum(axis=2))
    stops[:, (CRUISE, STANDING, PARKED)] = 0
    rates = np.tile(_SWITCHES_PER_S, (len(weights), 1, 1))
    rates[..., STANDING], rates[:, STANDING, PARKED] = stops, (parks > 0.5) / _SETTLES_S
    rates[:, (CRUISE, MANOEUVRE, STANDING), SWERVE] = swerves_per_s[:, None]
    total = rates.sum(axis=2) + 1e-12
    stays = np.exp(-elapsed_s * total)
    flows = rates * (weights * (1 - stays) / total)[..., None]
    flows[:, range(MODES), range(MODES)] = weights * stays + 1e-30
    weights = flows.sum(axis=1)
    means, covariances = merge(flows.swapaxes(1, 2) / weights[..., None], means, covariances)
    kept = _KEPT[:, : means.shape[-1]]
    return States(weights, means * kept, covariances * (kept[..., None] * kept[:, None]))
