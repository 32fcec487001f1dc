"""Records a running radar's frames."""

from collections.abc import Hashable
from pathlib import Path
from typing import Literal

import numpy as np

from hardware.radio import AnyFrame, Capture, Frame
from hardware.schedule import SparseFrame
from radard.config.tables import Config
from radard.detection.plan import plan_for
from radard.recording import radard_fields
from radard.recording.sigmf.metadata import Stamp
from radard.recording.sigmf.writer import Recorder


class CaptureRecorder(Recorder):
    """Creates a recording's files. A `sparse` one keeps only the samples that the config reads."""

    def __init__(self, config: Config, name: Path, *, sparse: bool) -> None:
        plan = plan_for(config)
        fields = radard_fields.describe(config, plan, sparse=sparse)
        length = plan.runs.size if sparse else plan.runs.n
        super().__init__(name, fields, config.radio.carrier_hz, length, config.radio.receivers)
        self.kind: Literal["whole", "sparse"] = "sparse" if sparse else "whole"
        self._kept = plan.runs.times().ravel() if sparse else slice(None)
        self._tunings: dict[Hashable, int] = {}

    def record(self, capture: Capture) -> None:
        """Queue a frame's raw samples for the disk."""
        tuning = self._tunings.setdefault(capture.tuning, len(self._tunings))
        samples = [self._raw(frame) for frame in capture.frames]
        self.offer(samples, Stamp(capture.time, capture.number, tuning))

    def _raw(self, frame: AnyFrame) -> Frame:
        if isinstance(frame, SparseFrame):
            return frame.rows.reshape(-1, 2)
        assert isinstance(frame, np.ndarray), "a presummed frame has no raw samples"
        return frame[self._kept]
