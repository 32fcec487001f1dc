"""Which datatype a recording really holds, judged by how well each reading shows the waveform."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from hardware.radio import Frame
from radard.detection.pipeline import Pipeline
from radard.recording.sigmf.samples import ALL, Datatype

Reader = Callable[[Pipeline, Datatype], Iterator[Frame]]

_FEW = 3
_MANY = 50  # another tool may have begun recording before the transmitter came on
_CLEARLY = 1.12  # half a decibel


class _Reading(NamedTuple):
    datatype: Datatype
    frame: int
    clarity: float
    """The direct signal over all that the waveform does not explain."""
    hollowness: float
    """The median size of a part over the largest: near 1 if little but the signs survived."""


def identify(
    label: Datatype, pipelines: list[Pipeline], read: Reader
) -> tuple[Pipeline, Datatype] | None:
    """The pipeline whose waveform is there, and the likeliest datatype. None if none shows one."""
    others = [Datatype(name) for name in ALL if name != label.name]
    for start, stop in ((0, _FEW), (_FEW, _MANY)):
        for pipeline in pipelines:
            if not (own := _first(pipeline, label, read, start, stop)):
                continue
            # Floats read as integers, or signed as unsigned, keep their signs. That shows the
            # direct signal and buries the targets. It also tames pulses of interference, so a
            # reading that is clearer but hollower says nothing against the label.
            alike = [other for other in others if other.sample_bytes == label.sample_bytes]
            better = [
                reading
                for other in alike
                if (reading := _first(pipeline, other, read, own.frame, own.frame + 1))
                and reading.clarity > _CLEARLY * own.clarity
                and reading.hollowness < own.hollowness + 0.1
            ]
            return pipeline, max(better, key=_clarity, default=own).datatype
    for pipeline in pipelines:
        if found := [r for other in others if (r := _first(pipeline, other, read, 0, _FEW))]:
            return pipeline, max(found, key=_clarity).datatype
    return None


def _clarity(reading: _Reading) -> float:
    return reading.clarity


def _first(
    pipeline: Pipeline, datatype: Datatype, read: Reader, start: int, stop: int
) -> _Reading | None:
    """The first of these frames that has a range zero."""
    for index, frame in enumerate(islice(read(pipeline, datatype), start, stop), start):
        if levels := pipeline.estimator.estimate(frame).levels:
            sizes = np.abs(frame[pipeline.plan.runs.times().ravel()])
            hollowness = float(np.median(sizes)) / max(int(sizes.max()), 1)
            return _Reading(datatype, index, levels.leakage / max(levels.noise, 1e-9), hollowness)
    return None
