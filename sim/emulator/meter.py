"""What the emulator has sent, for the benchmarks."""

import dataclasses
from typing import Self


@dataclasses.dataclass
class Meter:
    """Totals. Only whoever has the receiver adds to them."""

    frames: int = 0
    tap_frames: int = 0
    sent_bytes: int = 0

    def read(self) -> Self:
        """Copy the counts as they stand now."""
        return dataclasses.replace(self)

    def sent(self, size: int, *, by_tap: bool = False) -> None:
        """Count a frame of so many bytes."""
        self.frames += 1
        self.tap_frames += by_tap
        self.sent_bytes += size
