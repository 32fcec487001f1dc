"""The claim that some tracks, at most one of each rig, are of one object in one place."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from radard.locating.geometry import Floats
from radard.locating.model import MODEL
from radard.locating.readings import Picks, Scan


class Link(NamedTuple):
    """A rig's track, and when it last fitted the hypothesis."""

    track: int
    fitted_s: float


@dataclass(eq=False)
class Hypothesis:
    """Hypotheses that hold the same track are rivals. A mirror image is one more rival."""

    state: Floats
    covariance: Floats
    links: dict[int, Link]
    """By rig. A link outlasts its track, which may come back."""
    born_s: float
    fixed_s: float
    """When enough rigs last saw it to fix its place."""
    first_velocity_mps: Floats
    held: dict[int, int] = field(default_factory=dict)
    """By rig: the index in the present scan of each linked track that is there and fits."""
    denials: int = 0
    """How many linked tracks are there and have ceased to fit."""
    evidence: float = 0.0
    """The log-likelihood ratio of its earlier looks, which fades."""
    turn: float = 0.0
    """The log-likelihood ratio against its velocity having stayed as it was."""
    searches: float = 0.0
    """How many times over its rivals have been looked for."""
    score: float = 0.0
    """The log-likelihood ratio of this object against its tracks being unrelated."""
    odds: float = -np.inf
    """The log odds that an object is in this place, given all rivals."""
    weighed_s: float = -np.inf
    """When `odds` was last worked out."""
    chosen: bool = False
    """Whether it is in the best packing."""
    shown: bool = False
    id: int | None = None

    def link(self, rig: int, index: int, scan: Scan) -> None:
        """Take a reading of the present scan as this object's."""
        self.links[rig], self.held[rig] = Link(scan.ids[rig][index], scan.now_s), index

    def passed_over(self, rig: int, index: int, scan: Scan) -> bool:
        """Whether a rig lately had this track beside the object's own, so that it is another's."""
        if (own := self.links.get(rig)) is None or own.track in scan.index[rig]:
            return False
        beside = own.fitted_s > scan.since_s[rig, index] + MODEL.correlation_s
        return bool(beside and scan.now_s - own.fitted_s < MODEL.coast_s)

    def apart_m(self, other: "Hypothesis") -> float:
        """The distance between their places."""
        return float(np.linalg.norm(self.state[:3] - other.state[:3]))

    def excludes(self, rival: "Hypothesis", scan: Scan) -> bool:
        """Whether this object's past rules a rival out.

        It cannot have jumped to its mirror image, and it is not what it was seen beside.
        """
        if (apart_m := self.apart_m(rival)) < MODEL.alike_m:
            return any(self.passed_over(*reading, scan) for reading in rival.held.items())
        mirrored = apart_m > 4 * MODEL.alike_m and rival.held.items() <= self.held.items()
        return mirrored and self.evidence >= 0


def picks_of(hypotheses: Sequence[Hypothesis], scan: Scan) -> Picks:
    """The readings that they hold."""
    rigs = range(len(scan.rigs))
    rows = [[one.held.get(rig, -1) for rig in rigs] for one in hypotheses]
    return np.array(rows, np.intp).reshape(-1, len(rigs))


def states_of(hypotheses: Sequence[Hypothesis]) -> tuple[Floats, Floats]:
    """Their states, shape (n, 6), and their covariances."""
    states, covariances = [h.state for h in hypotheses], [h.covariance for h in hypotheses]
    return np.reshape(states, (-1, 6)), np.reshape(covariances, (-1, 6, 6))
