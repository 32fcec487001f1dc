"""The receiver's I/Q image: it adds ``κ·conj(x)`` to whatever it hears.

The static scene's image goes with the static scene. A moving target's matches no delay, so a strong
one lays a ridge over every range at the opposite speed. The static scene shows κ: divided by the
waveform it is a few paths, while its image is spread over all delays.
"""

from radard.estimator.kernels.residual import Residual
from radard.estimator.kernels.scores import Floors

_STRONG = 0.1  # of the power: the image of a weaker moving target stays under the noise
_LEAST_IMAGE = 1e-4  # -40 dB: distortion and clutter blur the measurement of less
_SURE = 5.0  # times the variance of κ
# The inverse of that variance. With less, the moving targets drown the static scene and κ is
# biased.
_LEAST_PRECISION = 3000.0


def may_matter(floors: Floors, cells: int) -> bool:
    """Return whether a scan of so many values shows a moving target whose image could be heard."""
    return floors.best >= _STRONG * cells * floors.noise


def remove_image(residual: Residual, image: complex, precision: float) -> bool:
    """Undo the image in the rows and the static scene, if it is sure. Returns whether it did."""
    if precision < _LEAST_PRECISION or abs(image) ** 2 < max(_LEAST_IMAGE, _SURE / precision):
        return False
    residual.values -= image * residual.values.conj()
    residual.static -= image * residual.static.conj()
    return True
