"""What the zones remember of one track between frames."""

from dataclasses import dataclass

from radard.stream.messages import Direction, Track

DWELL_S = 1.0  # longer than a wild range lasts, or a flicker of `still`
_MARGIN_M = 3.0  # wider than a range's error
_TURN_MPS = 0.3  # more than a velocity overshoots at a stop


@dataclass
class Course:
    """One track as it was last detected, and what it has done lately."""

    track: Track
    at_s: float  # when it was last known to be in that place
    heading_m: float  # its range when `direction` was last set
    direction: Direction | None = None  # None until it has clearly moved along the beam
    still_s: float = 0.0  # when it was last still
    parked_s: float = 0.0  # how long it has been a vehicle at rest

    def follow(self, track: Track, now_s: float, elapsed_s: float) -> None:
        """Take in the track as it stands in a new frame."""
        if track.still:
            self.at_s = self.still_s = now_s
            self.parked_s += min(elapsed_s, DWELL_S) * (track.kind == "vehicle")
        if track.coasting_s > 0:
            return
        self.track, self.at_s = track, now_s
        if track.kind == "person" or now_s - self.still_s > DWELL_S + elapsed_s / 2:
            self.parked_s = 0.0
        doubt_mps = 2 * track.velocity_sigma_mps + _TURN_MPS * bool(self.direction)
        if not track.still and abs(track.velocity_mps) > doubt_mps:
            self._head(track.velocity_mps)
        elif abs(track.range_m - self.heading_m) > margin_m(track):
            self._head(track.range_m - self.heading_m)

    def _head(self, outwards: float) -> None:
        self.direction = "receding" if outwards > 0 else "approaching"
        self.heading_m = self.track.range_m


def margin_m(track: Track) -> float:
    """How far a track's range may stray. A long body's wanders along it, as its echoes fade."""
    return _MARGIN_M + track.extent_m / 2
