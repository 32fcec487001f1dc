"""Removing the bodies whole, however they move. `kernels/bodies.py` has the model."""

import numpy as np

from radard.estimator import interference
from radard.estimator.interference import Rest
from radard.estimator.phase_noise import other_noise, weigh_phase_noise
from radard.estimator.reader import Reader
from radard.estimator.search import Findings, View, refit_stale
from radard.estimator.zero import SKIRT_MARGIN

_MOST_SWEEPS = 5
_SETTLED = 1500  # values' worth of noise: after a sweep that removes less, a hundredth is left
_ANY_SKIRT = np.full(1, 0.05, np.float32)  # of the power: ±2 dB of ripple gives -19 dB


def remove_bodies(reader: Reader, view: View, found: Findings, rest: Rest) -> Rest:
    """Refine each body in turn, until no more comes out. Each is noise to the others until then."""
    residual, zero = reader.residual, view.zero
    skirts, centre, by = _ANY_SKIRT, 0, 1.0
    if zero:
        skirts, centre, by = zero.profile.power, zero.centre, SKIRT_MARGIN / zero.power
    rest = interference.tidy(reader, rest)
    for _ in range(_MOST_SWEEPS):
        weigh_phase_noise(residual, rest.moments)
        noise = other_noise(rest.moments)
        if refit_stale(reader, view, found, noise * residual.gain):
            rest = interference.tidy(reader, rest)
        if not found.bodies:
            break
        for mover in found.bodies:
            found.refinements_left -= 1
            if mover.body and found.refinements_left >= 0:
                reader.bodies.refine(mover.body, skirts, centre, by, other_noise(rest.moments))
        before, rest = rest, interference.tidy(reader, rest)
        if (before.moments.power / rest.moments.power - 1) * residual.grid.cells < _SETTLED:
            break
    return rest
