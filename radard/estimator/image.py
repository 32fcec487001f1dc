"""The receiver's I/Q image: it adds ``κ·conj(x)`` to whatever it hears.

The static scene's image goes with the static scene. A moving target's matches no delay, so a strong
one lays a ridge over every range at the opposite speed. The static scene shows κ: divided by the
waveform it is a few paths, while its image is spread over all delays.
"""

import numpy as np

from radard.estimator.kernels.residual import Residual
from radard.estimator.kernels.scores import Floors

_STRONG = 0.1  # of the power: the image of a weaker moving target stays under the noise
_LEAST_IMAGE = 1e-4  # -40 dB: distortion and clutter blur the measurement of less
_SURE = 5.0  # times the variance of κ
# The inverse of that variance. With less, the moving targets drown the static scene and κ is
# biased.
_LEAST_PRECISION = 3000.0
_REWEIGHTINGS = 2


def remove_image(residual: Residual, floors: Floors) -> bool:
    """Undo the image in the rows and the static scene, if it matters. Returns whether it did.

    Call it after the first scan, before any target is subtracted. The waveform must repeat.
    """
    grid = residual.grid
    if floors.best < _STRONG * grid.cells * floors.noise:
        return False
    static = residual.static[: grid.period]
    sent, *heard = np.fft.fft([residual.chirps[-1, : grid.period], static, static.conj()])
    inverse = sent.conj() / (np.abs(sent) ** 2 + 1e-3 * grid.period)
    inverse[0] = 0  # the DC offset
    paths, spread = np.fft.ifft(heard * inverse)
    image = 0j
    for _ in range(_REWEIGHTINGS):  # least squares, in which the paths count for little
        power = np.abs(paths - image * spread) ** 2
        weighed = spread / (power + np.sort(power)[grid.period // 2] + 1e-20)
        precision = float(np.vdot(weighed, spread).real) + 1e-20
        image = complex(np.vdot(weighed, paths)) / precision
    if precision < _LEAST_PRECISION or abs(image) ** 2 < max(_LEAST_IMAGE, _SURE / precision):
        return False
    residual.values -= image * residual.values.conj()
    residual.static -= image * residual.static.conj()
    return True
