"""Predict each hypothesis, update it with its tracks, and give it those that it lacks."""

from collections.abc import Sequence

import numpy as np

from radard.locating import fitting
from radard.locating.geometry import Floats, Geometry, Mask
from radard.locating.hypothesis import Hypothesis, picks_of, states_of
from radard.locating.model import MODEL
from radard.locating.readings import Scan


def follow(
    geometry: Geometry, hypotheses: Sequence[Hypothesis], scan: Scan, new: Mask, elapsed_s: float
) -> None:
    """Bring them to the scan's time. `new` says which rigs have spoken since the last scan."""
    owned = {(rig, h.links[rig].track) for h in hypotheses if h.chosen for rig in h.held}
    for one in hypotheses:  # a track that it let go may have found its own object since
        one.held = {
            rig: scan.index[rig][track]
            for rig, (track, _) in one.links.items()
            if track in scan.index[rig]
            and (rig in one.held or not one.chosen or (rig, track) not in owned)
        }
    picks = picks_of(hypotheses, scan)
    looks, linked = scan.looks(picks), picks >= 0
    before = states_of(hypotheses)
    states, covariances = fitting.predict(geometry, *before, elapsed_s)

    def distances() -> Floats:
        expected, spread = fitting.forecast(geometry, states, covariances, scan.ages_s)
        return np.asarray(((looks.values - expected) ** 2 / (spread + looks.variances)).sum(axis=2))

    # If only one rig objects, the fault is its own. If several do, the object has turned.
    apart, count = distances(), linked.sum(axis=1)
    turned = (apart > MODEL.gate).sum(axis=1) >= np.maximum(np.clip(count, 1, 2), count / 4)
    if turned.any():
        before[1][turned] += (
            np.diag(np.repeat([MODEL.turn_m, MODEL.speed_mps], 3) * geometry.free) ** 2
        )
        states, covariances = fitting.predict(geometry, *before, elapsed_s)
        apart = distances()
    fits = linked & (apart < 2 * MODEL.gate)
    # Tracks that each fit the prediction may still contradict each other.
    misfits = fitting.fit(geometry, states, looks.only(fits)).misfits
    (torn,) = np.nonzero(misfits > MODEL.gate + 2 * looks.spare(geometry.dimensions)[1])
    fits[torn, (apart * fits)[torn].argmax(axis=1)] = False

    measured = looks.only(fits & scan.detected[scan.rigs, picks])
    states, covariances = fitting.update(geometry, *before, measured, new, elapsed_s)
    fixed = looks.only(fits).spare(geometry.dimensions)[0] >= 0
    for row, (one, fitting_rigs) in enumerate(zip(hypotheses, fits.tolist(), strict=True)):
        one.state, one.covariance = states[row], covariances[row]
        one.fixed_s = scan.now_s if fixed[row] else one.fixed_s
        for rig, index in list(one.held.items()):
            if fitting_rigs[rig]:
                one.link(rig, index, scan)
            elif scan.now_s - one.links[rig].fitted_s > MODEL.correlation_s:
                del one.held[rig]
        one.denials = sum(
            rig not in one.held and link.track in scan.index[rig] for rig, link in one.links.items()
        )


def gated(
    geometry: Geometry, states: Floats, covariances: Floats, scan: Scan, among: Mask
) -> list[tuple[int, int, int]]:
    """Each state, rig and index of a reading `among` those that fits it, the best fit first."""
    rigs, indices = np.nonzero(among)
    if not len(rigs):
        return []
    expected, spread = fitting.forecast(geometry, states, covariances, scan.ages_s)
    misses = (scan.values[among] - expected[:, rigs]) ** 2
    apart = (misses / (spread[:, rigs] + scan.variances[among])).sum(axis=2)
    rows, columns = np.nonzero((apart < MODEL.gate) & (spread[:, rigs, 0] < MODEL.alike_m**2))
    found = np.column_stack([rows, rigs[columns], indices[columns]])
    return [(row, rig, i) for row, rig, i in found[np.argsort(apart[rows, columns])].tolist()]


def adopt(geometry: Geometry, hypotheses: Sequence[Hypothesis], scan: Scan) -> None:
    """Link tracks that no object holds."""
    free = scan.left_by(picks_of([h for h in hypotheses if h.chosen or h.shown], scan))
    for row, rig, index in gated(geometry, *states_of(hypotheses), scan, free):
        one = hypotheses[row]
        # With too few rigs left to check it, a track that it did without before is another's.
        stranger = scan.now_s > one.fixed_s > scan.since_s[rig, index] + MODEL.correlation_s
        stranger &= rig not in one.links or one.links[rig].track != scan.ids[rig][index]
        if rig in one.held or not one.held or stranger or one.passed_over(rig, index, scan):
            continue
        if not (one.chosen or one.shown):
            one.link(rig, index, scan)
        elif free[rig, index]:
            one.link(rig, index, scan)
            free[rig, index] = False
