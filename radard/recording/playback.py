"""A recording and perhaps a config, turned into a plan and the frames to run it on."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from msgspec import Struct, structs

from hardware.radio import Capture, Frame, frame_buffer, frames_in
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
        self._check_zones(config_path)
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
        for frames, stamp, stated_hz in self._cut(self.pipeline, None, self.config.radio.receivers):
            if not stated_hz and self._recording.carrier_hz:
                self._recording.warn("a capture has no core:frequency, so the first one's is used")
            carrier_hz = abs(stated_hz or usual_hz)
            if abs(carrier_hz / usual_hz - 1) <= _SAME:
                carrier_hz = usual_hz
            yield Capture.of(
                frames,
                number=stamp.number,
                time=stamp.time,
                tuning=stamp.tuning,
                carrier_hz=carrier_hz,
            )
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
        self, pipeline: Pipeline, datatype: samples.Datatype | None, receivers: int = 1
    ) -> Iterator[tuple[Sequence[Frame], Stamp, float | None]]:
        runs, rate_hz = pipeline.plan.runs, self.config.radio.sample_rate_hz
        recorded = self._recording.frames(self._length(pipeline), rate_hz, datatype, receivers)
        if not self._sparse:
            yield from recorded
            return
        wholes, scheduled = frames_in(frame_buffer(runs.n, receivers)), runs.times().ravel()
        for frames, stamp, carrier_hz in recorded:
            for whole, frame in zip(wholes, frames, strict=True):
                whole[scheduled] = frame
            yield wholes, stamp, carrier_hz

    def _receivers(self, wanted: int) -> int:
        """How many of the channels are replayed. It warns if that is not all that was meant."""
        channels = self._recording.channels
        if wanted > channels:
            self._recording.warn(
                "the config has radio.receivers = 2, but the recording has one channel, "
                "so there are no bearings"
            )
        elif wanted < channels:
            used = "two are used" if wanted > 1 else "is used, as radio.receivers is 1"
            self._recording.warn(f"it has {channels} channels, and only the first {used}")
        return min(wanted, channels)

    def _check_zones(self, config_path: Path | None) -> None:
        zones = self.config.zones
        recorded = "" if "zones" in self._given else "the recorded "
        remedy = ", or write zones = [] in the config's first line" if recorded else ""
        if self._recording.channels == 1 and (drawn := [z.name for z in zones if z.polygon_m]):
            raise self._error(
                f"it has one channel, and {recorded or 'the '}zone {drawn[0]!r} is a polygon, "
                f"which needs two: give a config whose zones are ranges{remedy}"
            )
        if fault := (
            configs.zones_fault(zones, self.config.detect)
            or configs.receivers_fault(zones, self.config.radio.receivers)
        ):
            raise ConfigError(f"{config_path}: {recorded}{fault}{remedy}")

    def _spelt_out(self, name: str, table: Struct) -> dict[str, Any]:
        """The keys of a config's table that its file gives."""
        return {k: v for k, v in structs.asdict(table).items() if f"{name}.{k}" in self._given}

    def _as_recorded(self, config: Config, ours: Extension) -> Config:
        if not (rate_hz := self._recording.sample_rate_hz):
            raise self._error("its core:sample_rate has been lost")
        try:
            detect = structs.replace(ours.detect, **self._spelt_out("detect", config.detect))
        except ValueError as error:
            raise ConfigError(f"with the recorded window, detect.{error}") from None
        antennas = config.radio if "radio.antenna_gain_dbi" in self._given else ours
        is_chosen = "radio.receivers" in self._given
        receivers = config.radio.receivers if is_chosen else min(self._recording.channels, 2)
        radio = configs.RadioTable(
            receivers=self._receivers(receivers),
            carrier_hz=ours.carrier_hz,
            sample_rate_hz=rate_hz,
            tx_gain_db=ours.tx_gain_db,
            rx_gain_db=ours.rx_gain_db,
            antenna_gain_dbi=antennas.antenna_gain_dbi,
        )
        sensor = config.sensor if "sensor" in self._given else ours.sensor
        zones = config.zones if "zones" in self._given else ours.zones
        bearing = structs.replace(
            ours.bearing or config.bearing, **self._spelt_out("bearing", config.bearing)
        )
        return structs.replace(
            config, sensor=sensor, radio=radio, detect=detect, zones=zones, bearing=bearing
        )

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
        tuning: dict[str, Any] = {"receivers": self._receivers(config.radio.receivers)}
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
            label, pipelines, lambda *reading: (frames[0] for frames, _, _ in self._cut(*reading))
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
            "detect.max_range_m, that it was captured at the transmitter's sample rate, "
            "and that core:num_channels is right"
        )

    def _error(self, reason: str) -> RecordingError:
        return RecordingError(f"cannot replay {self._recording.path}: {reason}")
