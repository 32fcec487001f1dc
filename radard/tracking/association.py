"""Which detection is which track's: joint probabilities, by loopy belief propagation.

See Williams and Lau, *Approximate evaluation of marginal association probabilities with belief
propagation* (2014).
"""

import numpy as np
from numpy.typing import NDArray

from radard.tracking.measurement import Pairings
from radard.tracking.motion import Floats

_ROUNDS = 4


def availability(
    fits: Pairings, weights: Floats, clutter: Floats, is_confirmed: NDArray[np.bool_]
) -> Floats:
    """For each pair, one over the density of all else that could have given its detection.

    `weights` are the tracks' predicted ones, and the last two are by pair. A tentative track takes
    only what the confirmed ones leave, since it may be a mere part of one.
    """
    rows, columns = fits.tracks, fits.detections
    hits = (weights[rows] * fits.bodies).sum(axis=1)
    misses = (1 - (weights * (1 - fits.misses)).sum(axis=1))[rows]
    available = 1 / clutter
    for _ in range(_ROUNDS):
        offers = hits * available
        claims = hits / (misses + np.maximum(np.bincount(rows, offers)[rows] - offers, 0))
        firm, every = np.bincount(columns, claims * is_confirmed), np.bincount(columns, claims)
        rivals = np.where(is_confirmed, firm[columns], every[columns]) - claims
        available = 1 / (clutter + np.maximum(rivals, 0))
    return np.asarray(available)


def best_pairs(fits: Pairings, probabilities: Floats) -> list[int]:
    """The likeliest pairs that share no track and no detection.

    Only these move the states. Averaging over all pairs would draw neighbouring tracks together.
    """
    rows, columns, chosen = fits.tracks.tolist(), fits.detections.tolist(), []
    tracks: set[int] = set()
    detections: set[int] = set()
    for pair in np.argsort(-probabilities).tolist():
        if rows[pair] not in tracks and columns[pair] not in detections:
            tracks.add(rows[pair])
            detections.add(columns[pair])
            chosen.append(pair)
    return chosen
