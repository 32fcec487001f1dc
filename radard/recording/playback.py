"""A recording and perhaps a config, turned into a plan and the frames to run it on."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np
from msgspec import structs

from hardware.radio import Capture, Frame
from radard.config import tables as configs
from radard.config import tomlfile
from radard.config.tables import Config
from radard.detection.pipeline import Pipeline
from radard.detection.plan import FramePlan, make_plan, plan_for, usual_noise, waveform_for
from radard.errors import ConfigError
from radard.estimator import waveform
from radard.recording import labels, radard_fields
from radard.recording.radard_fields import Extension
from radard.recording.sigmf import samples
from radard.recording.sigmf.metadata import Stamp
from radard.recording.sigmf.reader import Recording, RecordingError

_SAME = 1e-5
_CARRIERS_KEPT = 8


class Playback:
    """A recording, ready to replay. Only keys that the config spells out override its own."""

    def __init__(self, recording: Recording, config_path: Path | None) -> None:
        self._recording, config = recording, configs.read(config_path)
        self.is_simulated = recording.fields.get("core:hw") == "simulated"
        """Whether the simulator made the recording."""
        self._given = tomlfile.keys_given(config_path) if config_path else set()
        try:
            ours = radard_fields.read(recording.fields, recording.extensions)
        except ValueError as error:
            raise self._error(str(error)) from None
        if ours:
            self.config = self._as_recorded(config, ours)
            plans = [self._plan(ours)]
        elif config_path:
            self.config = self._as_labelled(config)
            plans = self._transmitted(config.radio.carrier_hz)
        else:
            raise self._error(
                "radard did not record it, so give the --config that was transmitting"
            )
        if fault := configs.zones_fault(self.config.zones, self.config.detect):
            recorded = "" if "zones" in self._given else "the recorded "
            remedy = ", or write zones = [] in the config's first line" if recorded else ""
            raise ConfigError(f"{config_path}: {recorded}{fault}{remedy}")
        self._sparse = bool(ours and ours.sparse)
        self._seed = ours.seed if ours else config.waveform.seed
        is_as_recorded = ours is not None and recording.datatype.name == "ci16_le"
        usual = usual_noise(self.config.radio.rx_gain_db) if is_as_recorded else None
        plans = [replace(plan, usual_noise=usual) for plan in plans]
        pipelines = [Pipeline(plan, radio=self.config.radio) for plan in plans]
        self.pipeline = pipelines[0]
        """The pipeline for the first carrier."""
        self.pipeline_at = lru_cache(_CARRIERS_KEPT)(self._pipeline_at)
        """Gives the pipeline for any carrier in Hz."""
        if not is_as_recorded:
            self._check_label(pipelines)

    def captures(self) -> Iterator[Capture]:
        """The recorded frames, each good until the next. A sparse recording's are zero-filled."""
        usual_hz, stamp = self.config.radio.carrier_hz, None
        for frame, stamp, stated_hz in self._cut(self.pipeline):
            if not stated_hz and self._recording.carrier_hz:
                self._recording.warn("a capture has no core:frequency, so the first one's is used")
            carrier_hz = abs(stated_hz or usual_hz)
            if abs(carrier_hz / usual_hz - 1) <= _SAME:
                carrier_hz = usual_hz
            yield Capture(frame, stamp.number, stamp.time, stamp.tuning, carrier_hz=carrier_hz)
        if stamp is None:
            length = self._length(self.pipeline)
            raise self._error(f"it holds no whole frame of {length} contiguous samples")

    def _pipeline_at(self, carrier_hz: float) -> Pipeline:
        first = self.pipeline.plan
        if carrier_hz == first.carrier_hz:
            return self.pipeline
        tuning = first.waveform, carrier_hz, first.sample_rate_hz, first.detect
        runs = first.runs if self._sparse else None
        try:
            plan = make_plan(*tuning, first.runs.size, self._seed, runs)
        except ConfigError:
            self._recording.warn(
                "detect.max_speed_mps cannot be met at some core:frequency, "
                "so there it is scaled with the wavelength"
            )
            # The same window in cells always fits.
            speed_mps = first.detect.max_speed_mps * first.carrier_hz / carrier_hz
            detect = structs.replace(first.detect, max_speed_mps=speed_mps)
            plan = replace(first, carrier_hz=carrier_hz, detect=detect)
        return self.pipeline.with_plan(replace(plan, usual_noise=first.usual_noise))

    def _length(self, pipeline: Pipeline) -> int:
        return pipeline.plan.runs.size if self._sparse else pipeline.plan.runs.n

    def _cut(
        self, pipeline: Pipeline, datatype: samples.Datatype | None = None
    ) -> Iterator[tuple[Frame, Stamp, float | None]]:
        runs, rate_hz = pipeline.plan.runs, self.config.radio.sample_rate_hz
        frames = self._recording.frames(self._length(pipeline), rate_hz, datatype)
        if not self._sparse:
            yield from frames
            return
        whole, scheduled = np.zeros((runs.n, 2), np.int16), runs.times().ravel()
        for frame, stamp, carrier_hz in frames:
            whole[scheduled] = frame
            yield whole, stamp, carrier_hz

    def _as_recorded(self, config: Config, ours: Extension) -> Config:
        if not (rate_hz := self._recording.sample_rate_hz):
            raise self._error("its core:sample_rate has been lost")
        changes = {
            k: v for k, v in structs.asdict(config.detect).items() if f"detect.{k}" in self._given
        }
        try:
            detect = structs.replace(ours.detect, **changes)
        except ValueError as error:
            raise ConfigError(f"with the recorded window, detect.{error}") from None
        antennas = config.radio if "radio.antenna_gain_dbi" in self._given else ours
        radio = configs.RadioTable(
            carrier_hz=ours.carrier_hz,
            sample_rate_hz=rate_hz,
            tx_gain_db=ours.tx_gain_db,
            rx_gain_db=ours.rx_gain_db,
            antenna_gain_dbi=antennas.antenna_gain_dbi,
        )
        sensor = config.sensor if "sensor" in self._given else ours.sensor
        zones = config.zones if "zones" in self._given else ours.zones
        return structs.replace(config, sensor=sensor, radio=radio, detect=detect, zones=zones)

    def _plan(self, ours: Extension) -> FramePlan:
        radio, detect, runs = self.config.radio, self.config.detect, ours.runs
        wanted = (
            runs.size if detect.samples in ("auto", ours.detect.samples) else int(detect.samples)
        )
        arguments = ours.waveform, radio.carrier_hz, radio.sample_rate_hz, detect, wanted, ours.seed
        if wanted == runs.size:
            return make_plan(*arguments, runs)
        plan = make_plan(*arguments)
        if not ours.sparse:
            return plan
        if plan.runs.size > runs.size:
            raise ConfigError(
                f"detect.samples = {wanted} is more than the {runs.size} of each frame that this "
                "sparse recording holds: leave that key out"
            )
        self._recording.warn("a sparse recording is replayed with all of its samples")
        return make_plan(*arguments, runs)

    def _as_labelled(self, config: Config) -> Config:
        """The file's rate and carrier, where it has them, unless the config says otherwise."""
        tuning = {}
        for key in ("sample_rate_hz", "carrier_hz"):
            ours, theirs = getattr(config.radio, key), getattr(self._recording, key)
            if theirs and f"radio.{key}" in self._given and abs(theirs / ours - 1) > _SAME:
                raise self._error(
                    f"it says {theirs:.10g} where the config has radio.{key} = {ours:.10g}"
                )
            tuning[key] = abs(theirs) if theirs and f"radio.{key}" not in self._given else ours
        return structs.replace(config, radio=structs.replace(config.radio, backend="sim", **tuning))

    def _transmitted(self, configured_hz: float) -> list[FramePlan]:
        """A plan for each waveform that the config may have sent, in this release or an older."""
        plans, request, radio = [plan_for(self.config)], self.config.waveform, self.config.radio
        tuning = configured_hz, radio.sample_rate_hz, self.config.detect
        for other in (
            waveform.unrepeated(request.frame_samples, request.seed),
            waveform_for(request.frame_samples, request.seed, *tuning),
        ):
            with suppress(ConfigError):
                if all(other != plan.waveform for plan in plans):
                    plans.append(plan_for(self.config, waveform=other))
        return plans

    def _check_label(self, pipelines: list[Pipeline]) -> None:
        """Keep the pipeline that finds its leakage, or say why none does."""
        label = self._recording.datatype
        if found := labels.identify(
            label, pipelines, lambda *reading: (frame for frame, _, _ in self._cut(*reading))
        ):
            self.pipeline, datatype = found
            if datatype is label:
                return
            raise self._error(
                f"it is labelled {label.name} but holds {datatype.name}: mend core:datatype"
            )
        self.pipeline = min(pipelines, key=lambda pipeline: pipeline.plan.runs.n)
        next(self.captures())  # too short a file is the likelier cause, if it is that
        raise self._error(
            "this waveform is not in it: check waveform.seed, waveform.frame_samples and "
            "detect.max_range_m, and that it was captured at the transmitter's sample rate"
        )

    def _error(self, reason: str) -> RecordingError:
        return RecordingError(f"cannot replay {self._recording.path}: {reason}")
