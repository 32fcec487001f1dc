"""A Kalman filter on range and velocity, both of which are measured."""

import math
from typing import NamedTuple

from radard.stream.messages import Target


class Belief(NamedTuple):
    """The state x = (range_m, velocity_mps), and its covariance P = [[rr, rv], [rv, vv]]."""

    range_m: float
    velocity_mps: float
    rr: float
    rv: float
    vv: float


def first(target: Target) -> Belief:
    """All that one detection says."""
    rr, vv = target.range_sigma_m**2, target.velocity_sigma_mps**2
    return Belief(target.range_m, target.velocity_mps, rr, 0.0, vv)


def predict(belief: Belief, dt: float, q_m2_s3: float, acceleration_mps2: float = 0.0) -> Belief:
    """``x ← F·x + (dt²/2, dt)·a`` and ``P ← F·P·Fᵀ + Q``: a known acceleration, and white noise.

    F = [[1, dt], [0, 1]] and Q = q·[[dt³/3, dt²/2], [dt²/2, dt]].
    """
    range_m, velocity_mps, rr, rv, vv = belief
    q = q_m2_s3 * dt
    rr += dt * (2 * rv + dt * (vv + q / 3))
    faster_mps = acceleration_mps2 * dt
    range_m += (velocity_mps + faster_mps / 2) * dt
    return Belief(range_m, velocity_mps + faster_mps, rr, rv + dt * (vv + q / 2), vv + q)


def surprise(belief: Belief, target: Target) -> tuple[float, float]:
    """``d² = yᵀ·S⁻¹·y``, for the innovation y and ``S = P + R``, and y's density."""
    dr, dv = target.range_m - belief.range_m, target.velocity_mps - belief.velocity_mps
    rr, vv = belief.rr + target.range_sigma_m**2, belief.vv + target.velocity_sigma_mps**2
    determinant = rr * vv - belief.rv**2
    distance = (vv * dr * dr - 2 * belief.rv * dr * dv + rr * dv * dv) / determinant
    return distance, math.exp(-distance / 2) / (2 * math.pi * math.sqrt(determinant))


def update(belief: Belief, target: Target) -> Belief:
    """``K = P·S⁻¹``, ``x ← x + K·y`` and ``P ← K·R``.

    That last equals the usual ``P - K·P``, without its cancellation when R is tiny beside P.
    """
    range_m, velocity_mps, rr, rv, vv = belief
    noise_r, noise_v = target.range_sigma_m**2, target.velocity_sigma_mps**2
    own = rr * vv - rv * rv
    determinant = own + rr * noise_v + vv * noise_r + noise_r * noise_v
    k_rr, k_rv = (own + rr * noise_v) / determinant, rv * noise_r / determinant
    k_vr, k_vv = rv * noise_v / determinant, (own + vv * noise_r) / determinant
    dr, dv = target.range_m - range_m, target.velocity_mps - velocity_mps
    range_m, velocity_mps = range_m + k_rr * dr + k_rv * dv, velocity_mps + k_vr * dr + k_vv * dv
    return Belief(range_m, velocity_mps, k_rr * noise_r, k_rv * noise_v, k_vv * noise_v)
