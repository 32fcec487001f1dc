"""What the tracker must know of the radar."""

from typing import NamedTuple

from radard.stream.messages import Target


class Sight(NamedTuple):
    """Its resolution and its sensitivity."""

    range_cell_m: float
    snr_db: float
    """That of a 1 m² echo from 1 m."""

    def rcs_m2(self, target: Target) -> float:
        """The cross-section that would give this echo, by the radar equation."""
        return float(10 ** ((target.snr_db - self.snr_db) / 10) * max(target.range_m, 1) ** 4)
