"""Makes a frame's messages from the working types. This is where numbers are rounded."""

import math
from collections.abc import Iterable

from hardware.radio import Capture
from radard.detection.detections import Detection
from radard.detection.pipeline import Measurement
from radard.stream.messages import Target, Targets, TrueObject, Truth
from sim.world import BodyState


def targets(
    sensor: str, capture: Capture, measurement: Measurement, detections: Iterable[Detection] = ()
) -> Targets:
    """The frame's movers, and those of the `detections` that the slow channel made."""
    return Targets(
        sensor=sensor,
        time=capture.time,
        frame=capture.number,
        frame_samples=measurement.plan.runs.n,
        samples_read=measurement.plan.runs.size,
        processing_ms=round(measurement.processing_ms, 3),
        flags=measurement.flags,
        targets=[_target(one) for one in measurement.movers],
        slow_targets=[_target(one) for one in sorted(detections) if one.is_slow],
    )


def truth(sensor: str, capture: Capture, bodies: Iterable[BodyState]) -> Truth:
    """Where the simulator's bodies really were in a frame."""
    objects = [
        TrueObject(
            name=body.name,
            kind=body.kind,
            x_m=rounded(body.x_m, 3),
            y_m=rounded(body.y_m, 3),
            range_m=rounded(body.range_m, 3),
            velocity_mps=rounded(body.velocity_mps, 4),
            bearing_deg=rounded(body.bearing_deg, 3),
        )
        for body in bodies
    ]
    return Truth(sensor=sensor, time=capture.time, frame=capture.number, objects=objects)


def rounded(value: float, digits: int) -> float:
    """Round to a plain float that is never negative zero."""
    return round(float(value), digits) + 0.0


def _target(detection: Detection) -> Target:
    return Target(
        range_m=rounded(detection.range_m, 3),
        velocity_mps=rounded(detection.velocity_mps, 4),
        snr_db=rounded(detection.snr_db, 2),
        range_sigma_m=rounded(detection.range_sigma_m, 4),
        velocity_sigma_mps=rounded(detection.velocity_sigma_mps, 6),
        bearing_deg=_if_known(detection.bearing_deg),
        bearing_sigma_deg=_if_known(detection.bearing_sigma_deg),
    )


def _if_known(angle_deg: float) -> float | None:
    return None if math.isnan(angle_deg) else rounded(angle_deg, 3)
