"""One step: follow the hypotheses, propose more, score and pack them, and publish the probable."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from radard.locating import fitting, following, packing, proposing, scoring
from radard.locating.geometry import Floats, Geometry, Mask
from radard.locating.hypothesis import Hypothesis, picks_of, states_of
from radard.locating.model import MODEL
from radard.locating.readings import Readings, Scan, readings_of
from radard.stream.messages import Position, Vector

MOST_OBJECTS = 256
_SHOWN, _HIDDEN = float(logit(MODEL.shown)), float(logit(MODEL.hidden))
_SEARCH_S = 1.0  # between searches, while every track is explained
_SEARCHES = 2.0  # whole searches that a hypothesis's rivals are given to turn up


class Outcome(NamedTuple):
    """What a step gives."""

    positions: list[Position]
    flags: list[str]


@dataclass
class _Rig:
    """What is remembered of one rig."""

    latest: Readings
    since_s: dict[int, float] = field(default_factory=dict)
    """By track: when it was first heard."""
    shared: set[int] = field(default_factory=set)
    """The tracks that have been of a published object, and so are no strays."""
    reach_m: float = 0.0
    """The longest range that it has reported."""

    def hear(self, readings: Readings) -> None:
        self.latest, ids = readings, readings.ids.tolist()
        self.since_s = {track: self.since_s.get(track, readings.time_s) for track in ids}
        self.shared &= set(ids)
        self.reach_m = readings.values[:, 0].max(initial=self.reach_m)


class Locator:
    """Its times are seconds on any one steady scale."""

    def __init__(self, geometry: Geometry, ids: Iterator[int] | None = None) -> None:
        self._geometry, self._proposer = geometry, proposing.Proposer(geometry)
        self._ids = ids or itertools.count(1)
        self._rigs = [_Rig(readings_of(rig, 0.0, [])) for rig in range(len(geometry.rigs_m))]
        self._hypotheses: list[Hypothesis] = []
        self._now_s = self._searched_s = -np.inf

    def forget(self, rig: int) -> None:
        """A rig's ids now mean something else, or it can no longer see."""
        self._rigs[rig] = _Rig(readings_of(rig, 0.0, []))
        for one in self._hypotheses:
            one.links.pop(rig, None)
            one.held.pop(rig, None)

    def explained(self) -> list[int]:
        """By rig: how many of its tracks are of an object that is shown."""
        shown = [one for one in self._hypotheses if one.shown]
        return [sum(rig in one.held for one in shown) for rig in range(len(self._rigs))]

    def step(self, batch: Sequence[Readings], in_use: Mask) -> Outcome:
        """The objects as they stand at the newest time yet. `batch` has at most one of each rig."""
        now_s = max(self._now_s, *(readings.time_s for readings in batch))
        elapsed_s, self._now_s = min(now_s - self._now_s, MODEL.lost_s), now_s
        for readings in batch:
            self._rigs[readings.rig].hear(readings)
        scan = Scan([rig.latest for rig in self._rigs], [r.since_s for r in self._rigs], now_s)

        new = np.isin(scan.rigs, [readings.rig for readings in batch])
        following.follow(self._geometry, self._hypotheses, scan, new, elapsed_s)
        following.adopt(self._geometry, self._hypotheses, scan)
        whole = self._search(scan, in_use)
        self._prune(scan)
        self._weigh(scan, in_use, elapsed_s)
        undecided = self._decide(scan, in_use)
        shown = [one for one in self._hypotheses if one.shown]
        flags = {"ambiguous": undecided, "search_cut_short": not whole}
        return Outcome(self._positions(shown, scan), [flag for flag, up in flags.items() if up])

    def _prune(self, scan: Scan) -> None:
        """Delete what is lost, repeated or ruled out. One with an id waits to be found again."""
        kept: list[Hypothesis] = []
        holders: dict[frozenset[tuple[int, int]], list[Hypothesis]] = {}
        owners = {reading: h for h in self._hypotheses if h.shown for reading in h.held.items()}
        for one in sorted(self._hypotheses, key=lambda one: (one.id is None, -one.score)):
            lost_s = self._now_s - one.fixed_s
            if lost_s > MODEL.coast_s:
                one.links, one.held = {}, {}
            same = holders.setdefault(frozenset(one.held.items()), [])
            if one.id is not None:
                keep = lost_s < MODEL.lost_s
            else:
                keep = lost_s <= MODEL.correlation_s and one.score > -_SHOWN
                keep = keep and not one.denials and not any(proposing.repeats(one, h) for h in same)
                rivals = {owners[reading] for reading in one.held.items() if reading in owners}
                keep = keep and not any(rival.excludes(one, scan) for rival in rivals)
            if keep:
                kept.append(one)
                same.append(one)
        self._hypotheses = kept

    def _search(self, scan: Scan, in_use: Mask) -> bool:
        """Returns whether all that was worth trying was tried."""
        shown = [one for one in self._hypotheses if one.shown]
        if len(shown) >= MOST_OBJECTS:
            return False
        unexplained = scan.left_by(picks_of(shown, scan)).any()
        if not unexplained and scan.now_s - self._searched_s < _SEARCH_S:
            return True
        new, share = self._proposer.propose(self._hypotheses, scan, in_use)
        self._hypotheses, self._searched_s = self._hypotheses + new, scan.now_s
        for one in self._hypotheses:
            one.searches += share
        return share == 1

    def _weigh(self, scan: Scan, in_use: Mask, elapsed_s: float) -> None:
        """Score and pack. A rig is taken to have as many strays as a quick packing leaves over."""
        geometry, picks = self._geometry, picks_of(self._hypotheses, scan)
        reach_m = in_use * np.array([rig.reach_m + MODEL.alike_m for rig in self._rigs])
        scores = scoring.score(geometry, self._hypotheses, scan, reach_m, elapsed_s)

        def against(left_over: Floats) -> Floats:
            strays = np.where(scan.present, MODEL.strays + left_over[:, None], 1)
            for row, rig, index in zip(strays, self._rigs, scan.index, strict=True):
                row[[index[track] for track in rig.shared & index.keys()]] = MODEL.strays
            strays[proposing.placed(geometry, scan)] = MODEL.false_tracks
            return np.asarray(scores - np.log(strays)[scan.rigs, picks].sum(axis=1))

        quick = packing.greedy(picks, against(np.zeros(len(in_use))))
        final = against(scan.left_by(picks[quick]).sum(axis=1))
        for one, score in zip(self._hypotheses, final.tolist(), strict=True):
            one.score = score
        packing.pack(self._hypotheses, picks, scan.now_s)

    def _decide(self, scan: Scan, in_use: Mask) -> bool:
        """Set what is shown. Returns whether something fits, and yet cannot be placed."""
        geometry, now_s, undecided = self._geometry, scan.now_s, False
        picks = picks_of(self._hypotheses, scan)
        freedom = scan.looks(picks).spare(geometry.dimensions)[1]
        free = scan.left_by(picks[[one.chosen for one in self._hypotheses]])
        was_shown = {one.id for one in self._hypotheses if one.shown}
        for one, spare in zip(self._hypotheses, freedom, strict=True):
            if lost_s := now_s - one.fixed_s:  # too few rigs see it, so it coasts
                watched = len(one.held) >= geometry.dimensions - 1 and not one.denials
                one.shown &= lost_s < (MODEL.coast_s if watched else MODEL.correlation_s)
                one.shown &= one.chosen or all(free[reading] for reading in one.held.items())
                continue
            # With no measurement to spare, only time can bring a ghost's rivals to light.
            proof_s = MODEL.correlation_s if spare or in_use.sum() == 1 else MODEL.unchecked_s
            searched = one.searches >= _SEARCHES
            searched |= proposing.is_beyond_doubt(geometry, one, in_use)
            proven = searched and now_s - one.born_s >= proof_s
            proven &= not spare or one.evidence >= 0  # its tracks have kept together so far
            forebear = one if one.id is not None else self._forebear(one) if one.chosen else None
            if forebear and forebear.id in was_shown and one.apart_m(forebear) < MODEL.alike_m:
                one.shown = one.odds > _HIDDEN
            else:
                one.shown = proven and one.odds > _SHOWN
            if one.shown and one.id is None:
                self._name(one, forebear)
        shown = [one for one in self._hypotheses if one.shown]
        left = scan.left_by(picks_of(shown, scan))
        for one in shown:
            for rig in one.held:
                self._rigs[rig].shared.add(one.links[rig].track)
        for one in self._hypotheses:
            if one.score > _HIDDEN and now_s - one.born_s > MODEL.memory_s:
                undecided |= all(left[reading] for reading in one.held.items()) and bool(one.held)
        return undecided

    def _forebear(self, new: Hypothesis) -> Hypothesis | None:
        """The object that it replaces: one that had its tracks, or that could have got there."""
        best, least = None, np.inf
        for old in self._hypotheses:
            lost_s = self._now_s - old.fixed_s
            if old.id is None or (old.chosen and not lost_s):
                continue
            same = sum(
                rig in old.links and old.links[rig].track == new.links[rig].track
                for rig in new.held
            )
            reach_m = MODEL.alike_m + lost_s * (1 + float(np.linalg.norm(old.state[3:])))
            # Where two objects meet, their velocities tell them apart.
            veer_m = MODEL.coast_s * float(np.linalg.norm(new.state[3:] - old.state[3:]))
            apart_m, reach_m = new.apart_m(old), reach_m * (1 + same)
            if apart_m < reach_m and (apart_m + veer_m) / reach_m < least:
                best, least = old, (apart_m + veer_m) / reach_m
        return best

    def _name(self, one: Hypothesis, forebear: Hypothesis | None) -> None:
        if forebear is None:
            one.id = next(self._ids)
        else:
            one.id, one.born_s = forebear.id, forebear.born_s
            forebear.id, forebear.shown = None, False

    def _positions(self, shown: Sequence[Hypothesis], scan: Scan) -> list[Position]:
        """A rig's errors last, so the filter cannot be trusted to have averaged them away.

        The stated variance is the filter's, plus the lasting share of one look's, which grows if
        the rigs disagree, plus the spread of the rivals that are in the same place.
        """
        (states, covariances), everywhere = states_of(shown), states_of(self._hypotheses)[0]
        looks = scan.looks(picks_of(shown, scan))
        look = fitting.fit(self._geometry, states, looks)
        spare, freedom = looks.spare(self._geometry.dimensions)
        scales = (spare >= 0) * MODEL.lasting * np.maximum(look.misfits / np.maximum(freedom, 1), 1)
        scores, positions = np.array([one.score for one in self._hypotheses]), []
        rival = np.array([not one.chosen and bool(one.held) for one in self._hypotheses])
        for row, one in enumerate(shown):
            apart = (everywhere - one.state) ** 2
            near = rival & (apart[:, :3].sum(axis=1) < MODEL.alike_m**2)
            variances = np.diag(covariances[row]) + expit(scores[near] - one.score) @ apart[near]
            variances[:3] += scales[row] * np.diag(look.covariances[row])[:3]
            sigmas = np.sqrt(np.maximum(variances, 0))
            positions.append(
                Position(
                    id=one.id or 0,
                    position_m=_rounded(one.state[:3]),
                    velocity_mps=_rounded(one.state[3:]),
                    position_sigma_m=_rounded(sigmas[:3]),
                    velocity_sigma_mps=_rounded(sigmas[3:]),
                    rigs=sorted(rig + 1 for rig in one.held),
                    age_s=round(scan.now_s - one.born_s, 3),
                    coasting_s=round(scan.now_s - one.fixed_s, 3),
                )
            )
        return sorted(positions, key=lambda position: position.id)


def _rounded(values: Floats) -> Vector:
    east, north, up = (values.round(3) + 0.0).tolist()  # no negative zero
    return east, north, up
