"""Which hypotheses are real. A track is of one object, so this is weighted set packing.

The odds of a hypothesis are its max-marginal: the score of the best packing, less that of the best
one with nothing in its place. Packings are relaxed to linear programs, which are far quicker.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist
from scipy.special import logit

from radard.locating.geometry import Floats, Mask
from radard.locating.hypothesis import Hypothesis, states_of
from radard.locating.model import MODEL
from radard.locating.readings import Picks

_MOST_PROGRAMS = 6  # for odds in one step, to bound its time. The oldest odds go first.


def greedy(picks: Picks, scores: Floats) -> list[int]:
    """The rows of a quick packing."""
    rows: list[int] = []
    taken: set[tuple[int, int]] = set()
    for row in np.argsort(-scores)[: np.count_nonzero(scores > 0)].tolist():
        readings = {(rig, index) for rig, index in enumerate(picks[row].tolist()) if index >= 0}
        if taken.isdisjoint(readings):
            rows.append(row)
            taken |= readings
    return rows


def pack(hypotheses: Sequence[Hypothesis], picks: Picks, now_s: float) -> None:
    """Set `chosen` and `odds` from the scores."""
    if not hypotheses:
        return
    scores, places_m = np.array([h.score for h in hypotheses]), states_of(hypotheses)[0][:, :3]
    columns, rigs = np.nonzero((picks >= 0) & (scores > 0)[:, None])
    tracks = np.unique(picks[columns, rigs] * picks.shape[1] + rigs, return_inverse=True)[1]
    uses = csr_array((np.ones(len(tracks)), (tracks, columns)), (len(tracks) + 1, len(scores)))
    common = (uses.T @ uses).toarray()
    rivals = common > 0
    # Between two rigs a wrong pairing would never show, however far it went.
    alike = rivals & (cdist(places_m, places_m) <= MODEL.alike_m * (picks.shape[1] > 2))
    groups = connected_components(rivals, directed=False)[1]

    def best(allowed: Mask) -> Floats:
        shares, once = np.zeros(len(scores)), LinearConstraint(uses[:, allowed], ub=1)
        if allowed.any():
            shares[allowed] = milp(-scores[allowed], bounds=Bounds(0, 1), constraints=once).x
        return shares

    shares = np.isin(np.arange(len(scores)), greedy(picks, scores)).astype(float)
    slacks = _slacks(uses, scores, shares)
    if (doubtful := np.isin(groups, groups[slacks < -1e-6])).any():
        shares = np.where(doubtful, best(doubtful & (scores > 0)), shares)
        slacks = _slacks(uses, scores, shares)
    # Most need no program. By duality, the odds are at least the amount by which the prices of a
    # hypothesis's tracks can fall before a rival is worth more than its own tracks cost.
    room = np.maximum(slacks, 0) * common.diagonal()[:, None] / np.maximum(common, 1)
    bounds = np.minimum(scores, np.where(rivals & ~alike, room, np.inf).min(axis=1))
    bounds += np.bincount(groups, np.minimum(slacks, 0))[groups]
    programs = _MOST_PROGRAMS
    for row in np.argsort([one.weighed_s for one in hypotheses]):
        one = hypotheses[row]
        one.chosen = bool(shares[row] > 0.501)
        if not one.chosen:
            one.odds, one.weighed_s = min(one.score, 0), -np.inf
        elif bounds[row] > logit(MODEL.shown) or bounds[row] > scores[row] - 1e-6:
            one.odds, one.weighed_s = bounds[row], now_s
        elif programs:
            group, programs = groups == groups[row], programs - 1
            one.odds, one.weighed_s = scores @ (shares * group - best(group & ~alike[row])), now_s


def _slacks(uses: csr_array, scores: Floats, shares: Floats) -> Floats:
    """What each hypothesis's tracks cost, less its score, if a packing's scores are their prices.

    The packing is the best if none is negative.
    """
    prices = uses @ (shares * scores / np.maximum(uses.sum(axis=0), 1))
    return np.asarray(uses.T @ prices - scores)
