"""Weighing each row against its readings, and against its own mirror image."""

import math
from typing import NamedTuple

import numpy as np

from radard.locating import filters, fitting
from radard.locating.candidates import freedom
from radard.locating.filters import Table
from radard.locating.geometry import LEAST_LEAN, Floats, Geometry, Mask

_MEMORY_S = 3.0
_LOOK_S = 0.2  # a rig's track is smoothed, so readings closer than this say nothing new
_SIDE_ODDS = 20.0  # log odds: only clear evidence overrules the stated side
_FLIP_ODDS, _SURE_ODDS, _MOST_ODDS = -2.0, 7.0, 60.0
_NEAR_M = 8.0  # an image this near is no ghost, but a doubt to be stated in the sigmas
_CHANCE_SWERVE = 4.0  # what noise alone gives, now and then
_LASTING = 0.15  # of one look's variance: that much of a rig's error does not average away


class Verdicts(NamedTuple):
    """By row."""

    sided: Mask
    """Whether it is known on which side of its rigs it is."""
    variances: Floats
    """Of its state, with what the filter cannot know."""


def weigh(geometry: Geometry, table: Table, now_s: float, elapsed_s: float) -> Verdicts:
    """Add the latest readings to each row's sums. A row whose image fits better becomes it."""
    looks, seen = filters.looks_of(table, now_s), filters.seeing(table, now_s)
    centres, normals = geometry.mirrors(seen)
    images, turns = fitting.reflect(table["state"], centres, normals)
    own, other = (fitting.refine(geometry, states, looks) for states in (table["state"], images))
    fixed = seen.sum(axis=1) >= geometry.dimensions
    apart_m = np.linalg.norm(own.states[:, :3] - other.states[:, :3], axis=1)
    distinct, near = apart_m > 1, apart_m < _NEAR_M

    fade, weight = math.exp(-elapsed_s / _MEMORY_S), min(elapsed_s / _LOOK_S, 1) * fixed
    table["looks"] = fade * table["looks"] + weight
    table["misfit"] = fade * table["misfit"] + weight * np.minimum(own.misfits, other.misfits)
    table["freedom"] = fade * table["freedom"] + weight * freedom(geometry, seen.sum(axis=1))
    evidence = np.clip((other.misfits - own.misfits) / 2, -_SIDE_ODDS, _SIDE_ODDS)
    # An object cannot have swapped with an image that is far off, even if no rig now says which.
    kept = np.where(table["shown"] & (apart_m > 2 * _NEAR_M), 1, fade)
    table["odds"] = np.minimum(kept * table["odds"] + weight * distinct * evidence, _MOST_ODDS)

    above = np.sign(np.einsum("ni,ni->n", table["state"][:, :3] - centres, normals))
    chosen = (normals @ geometry.towards >= LEAST_LEAN) & _spans_the_site(geometry, normals)
    odds = table["odds"] + _SIDE_ODDS * above * chosen
    flip = fixed & distinct & (odds < np.where(table["id"] > 0, _FLIP_ODDS, 0))
    table["state"][flip], table["odds"][flip] = other.states[flip], -table["odds"][flip]
    table["first_velocity"][flip] = other.states[flip, 3:]
    table["covariance"][flip] = (turns @ table["covariance"] @ turns.mT + other.covariances)[flip]
    odds = np.where(flip, -odds, odds)

    change = np.square(table["state"][:, 3:] - table["first_velocity"]).sum(axis=1)
    noise = np.trace(own.covariances[:, 3:, 3:], axis1=1, axis2=2)
    table["swerve"] = np.maximum(table["swerve"], change / (2 * noise) - _CHANCE_SWERVE)

    variances = np.diagonal(table["covariance"] + _LASTING * own.covariances, axis1=1, axis2=2)
    doubt = fixed / (1 + np.exp(np.clip(odds, 0, 50)))
    variances = variances + doubt[:, None] * (own.states - other.states) ** 2
    return Verdicts(near | (odds > _SURE_ODDS), variances)


def _spans_the_site(geometry: Geometry, normals: Floats) -> Mask:
    """Whether each mirror lies as the whole site's does, which is the one that a side speaks of."""
    whole = geometry.mirrors(np.ones((1, len(geometry.rigs_m)), bool))[1][0]
    return np.asarray(np.abs(normals @ whole) > 0.95)
