"""Finding the echoes in a change: a matched filter, whitened against clutter and other echoes.

With R the covariance of everything else, an echo of shape a in the change y has the score
``|aᴴR⁻¹y|² / (aᴴR⁻¹a)``. Its divisor, the *gain*, is one over the noise in the echo's power.
"""

import math
from typing import NamedTuple

import numpy as np

from radard.detection.slow.change import Change
from radard.detection.slow.shapes import DELAYS, LEAD, STEPS, Floats, Taps
from radard.estimator.echoes import EchoEstimate

THRESHOLD = 11.0
"""The score that an echo must reach. Noise alone does in about one frame of a thousand."""
ORDER_SHARES = np.sqrt([1, 0.03, 0.005, 0.005])
"""The shares of an echo's amplitude in its pulse and in the pulse's derivatives."""

_MOST_ECHOES = 5
_GUST_MARGIN = 2.0  # on the clutter's power
# The variances of what the radio itself may change, as shares of the static scene's power.
_COMMON_GAIN, _LEAKAGE_GAIN, _LEAKAGE_DELAY = 1e-3, 1e-5, 1e-6
_SIDELOBE_MARGIN = 4.0
_OVER = 0.01  # of a change's power, in the last moment: for someone who breathes it is about 0.1
_DOPPLER_NOISE = 0.45  # cells rms at a score of 1
_MODEL_ERROR = 0.01  # cells


class _Source(NamedTuple):
    """An echo that has been found, and what it adds to the covariance."""

    echo: EchoEstimate
    columns: Taps
    """The echo's pulse and its derivatives, whitened. Shape (TAPS, ORDERS)."""
    overlaps: Taps
    """The inner products of `columns` with each trial delay's shape, and then with the change."""
    is_over: bool
    """Whether it has ceased: something has stopped there, or has left."""


def covariance_of(clutter: Taps, leakage: Floats, scene: Taps) -> Taps:
    """Return the covariance to whiten against: the clutter in a gust, and the radio's drift."""
    drifts = np.c_[scene, (leakage[:, 0] @ scene) * leakage[:, :2]]
    drifts *= np.sqrt([_COMMON_GAIN, _LEAKAGE_GAIN, _LEAKAGE_DELAY])
    return np.asarray(_GUST_MARGIN * clutter + drifts @ drifts.conj().T)


class ChangeSearch:
    """The whitened matched filter for one clutter covariance."""

    def __init__(self, shapes: Floats, leakage: Floats, clutter: Taps, scene: Taps) -> None:
        """`shapes` and `leakage` are from `echo_shapes`, at the trial delays and at the leakage."""
        strength, self.covariance = leakage[:, 0] @ scene, covariance_of(clutter, leakage, scene)
        powers, vectors = np.linalg.eigh(self.covariance)
        self._shapes, self._powers, self._rotation = shapes, powers.clip(0), vectors.conj().T
        self._rotated = self._rotation @ shapes[:, :, 0].T
        self._energies = np.abs(self._rotated) ** 2
        # Ripple in the radio's filters gives every echo a twin on each side. No clutter lies
        # before the leakage, so what is there shows how strong those are, lag by lag.
        early = np.abs(scene / strength - leakage[:, 0])[LEAD::-1] ** 2
        self._sidelobes = _SIDELOBE_MARGIN * np.convolve(np.pad(early, 2), np.ones(2), "same")[2:]

    def find(self, change: Change) -> tuple[list[EchoEstimate], list[EchoEstimate], Floats]:
        """The echoes, those that have ceased, and by delay the power that another would need."""
        weights = 1 / (self._powers + change.noise)
        whitened = np.c_[self._rotated, self._rotation @ change.taps] * np.sqrt(weights)[:, None]
        sums = (whitened[:, -3:].conj().T @ whitened[:, :-3]).conj()
        alone = sums, weights @ self._energies
        sources: list[_Source] = []
        while True:
            sums, gains = _without(sources, *alone)
            floor = np.maximum(THRESHOLD / gains, self._sidelobe_power(sources))
            scores = np.abs(sums[0]) ** 2 / gains
            best = int(np.argmax(scores * (scores > floor * gains)))
            if scores[best] <= floor[best] * gains[best] or len(sources) == _MOST_ECHOES:
                ceased = [source.echo for source in sources if source.is_over]
                return [source.echo for source in sources if not source.is_over], ceased, floor
            sources.append(self._source(sums, gains, best, weights, whitened))
            for _ in range(len(sources) if len(sources) > 1 else 0):  # each pulled the others
                old = sources.pop(0)
                sums, gains = _without(sources, *alone)
                near = np.abs(DELAYS - old.echo.delay) < 0.5
                best = int(np.argmax(np.abs(sums[0]) ** 2 / gains * near))
                sources.append(self._source(sums, gains, best, weights, whitened))

    def _sidelobe_power(self, sources: list[_Source]) -> Floats | float:
        lags = np.arange(len(self._sidelobes))
        return sum(
            (
                echo.power * np.interp(np.abs(DELAYS - echo.delay), lags, self._sidelobes)
                for echo, *_ in sources
            ),
            0.0,
        )

    def _source(
        self, sums: Taps, gains: Floats, best: int, weights: Floats, whitened: Taps
    ) -> _Source:
        """The echo at a peak. The score is a log-likelihood, so its curvature gives the sigma."""
        middle = min(max(best, 1), len(DELAYS) - 2)
        around = slice(middle - 1, middle + 2)
        before, top, after = (np.abs(sums[0, around]) ** 2 / gains[around]).tolist()
        bend = max(2 * top - before - after, STEPS**-2)
        shift = min(max((after - before) / (2 * bend), -1), 1)
        mean, slope, lately = sums[:, best].tolist()
        score = abs(mean) ** 2 / gains[best] + 1e-9
        echo = EchoEstimate(
            delay=float(DELAYS[middle] + shift / STEPS),
            doppler=(slope / (mean or 1)).imag,
            snr=float(score),
            delay_sigma=math.hypot(bend**-0.5 / STEPS, _MODEL_ERROR),
            doppler_sigma=math.hypot(_DOPPLER_NOISE / math.sqrt(score), _MODEL_ERROR),
            power=float(score / gains[best]),
        )
        columns = self._rotation @ (self._shapes[best] * (ORDER_SHARES * math.sqrt(echo.power)))
        columns *= np.sqrt(weights)[:, None]
        is_over = abs(lately) ** 2 < _OVER * abs(mean) ** 2
        return _Source(echo, columns, columns.conj().T @ whitened, is_over)


def _without(sources: list[_Source], sums: Taps, gains: Floats) -> tuple[Taps, Floats]:
    """The sums and gains once some sources are part of the covariance, by Woodbury's identity."""
    if not sources:
        return sums, gains
    columns = np.concatenate([source.columns for source in sources], axis=1)
    overlaps = np.concatenate([source.overlaps for source in sources])
    solved = np.linalg.inv(np.eye(len(overlaps)) + columns.conj().T @ columns) @ overlaps
    shapes = overlaps[:, :-3].conj()
    lost = np.einsum("kd,kd->d", shapes, solved[:, :-3]).real
    return sums - solved[:, -3:].T @ shapes, np.maximum(gains - lost, 1e-9 * gains)
