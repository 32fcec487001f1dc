"""What kind of object a track is, from its strength, speed, extent and spread of Doppler.

The errors in those features last, as a beam's loss does. So the kinds are weighed afresh from the
features' means in each frame, and certainty does not pile up.
"""

import math
from dataclasses import dataclass

import numpy as np

from radard.detection.detections import Detection
from radard.detection.link_budget import STANDING_DB
from radard.stream.messages import TrackKind
from radard.tracking.model import KINDS, MODEL
from radard.tracking.motion import Floats

LEAST_PROBABILITY = 0.7
"""A kind that is less likely than this is given as unknown."""

_LOG_MEAN_DB = 2.5  # how far the mean of a fading level in dB lies under its mean power
_BEAM_LOSS = 2.2  # a level may lie so many times further under its kind's than over it
_RECENT_ERROR_DB = 3.0  # how far fading may lift the mean of two seconds
_WALK_MPS = 1.0  # anything may go slower, so less says nothing more
_CENTRES = np.array(
    [(k.rcs_db, *np.log([k.speed_mps, k.glint_m, k.jitter, k.spread])) for k in KINDS]
)
_SIGMAS = np.array([(k.rcs_sigma_db, k.speed_sigma, 0.5, 0.45, 0.4) for k in KINDS])
_NOISES = np.array([6.0, 0.7, 2.0, 1.2, 1.0])  # of each feature, in one measurement
_SHARES = np.array([kind.share for kind in KINDS])
_NAMES = list(dict.fromkeys(kind.name for kind in KINDS))
_IS_NAMED = np.array([[kind.name == name for name in _NAMES] for kind in KINDS], float)


@dataclass(slots=True)
class RunningMean:
    """A running mean, which keeps to its latest `MODEL.memory_s` of measurements."""

    value: float = 0.0
    count: float = 1e-6
    memory_s: float = MODEL.memory_s

    def add(self, value: float, weight: float) -> None:
        """Add a measurement that is worth `weight` independent ones."""
        self.count = min(self.count + weight, self.memory_s / MODEL.fade_s)
        self.value += (value - self.value) * weight / self.count


class Features:
    """The running means from which one track is classified."""

    def __init__(self, first: Detection) -> None:
        self.rcs_db = RunningMean(first.rcs_db + _LOG_MEAN_DB, 1.0)
        self.recent_db = RunningMean(self.rcs_db.value, 1.0, 2.0)
        self.log_speed = RunningMean(math.log(max(abs(first.velocity_mps), _WALK_MPS)), 0.3)
        self.glint_m2, self.log_jitter, self.log_spread = (
            RunningMean(),
            RunningMean(),
            RunningMean(),
        )
        self._at_rest_db = RunningMean()

    @property
    def standing_db(self) -> float:
        """The cross-section of its change at rest: the usual share, until it has been measured."""
        usual_db, seen = self.recent_db.value + STANDING_DB, self._at_rest_db
        return usual_db + (seen.value - usual_db) * seen.count / (seen.count + 3)

    @property
    def extent_m(self) -> float:
        """Its length along the line of sight, if its echo comes from anywhere on it alike."""
        return math.sqrt(12 * max(self.glint_m2.value, 0))

    def moved(
        self,
        detection: Detection,
        error_m: float,
        error_mps: float,
        speed_mps: float,
        weight: float,
    ) -> None:
        """Take in a detection of it on the move, which lay `error_m` from its centre."""
        strength = min(10 ** ((detection.rcs_db - self.recent_db.value) / 10), 1)
        self.rcs_db.add(detection.rcs_db + _LOG_MEAN_DB, weight)
        self.recent_db.add(detection.rcs_db + _LOG_MEAN_DB, weight)
        # An object that comes in from the side of the beam is as large as it looks now.
        self.rcs_db.value = max(self.rcs_db.value, self.recent_db.value - _RECENT_ERROR_DB)
        self.log_speed.add(math.log(max(speed_mps, _WALK_MPS)), weight)
        noise_m2 = detection.range_sigma_m**2
        self.glint_m2.add(error_m**2 - noise_m2, weight * strength / (1 + noise_m2 / 0.1))
        if (radial_mps := abs(detection.velocity_mps)) > 20 * detection.velocity_sigma_mps + 0.5:
            self.log_jitter.add(math.log(abs(error_mps) / radial_mps + 0.003), weight * strength)
        if detection.spread_mps > 0 and abs(detection.velocity_mps) > 0.7 * speed_mps:
            share = detection.spread_mps / abs(detection.velocity_mps)
            self.log_spread.add(math.log(share), weight * strength)
        self._at_rest_db.count = max(self._at_rest_db.count - weight, 1e-6)

    def stood(self, detection: Detection, weight: float) -> None:
        """Take in a detection of it at rest."""
        self._at_rest_db.add(detection.rcs_db, weight * MODEL.fade_s / MODEL.breath_s)


def classify(tracks: list[Features]) -> Floats:
    """The probability of each of `KINDS`. Shape (tracks, kinds)."""
    means = [(t.rcs_db, t.log_speed, t.glint_m2, t.log_jitter, t.log_spread) for t in tracks]
    table = [number for row in means for mean in row for number in (mean.value, mean.count)]
    values, counts = np.reshape(table, (-1, 1, len(_NOISES), 2)).transpose(3, 0, 1, 2)
    values[..., 2] = np.log(np.maximum(values[..., 2], 0.05)) / 2
    errors, variances = values - _CENTRES, _SIGMAS**2 + _NOISES**2 / counts
    errors[..., 0] /= np.where(errors[..., 0] < 0, _BEAM_LOSS, 1)
    chi2 = (errors**2 / variances + np.log(variances)).sum(axis=2)
    odds = _SHARES * np.exp((chi2.min(axis=1, keepdims=True) - chi2) / 2)
    return np.asarray(odds / odds.sum(axis=1, keepdims=True))


def name(probabilities: Floats) -> tuple[TrackKind, float]:
    """One track's kind, and its probability. For unknown, that the best guess is wrong."""
    named = (probabilities @ _IS_NAMED)[:-1].tolist()
    best = max(named)
    return (_NAMES[named.index(best)], best) if best >= LEAST_PROBABILITY else ("unknown", 1 - best)


def person_probability(probabilities: Floats) -> float:
    """The probability that one track is a person."""
    return float(probabilities @ _IS_NAMED[:, _NAMES.index("person")])
