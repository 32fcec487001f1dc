"""What the daemon needs from a radio."""

import threading
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hardware.schedule import ReducedFrame, Schedule

Frame: TypeAlias = NDArray[np.int16]
"""A whole frame of raw samples, shape (samples, 2): I then Q."""

AnyFrame: TypeAlias = Frame | ReducedFrame

ADC_FULL_SCALE = 2047


def frame_buffer(samples: int, receivers: int = 1) -> Frame:
    """Room for each receiver's whole frame: shape (samples, 2) for one, (2, samples, 2) for two."""
    # Unlike `zeros`, `full` makes the memory resident now rather than at the first hiccup.
    return np.full((samples, 2) if receivers == 1 else (receivers, samples, 2), 0, np.int16)


def frames_in(buffer: Frame) -> tuple[Frame, ...]:
    """Each receiver's frame in a `frame_buffer`, as contiguous views."""
    return (buffer,) if buffer.ndim == 2 else tuple(buffer)


@dataclass(frozen=True)
class Settings:
    """A radio's tuning, as asked for or as read back."""

    carrier_hz: float
    sample_rate_hz: float
    tx_gain_db: float
    rx_gain_db: float
    receivers: int = 1


class Capture(NamedTuple):
    """A frame, and what is known of how it was taken."""

    frame: AnyFrame
    number: int = 0
    time: float = 0.0
    """When the frame began, in Unix seconds."""
    tuning: Hashable = None
    """Equal for frames between which the radio was neither retuned nor reconnected."""
    steady_s: float | None = None
    """The same moment on a clock that is never stepped. A recording has no such clock."""
    carrier_hz: float | None = None
    """A recording's carrier, which may change from frame to frame. None for the config's."""
    missed: int = 0
    """How many frames just before this one the link had no room for."""
    second: AnyFrame | None = None
    """The same samples from the second receiver, in the same form as `frame`."""

    @property
    def frames(self) -> tuple[AnyFrame, ...]:
        """Each receiver's frame."""
        return (self.frame,) if self.second is None else (self.frame, self.second)

    @classmethod
    def of(cls, frames: Sequence[AnyFrame], **known: Any) -> Self:
        """A capture of one frame for each receiver. The keywords are its other fields."""
        return cls(frames[0], second=frames[1] if len(frames) > 1 else None, **known)


class LinkStatus(NamedTuple):
    """How a radio's samples reach the computer. The counts are totals."""

    name: str | None = None
    """`libiio` or `tap`. None if there is no hardware."""
    tap_error: str | None = None
    """Why the tap is configured but not in use."""
    overflows: int = 0
    """How often the radio fell behind its own receiver."""
    failed_schedules: int = 0
    """How often it failed after a change of schedule, before a frame on the new one."""


class NoMoreFrames(Exception):
    """A recording has ended."""


class RadioError(Exception):
    """The radio failed, and may work again later. The message is written for its owner."""


class SettingError(RadioError):
    """This radio cannot do what the settings ask."""


class BusyError(RadioError):
    """Another program has the radio."""


class DriverError(Exception):
    """The host lacks the software to talk to the radio, so retrying is of no use."""


class Radio(Protocol):
    """A source of frames. Its methods raise `RadioError` when it fails.

    Any thread may call `follow`, `link`, `interrupt` and `silence`. One thread calls the rest.
    """

    def start(self, settings: Settings, transmit: Frame) -> Settings:
        """Connect, tune, and repeat `transmit` for ever. Returns the settings in force.

        A radio that another program is using is left as it is.
        """

    def receive(self, buffer: Frame) -> Capture:
        """Take the next frame. A whole one is written to `buffer`, and a reduced one is not.

        `buffer` is a `frame_buffer` for the settings' receivers.
        """

    def follow(self, schedule: Schedule | None) -> None:
        """Say which samples will be read, so that the radio may deliver only those."""

    def link(self) -> LinkStatus:
        """Describe the link as it is now."""

    def poll(self) -> float | None:
        """Check that the settings still hold. Returns the chip's temperature in °C, if known."""

    def interrupt(self) -> None:
        """Make `start` and `receive` return or fail soon, from now on."""

    def stop(self) -> bool:
        """Silence what `start` began, and disconnect. Returns False if it may still be on."""

    def silence(self) -> None:
        """The last resort, for a transmission of ours that `stop` could not end."""


class OffAir:
    """The rest of `Radio`, for one with no hardware behind its `start` and `receive`."""

    def __init__(self) -> None:
        self._interrupted = threading.Event()

    def follow(self, schedule: Schedule | None) -> None:
        """Whole frames suit every schedule."""

    def link(self) -> LinkStatus:
        return LinkStatus()

    def poll(self) -> float | None:
        return None

    def interrupt(self) -> None:
        self._interrupted.set()

    def stop(self) -> bool:
        return True

    def silence(self) -> None:
        """Nothing was ever on the air."""
