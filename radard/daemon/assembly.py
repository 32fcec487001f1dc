"""The one place that turns a config into parts and joins them."""

import ctypes
import os
import platform
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import structlog
from msgspec import structs

from hardware.capture import CaptureThread
from hardware.pluto.radio import Pluto
from hardware.pluto.tap.radio import TappedPluto
from hardware.radio import Frame, Radio, Stamp
from hardware.ring import Capture, Ring
from radard.config import site as sites
from radard.config import tables as configs
from radard.config import tomlfile
from radard.config.tables import DEFAULT_SAMPLES, Config
from radard.daemon import tapping
from radard.daemon.recorded_clock import RecordedClock
from radard.daemon.sample_budget import SampleBudget
from radard.detection.pipeline import Pipeline
from radard.detection.plan import plan_for
from radard.errors import ConfigError
from radard.estimator.waveform import Waveform
from radard.recording import radard_fields
from radard.recording.replay_radio import Replay
from radard.recording.sigmf.writer import Recorder
from sim.radio import SimulatedRadio, VirtualRadio
from sim.scene import Scene
from sim.scenes import builtin

log = structlog.get_logger()

_M_MMAP_THRESHOLD = -3


@dataclass
class Radar:
    """A config's working parts. Nothing touches the radio until `capture` is started."""

    config: Config
    ring: Ring
    capture: CaptureThread
    pipeline: Pipeline
    budget: SampleBudget | None = None
    backend: str | None = None
    """If it is not the one that the config names."""
    on_frame: Callable[[Capture], None] | None = None
    """Sees each frame while the ring holds it."""
    clock: RecordedClock | None = None
    """Follows the frames' own times, in a replay or on a virtual clock."""
    tapped: TappedPluto | None = None
    """The capture's radio, if the config asks for the tap."""
    simulator: SimulatedRadio | None = None
    """The capture's radio, if it is simulated and so knows the truth."""
    recorder: Recorder | None = None
    """What `on_frame` writes to, while recording."""

    def steady_s(self, frame_time: float) -> float:
        """A clock that is never stepped. Read it once for each frame."""
        return self.clock(frame_time) if self.clock else time.monotonic()


def load_scene(path: Path | str | None) -> Scene:
    """A scene file, or the built-in scene."""
    try:
        return tomlfile.load(Path(path), Scene) if path else builtin("yard")
    except ConfigError:
        if path and os.path.isfile(path) and sites.is_one(Path(path)):  # noqa: PTH113 - it never raises
            fault = "this has [[rigs]]: a site's scene is for 'radard simulate'"
            raise ConfigError(f"{path}: {fault}") from None
        raise


def load_offline(path: Path | None) -> Config:
    """A config for a simulation that does not use `[publish]`, whose faults are passed over."""
    if path is None:
        return Config()
    config = tomlfile.load(path, Config)
    if fault := configs.zones_fault(config.zones, config.detect):
        raise ConfigError(f"{path}: {fault}")
    scene = str(path.parent / config.radio.scene) if config.radio.scene else None
    radio = structs.replace(config.radio, scene=scene)
    return structs.replace(config, radio=radio, publish=configs.Publish())


def radio_for(table: configs.RadioTable) -> Radio:
    """The back end that the config names, not yet connected."""
    if table.backend == "pluto":
        return Pluto(table.uri or "")
    return SimulatedRadio(load_scene(table.scene))


def assemble(config: Config, recording: tapping.Recording | None = None) -> Radar:
    """Build every table and buffer."""
    plan = plan_for(config)
    tapped = tapping.radio_for(config.radio, plan, recording)
    radio = tapped or radio_for(config.radio)
    if config.radio.backend == "pluto":  # the simulator would pay for it on every frame
        _return_large_blocks()
    transmit = plan.waveform.transmit_buffer()  # first, so that its temporaries are reused
    pipeline, ring = Pipeline(config.sensor, plan), Ring(plan.runs.n)
    capture = CaptureThread(radio, config.radio.settings, transmit, ring)
    budget = _budget_for(config, plan.waveform)
    simulator = radio if isinstance(radio, SimulatedRadio) else None
    return Radar(config, ring, capture, pipeline, budget, tapped=tapped, simulator=simulator)


def assemble_virtual(config: Config, scene: Scene) -> tuple[Radar, VirtualRadio]:
    """A simulated radar whose caller takes each frame from the radio: `capture` is never started.

    A virtual clock waits for the computer, so `samples = "auto"` reads every sample.
    """
    config = structs.replace(config, radio=structs.replace(config.radio, backend="sim"))
    plan = plan_for(config, configs.LONGEST_FRAME if config.detect.samples == "auto" else None)
    radio, transmit = VirtualRadio(scene, plan.schedule), plan.waveform.transmit_buffer()
    pipeline, ring = Pipeline(config.sensor, plan), Ring(plan.runs.n, slots=3)
    capture = CaptureThread(radio, radio.start(config.radio.settings, transmit), transmit, ring)
    return Radar(config, ring, capture, pipeline, clock=RecordedClock(), simulator=radio), radio


def recorder_for(config: Config, name: Path, *, sparse: bool) -> Recorder:
    """Create a recording's files."""
    plan = plan_for(config)
    fields = radard_fields.describe(config, plan, sparse=sparse)
    length = plan.runs.size if sparse else plan.runs.n
    return Recorder(name, fields, config.radio.carrier_hz, length)


def assemble_recording(config: Config, recorder: Recorder, *, sparse: bool) -> Radar:
    """A radar that hands its frames to a recorder, and so keeps to one schedule."""
    radar = assemble(config, "sparse" if sparse else "whole")
    kept = radar.pipeline.plan.runs.times().ravel() if sparse else slice(None)
    if radar.budget:
        log.warning('"auto" is not followed while recording', samples=radar.pipeline.plan.runs.size)
    radar.budget = None
    tunings: dict[object, int] = {}

    def record(capture: Capture) -> None:
        tuning = tunings.setdefault(capture.tuning, len(tunings))
        recorder.offer(capture.raw[kept], Stamp(capture.time, capture.number, tuning))

    radar.on_frame, radar.recorder = record, recorder
    return radar


def assemble_replay(
    config: Config, pipeline: Pipeline, frames: Iterator[tuple[Frame, Stamp]]
) -> Radar:
    """A radar whose radio is a recording."""
    ring, nothing = Ring(pipeline.plan.runs.n), np.zeros((0, 2), np.int16)
    capture = CaptureThread(Replay(frames, ring), config.radio.settings, nothing, ring)

    def follow_the_carrier(_: Capture) -> None:  # so that `status` tells of a retuning
        tuned = structs.replace(config.radio, carrier_hz=pipeline.plan.carrier_hz)
        capture.settings = tuned.settings

    return Radar(
        config,
        ring,
        capture,
        pipeline,
        backend="replay",
        on_frame=follow_the_carrier,
        clock=RecordedClock(),
    )


def refit(radar: Radar, config: Config) -> Radar:
    """The radar for a new config. It keeps the running capture if the radio's part is the same."""
    plan, old = plan_for(config), radar.config.radio
    same_radio = structs.replace(config.radio, antenna_gain_dbi=old.antenna_gain_dbi) == old
    if not same_radio or plan.waveform != radar.pipeline.plan.waveform or config.radio.scene:
        return assemble(config)
    pipeline = Pipeline(config.sensor, plan)
    pipeline.quietest = radar.pipeline.quietest
    budget = _budget_for(config, plan.waveform)
    return replace(radar, config=config, pipeline=pipeline, budget=budget)


def _return_large_blocks() -> None:
    """glibc would keep tens of megabytes of the temporaries of each start and reconnection."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(_M_MMAP_THRESHOLD, 2**20)


def _budget_for(config: Config, waveform: Waveform) -> SampleBudget | None:
    if config.detect.samples != "auto":
        return None
    for fewest in (2048, 4096, 8192, DEFAULT_SAMPLES):
        with suppress(ConfigError):  # too few to cover the window
            plan_for(config, fewest, waveform)
            break
    return SampleBudget(partial(plan_for, config, waveform=waveform), fewest)
