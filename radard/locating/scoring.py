"""A hypothesis's score: the log-likelihood ratio of one object against unrelated tracks.

For the present look, by Laplace's approximation about the best-fitting state x, it is

    ν·p(x)·√|2π·P| · Π pd·N(z; h(x), R)/λ · Π (1 - pd)

over the rigs that see it and those that miss it. ν is the number of objects to be found, and λ a
rig's density of stray tracks. Earlier looks add their evidence that the tracks keep together.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import gammaln

from radard.locating import fitting
from radard.locating.geometry import LEAST_LEAN, Floats, Geometry
from radard.locating.hypothesis import Hypothesis, picks_of, states_of
from radard.locating.model import MODEL
from radard.locating.readings import Scan

_SPANS = np.array([MODEL.span_m, 2 * MODEL.speed_mps, 2.0])  # over which a stray's reading falls


def score(
    geometry: Geometry,
    hypotheses: Sequence[Hypothesis],
    scan: Scan,
    reach_m: Floats,
    elapsed_s: float,
) -> Floats:
    """Add this look to their evidence, and return their scores with one stray for each rig.

    `reach_m` is how far each rig is known to see: zero for one that is not in use.
    """
    picks, (states, covariances) = picks_of(hypotheses, scan), states_of(hypotheses)
    looks, free = scan.looks(picks), geometry.free
    fits, freedom = fitting.fit(geometry, states, looks), looks.spare(geometry.dimensions)[1]
    misfits = np.minimum(fits.misfits, MODEL.gate + 2 * freedom)  # a track's errors have outliers

    # A rig's blind speeds are a Gaussian notch, averaged over the doubt in the radial velocity.
    expected, spread = fitting.forecast(geometry, states, covariances, scan.ages_s)
    width = MODEL.blind_mps**2 + spread[..., 1]
    blind = MODEL.blind_mps / np.sqrt(width) * np.exp(-(expected[..., 1] ** 2) / (2 * width))
    visible = (expected[..., 0] < reach_m) * (1 - blind)
    detection = np.where(picks >= 0, math.log(MODEL.pd), np.log1p(-MODEL.pd * visible))
    densities = np.log(_SPANS) - np.log(2 * np.pi * looks.variances) / 2
    densities = np.where(np.isfinite(densities), densities, 0).sum(axis=2)
    volumes = np.linalg.slogdet(2 * np.pi * fits.covariances[:, free][:, :, free])[1] / 2
    scores = _prior(geometry, states) + volumes + (detection + densities).sum(axis=1) - misfits / 2

    # Unrelated tracks drift apart, so each degree of freedom that still fits is worth about a nat.
    news = (scan.detected & scan.moving)[scan.rigs, picks].sum(axis=1)
    weights = min(elapsed_s / MODEL.correlation_s, 1) * news / np.maximum((picks >= 0).sum(1), 1)
    gains, fade = weights * (freedom - misfits / 2), math.exp(-elapsed_s / MODEL.memory_s)
    # A lone track has no such evidence. Time can tell only that other rigs go on missing it.
    lone = (picks >= 0).sum(axis=1) == 1
    gains += lone * (1 - fade) * (detection * (picks < 0)).sum(axis=1)
    noises = np.trace(fits.covariances[:, 3:, 3:], axis1=1, axis2=2)
    for row, one in enumerate(hypotheses):
        one.evidence = fade * one.evidence + gains[row] * (one.born_s < scan.now_s)
        # A ghost seems to accelerate, which is all that gives it away to two rigs.
        change = one.state[3:] - one.first_velocity_mps
        one.turn = max(one.turn, change @ change / (2 * noises[row]) - MODEL.gate / 4)
        steady = max(-math.log(MODEL.turning) - one.turn, 0) * (len(scan.rigs) == 2)
        steady *= min((scan.now_s - one.born_s) / MODEL.memory_s, 1)
        scores[row] += one.evidence + steady + one.denials * math.log(MODEL.swap)
    return np.asarray(scores)


def _prior(geometry: Geometry, states: Floats) -> Floats:
    """``log ν·p(x)``: any place on the stated side, and a velocity with Cauchy's long tail."""
    size, speeds2 = geometry.dimensions, np.square(states[:, 3:] / MODEL.speed_mps).sum(axis=1)
    power = (size + 1) / 2
    velocity = gammaln(power) - power * np.log(np.pi * (1 + speeds2))
    prior = math.log(MODEL.objects) + velocity - size * math.log(MODEL.span_m * MODEL.speed_mps)
    centre, normal = geometry.mirror
    if normal @ geometry.towards >= LEAST_LEAN:
        prior += math.log(MODEL.wrong_side) * ((states[:, :3] - centre) @ normal < 0)
    return np.asarray(prior)
