"""What the daemon needs from a radio."""

import threading
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hardware.excerpt import Excerpt

Frame: TypeAlias = NDArray[np.int16]
"""Raw samples, shape (samples, 2): I then Q."""

ADC_FULL_SCALE = 2047


@dataclass(frozen=True)
class Settings:
    """A radio's tuning, as asked for or as read back."""

    carrier_hz: float
    sample_rate_hz: float
    tx_gain_db: float
    rx_gain_db: float


class Stamp(NamedTuple):
    """When a frame was taken, in Unix seconds, and its number if it has one already."""

    time: float
    number: int | None = None
    tuning: int = 0
    """In a recording, how often the radio had been set up afresh since the first frame."""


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
    """One thread calls these, but for `interrupt` and `silence`. Failure is `RadioError`."""

    def start(self, settings: Settings, transmit: Frame) -> Settings:
        """Connect, tune, and repeat `transmit` for ever. Returns the settings in force.

        A radio that another program is using is left as it is.
        """

    def receive(self, frame: Frame) -> Stamp | Excerpt:
        """Fill `frame` with contiguous samples, or deliver only the scheduled ones."""

    def poll(self) -> float | None:
        """Check that the settings still hold. Returns the chip's temperature in °C, if known."""

    def interrupt(self) -> None:
        """From any thread: make `start` and `receive` return or fail soon, from now on."""

    def stop(self) -> bool:
        """Silence what `start` began, and disconnect. Returns False if it may still be on."""

    def silence(self) -> None:
        """The last resort, for a transmission of ours that `stop` could not end."""


class OffAir:
    """The rest of `Radio`, for one with no hardware behind its `start` and `receive`."""

    def __init__(self) -> None:
        self._interrupted = threading.Event()

    def poll(self) -> float | None:
        return None

    def interrupt(self) -> None:
        self._interrupted.set()

    def stop(self) -> bool:
        return True

    def silence(self) -> None:
        """Nothing was ever on the air."""
