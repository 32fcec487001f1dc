"""Stone Soup's nearest-neighbour and JPDA trackers as peers, on the daemon's own detections.

Both follow range and velocity with a constant-velocity Kalman filter. Both assume that an object
gives one detection at most, so detections that lie together are merged for them first.
"""

from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np
from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
from stonesoup.dataassociator.probability import JPDAwithEHM2
from stonesoup.deleter.time import UpdateTimeDeleter
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.hypothesiser.probability import PDAHypothesiser
from stonesoup.initiator.simple import MultiMeasurementInitiator
from stonesoup.measures import Mahalanobis
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import ConstantVelocity
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.tracker.simple import MultiTargetMixtureTracker, MultiTargetTracker
from stonesoup.types.detection import Detection
from stonesoup.types.state import GaussianState
from stonesoup.updater.kalman import KalmanUpdater

from radard.bench.runner import Watched
from radard.bench.scoring import IdentityScore, score_identities
from radard.stream.messages import Target, Track

_EPOCH = datetime(2026, 1, 1, tzinfo=UTC)


class PeerSettings(NamedTuple):
    """The defaults gave the best IDF1 in a search of one setting at a time, on days of seed 1."""

    jpda: bool
    process_noise_m2_per_s3: float = 1.0
    spread_m: float = 1.5
    """A body's own scatter in range, which is added to each detection's sigma."""
    spread_mps: float = 0.6
    merge_m: float = 6.0
    """A detection this near to a stronger one, in range and in velocity, is dropped."""
    merge_mps: float = 2.5
    gate_sigmas: float = 4.0
    confirm_after: int = 5
    """The number of detections that make a track."""
    tentative_s: float = 0.5
    """How long a tentative track lasts without a detection."""
    coast_s: float = 2.0
    """How long a confirmed track lasts without a detection."""
    clutter_per_m_mps: float = 1e-4
    """The density of false detections, for JPDA."""


PEERS = {"nearest neighbour": PeerSettings(jpda=False), "JPDA": PeerSettings(jpda=True)}


def score(settings: PeerSettings, watched: Watched) -> IdentityScore:
    """Track a watched scene's `targets` and `slow_targets`, and score that as ours is scored."""
    frames = ([*frame.targets, *frame.slow_targets] for frame in watched.targets)
    tracks = follow(settings, zip(watched.times_s, frames, strict=True))
    return score_identities(zip(watched.present, tracks, strict=True))


def follow(
    settings: PeerSettings, frames: Iterable[tuple[float, Sequence[Target]]]
) -> Iterator[list[Track]]:
    """The confirmed tracks of each frame, given its time and its detections."""
    ids: dict[str, int] = {}
    scans = (_scan(settings, time_s, targets) for time_s, targets in frames)
    for _, tracks in _tracker(settings, scans):
        shown = []
        for track in tracks:
            range_m, velocity_mps = map(float, track.state_vector.ravel())
            id_ = ids.setdefault(track.id, len(ids) + 1)
            shown.append(Track(id_, range_m, velocity_mps, 0, 0, 0, 0, 0))
        yield shown


def _scan(
    settings: PeerSettings, time_s: float, targets: Sequence[Target]
) -> tuple[datetime, set[Any]]:
    kept: list[Target] = []
    for target in sorted(targets, key=lambda target: -target.snr_db):
        if not any(
            abs(target.range_m - other.range_m) < settings.merge_m
            and abs(target.velocity_mps - other.velocity_mps) < settings.merge_mps
            for other in kept
        ):
            kept.append(target)
    time, detections = _EPOCH + timedelta(seconds=time_s), set()
    for target in kept:
        sigmas = target.range_sigma_m, target.velocity_sigma_mps
        variances = np.square(sigmas) + np.square([settings.spread_m, settings.spread_mps])
        model = LinearGaussian(2, (0, 1), np.diag(variances))
        place = [target.range_m, target.velocity_mps]
        detections.add(Detection(place, timestamp=time, measurement_model=model))
    return time, detections


def _tracker(
    settings: PeerSettings, scans: Iterable[tuple[datetime, set[Any]]]
) -> Iterable[tuple[datetime, set[Any]]]:
    predictor = KalmanPredictor(ConstantVelocity(settings.process_noise_m2_per_s3))
    usual = LinearGaussian(2, (0, 1), np.diag([settings.spread_m**2, settings.spread_mps**2]))
    updater = KalmanUpdater(usual)
    nearest = GNNWith2DAssignment(
        DistanceHypothesiser(predictor, updater, Mahalanobis(), settings.gate_sigmas)
    )
    initiator = MultiMeasurementInitiator(
        prior_state=GaussianState([0, 0], np.zeros((2, 2))),
        deleter=UpdateTimeDeleter(timedelta(seconds=settings.tentative_s)),
        data_associator=nearest,
        updater=updater,
        measurement_model=usual,
        min_points=settings.confirm_after,
    )
    joint = JPDAwithEHM2(
        PDAHypothesiser(
            predictor,
            updater,
            clutter_spatial_density=settings.clutter_per_m_mps,
            prob_detect=0.85,
            prob_gate=1 - np.exp(-(settings.gate_sigmas**2) / 2),
        )
    )
    tracker: Iterable[tuple[datetime, set[Any]]] = (
        MultiTargetMixtureTracker if settings.jpda else MultiTargetTracker
    )(
        initiator=initiator,
        deleter=UpdateTimeDeleter(timedelta(seconds=settings.coast_s)),
        detector=scans,
        data_associator=joint if settings.jpda else nearest,
        updater=updater,
    )
    return tracker
