"""Where detections that lead nowhere keep coming from: trees, fans, and what they leave behind."""

from radard.stream.messages import Target

TREE_MPS = 3.0
"""A tree in a gale is seldom faster."""

_CELL_M, _CELL_MPS = 2.5, 1.25
_HALF_LIFE_S = 120.0
_FORGOTTEN = 0.05  # detections
# Until the place is known, assume the worst: so many detections a frame in each m·m/s, as if that
# had been seen for so many frames.
_SLOW_DENSITY, _FAST_DENSITY, _ASSUMED_FRAMES = 0.02, 1e-3, 40


class Background:
    """Counts by range and by speed, either way. Old counts fade, so the map follows the wind."""

    def __init__(self) -> None:
        self._counts: dict[tuple[int, int], float] = {}
        self._frames = self._age_s = 0.0

    def tick(self, elapsed_s: float) -> None:
        """A frame has passed."""
        self._frames += 1
        self._age_s += elapsed_s
        if self._age_s > _HALF_LIFE_S:
            self._counts = {cell: n / 2 for cell, n in self._counts.items() if n > _FORGOTTEN}
            self._frames, self._age_s = self._frames / 2, 0.0

    def add(self, target: Target) -> None:
        """A detection that proved to be no traveller's."""
        cell = _cell(target)
        self._counts[cell] = self._counts.get(cell, 0) + 1

    def density(self, target: Target, *, small: bool) -> float:
        """Such detections a frame, in each m·m/s near this. Only a `small` one can be a fan."""
        row, column = _cell(target)
        count = sum(
            self._counts.get((row + down, column + across), 0)
            / (1 + abs(down))
            / (1 + 3 * abs(across))
            for down in (-1, 0, 1)
            for across in (-1, 0, 1)
        )
        slow = abs(target.velocity_mps) < TREE_MPS
        assumed = _ASSUMED_FRAMES * (_SLOW_DENSITY if slow else _FAST_DENSITY * small)
        area = 2 * _CELL_M * 2 * _CELL_MPS  # two cells' weight in range, and both directions
        return (count / area + assumed) / (self._frames + _ASSUMED_FRAMES)


def _cell(target: Target) -> tuple[int, int]:
    return int(target.range_m / _CELL_M), int(abs(target.velocity_mps) / _CELL_MPS)
