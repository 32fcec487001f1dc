"""What is known of one track apart from its state, and the message that publishes it."""

import math
from collections import deque
from typing import NamedTuple

from radard.detection.detections import Detection
from radard.detection.slow.change import WINDOW_S
from radard.stream import messages
from radard.tracking import kinds
from radard.tracking.consistency import ConsistencyTest
from radard.tracking.model import MODEL
from radard.tracking.motion import Floats

_KEPT = 64  # detections


class TrackRecord:
    """The history and the life cycle of one track. A track is tentative until it has an id."""

    def __init__(self, first: Detection, now_s: float, existence: float) -> None:
        self.id, self.is_shown = 0, False
        self.first, self.latest = first, deque([first, first], _KEPT)
        self.born_s = self.seen_s = self.apart_s = now_s
        self._hidden_s = -math.inf
        self.reversals = 0
        self.features = kinds.Features(first)
        self.consistency = ConsistencyTest(first, now_s, existence)

    def show_or_hide(self, existence: float, *, is_at_rest: bool, now_s: float) -> None:
        """Decide whether the track is published in this frame.

        An object that has left still shows in the slow channel for a moment, so such a detection
        does not bring back a track that has just been withheld.
        """
        was_slow = abs(self.latest[-1].velocity_mps) < 5 * MODEL.stopping_mps
        has_stopped = is_at_rest and was_slow
        if not has_stopped and now_s - self.seen_s > MODEL.coast_s:
            self.end()
        elif self.is_shown and existence < MODEL.hidden:
            self.is_shown, self._hidden_s = False, now_s
        elif self.id and existence > MODEL.shown:
            self.is_shown |= not is_at_rest or self.seen_s > self._hidden_s + WINDOW_S

    def drove_out_of_sight(self, since_s: float) -> bool:
        """Whether it has not been detected since then, and was at road speed when it last was."""
        return self.seen_s < since_s and abs(self.latest[-1].velocity_mps) > MODEL.road_mps

    def end(self) -> None:
        """Give up the id, and mark the track for deletion in the next frame."""
        self.id, self.is_shown, self.seen_s = 0, False, -math.inf


class TrackSummary(NamedTuple):
    """One track's modes and kinds, merged."""

    track: TrackRecord
    existence: float
    range_m: float
    velocity_mps: float
    across2: float
    """The square of its speed across the line of sight."""
    range_variance: float
    velocity_variance: float
    speed_mps: float
    at_rest: float
    """The probability that it stands or is parked."""
    glint_m: float
    parks: float
    """The probability that it is a vehicle."""
    is_point: float
    """The probability that it is a mere point, with no ends or wheels."""
    bearing: float = 0.0
    """In radians, as is its variance, which is infinite without a second receiver."""
    bearing_variance: float = math.inf

    def message(self, probabilities: Floats, now_s: float) -> messages.Track:
        """The track as it is published, given the probability of each of `KINDS`."""
        track, still = self.track, self.at_rest > 0.5
        kind, probability = kinds.name(probabilities)
        sigma_deg = math.hypot(math.degrees(math.sqrt(self.bearing_variance)), MODEL.multipath_deg)
        place = {}
        if sigma_deg < MODEL.sector_deg / 3:
            place = {
                "bearing_deg": round(math.degrees(self.bearing), 2),
                "bearing_sigma_deg": round(sigma_deg, 2),
                "x_m": round(self.range_m * math.sin(self.bearing), 3),
                "y_m": round(self.range_m * math.cos(self.bearing), 3),
            }
        return messages.Track(
            id=track.id,
            range_m=round(self.range_m, 3),
            velocity_mps=0.0 if still else round(self.velocity_mps, 4),
            range_sigma_m=round(math.sqrt(self.range_variance), 4),
            velocity_sigma_mps=round(math.sqrt(max(self.velocity_variance, 1e-8)), 4),
            snr_db=round(track.latest[-1].snr_db, 2),
            age_s=round(now_s - track.born_s, 3),
            coasting_s=round(now_s - track.seen_s, 3),
            extent_m=round(track.features.extent_m, 1),
            rcs_m2=float(f"{10 ** (track.features.rcs_db.value / 10):.3g}"),
            still=still,
            speed_mps=0.0 if still else round(max(self.speed_mps, abs(self.velocity_mps)), 3),
            kind=kind,
            kind_probability=round(probability, 3),
            person_probability=round(kinds.person_probability(probabilities), 3),
            **place,
        )
