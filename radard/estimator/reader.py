"""The steps that depend on whether the waveform repeats. Every other stage is the same for both."""

from typing import Protocol

from hardware.excerpt import Sums
from hardware.radio import Frame
from radard.estimator.kernels.bodies import Bodies
from radard.estimator.kernels.folded import Profile
from radard.estimator.kernels.residual import Complex, Real, Residual
from radard.estimator.kernels.scores import Scores
from radard.estimator.response import Response


class Reader(Protocol):
    """`repeating.py` and `combs.py` are the two kinds."""

    residual: Residual
    scores: Scores
    bodies: Bodies
    first_delay: int
    """That of a profile's first point, and of the scores' first column."""
    static_freedom: float
    """How many values' worth of noise the static scene has taken with it."""
    unfolded_kurtosis: float
    """Folding makes anything look like noise, so this is taken before. See `Folded.fold`."""
    sway: Real | None
    """Orthonormal histories that `remove_static` takes out too, until the next frame."""

    def read(self, frame: Frame | Sums) -> int:
        """Begin a frame, from its scheduled samples alone. Returns the largest of them."""

    def remove_static(self) -> None:
        """Move all that does not move from the rows to the static scene."""

    def response(self) -> Response:
        """What is static or slow. Call it once the static scene is out, and nothing else is."""

    def profile(self, noise: float) -> Profile | None:
        """The static scene by delay, given the power of the rows. None if it cannot be placed."""

    def spare_movers(self, noise: float) -> None:
        """Give back the static taps that hold only noise, for each took a little of every mover."""

    def static_overlap(self, row: Complex) -> Complex:
        """T, such that `remove_static` takes an energy of ``|u·T|²`` from rows of ``u·row``."""

    def scan(self) -> None:
        """Fill the scores' cells with the matched filter's output."""
