"""The steps that depend on whether the waveform repeats. Every other stage is the same for both.

`repeating.py` reads a waveform that repeats, and `combs.py` one whose period is the whole frame.
"""

from typing import NamedTuple, Protocol

from hardware.radio import AnyFrame
from hardware.schedule import NOISE_KURTOSIS
from radard.estimator.kernels.periodic import Profile
from radard.estimator.kernels.residual import Complex, Real
from radard.estimator.kernels.scores import Scores
from radard.estimator.response import Response


class SampleStatistics(NamedTuple):
    """What the raw samples show, and presumming would hide."""

    peak_lsb: int
    kurtosis: float = NOISE_KURTOSIS
    """Of the change from a run's first period to its second. It is 2 for noise, or if unknown."""


class ClutterCanceller(Protocol):
    """Removes the static scene from the residual that it was built on."""

    def remove_static(self) -> None:
        """Move all that does not move from the residual's rows to its static scene."""

    def static_overlap(self, row: Complex) -> Complex:
        """Return T, shape (rows, any): `remove_static` takes ``|u·T|²`` from rows of ``u·row``."""


class Reader(ClutterCanceller, Protocol):
    """Fills the residual that it was built on, and works on it in place."""

    first_delay: int
    """The delay of a profile's first point and of the scores' first column, in samples."""
    has_ridges: bool
    """Whether an echo's range sidelobes stay at its own Doppler, or spread over all of them."""
    foliage_basis: Real | None
    """The slow-time signals of a tree, as `foliage.basis` gives them, if they can be removed."""

    def read(self, frame: AnyFrame) -> SampleStatistics:
        """Begin a frame: fill the residual from the scheduled samples alone."""

    def response(self) -> Response:
        """Return what is static or slow. Call it once the static scene is out, and nothing else."""

    def profile(self, noise: float) -> Profile | None:
        """Return the static scene by delay, or None if it was not found. `noise` is in LSB²."""

    def shrink_static(self, noise: float) -> float:
        """Give back the static taps that hold only noise, since each took a little of every echo.

        Returns the degrees of freedom that the static scene keeps.
        """

    def scan(self) -> Scores:
        """Run the matched filter. Returns the reader's one score buffer, with its cells filled."""

    def loudest(self) -> tuple[float, float] | None:
        """Return the delay and Doppler of an echo so loud that it shows without a scan."""

    def remove_image(self) -> bool:
        """Undo the receiver's I/Q image, before anything is subtracted. Returns whether it did."""

    def hears_chirps(self) -> bool:
        """Return whether the residual holds other radars' chirps."""
