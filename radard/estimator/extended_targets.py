"""Removes extended targets whole, however they move. `kernels/extended.py` has the model."""

import numpy as np

from radard.estimator import interference
from radard.estimator.interference import ResidualState
from radard.estimator.kernels.extended import ExtendedFitter
from radard.estimator.kernels.residual import Residual
from radard.estimator.leakage import SIDELOBE_MARGIN, LeakageReference
from radard.estimator.phase_noise import other_noise, weigh_phase_noise
from radard.estimator.reader import ClutterCanceller
from radard.estimator.search import Findings, refit_stale

_MOST_SWEEPS = 5
_SETTLED = 1500  # values' worth of noise: after a sweep that removes less, a hundredth is left
_ANY_SIDELOBE = np.full(1, 0.05, np.float32)  # of the power: ±2 dB of ripple gives -19 dB


def remove_extended_targets(
    residual: Residual,
    canceller: ClutterCanceller,
    fitter: ExtendedFitter,
    leakage: LeakageReference | None,
    threshold: float,
    found: Findings,
    state: ResidualState,
) -> ResidualState:
    """Refine each extended target in turn, until a sweep over them removes little more."""
    sidelobes, centre, scale = _ANY_SIDELOBE, 0, 1.0
    if leakage:
        sidelobes, centre, scale = (
            leakage.profile.power,
            leakage.centre,
            SIDELOBE_MARGIN / leakage.power,
        )
    state = interference.refit_static(residual, canceller, state)
    for _ in range(_MOST_SWEEPS):
        weigh_phase_noise(residual, state.moments)
        noise = other_noise(state.moments)
        if refit_stale(residual, threshold, found, noise * residual.gain):
            state = interference.refit_static(residual, canceller, state)
        if not found.extended:
            break
        for target in found.extended:
            found.refinements_left -= 1
            if target.model and found.refinements_left >= 0:
                fitter.refine(target.model, sidelobes, centre, scale, other_noise(state.moments))
        before, state = state, interference.refit_static(residual, canceller, state)
        if (before.moments.power / state.moments.power - 1) * residual.grid.cells < _SETTLED:
            break
    return state
