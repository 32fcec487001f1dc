"""The one place that turns a config into parts and joins them."""

import ctypes
import os
import platform
from collections.abc import Callable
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
from hardware.radio import Radio
from hardware.ring import Ring
from radard.config import site as sites
from radard.config import tables as configs
from radard.config import tomlfile
from radard.config.tables import DEFAULT_SAMPLES, Config
from radard.daemon import tapping
from radard.daemon.sample_budget import SampleBudget
from radard.detection.pipeline import Pipeline
from radard.detection.plan import FramePlan, plan_for
from radard.errors import ConfigError
from radard.estimator.waveform import Waveform
from radard.recording.playback import Playback
from radard.recording.recorder import CaptureRecorder
from radard.recording.replay_radio import Replay
from sim.radio import SimulatedRadio
from sim.scene import Scene
from sim.scenes import builtin

log = structlog.get_logger()

_M_MMAP_THRESHOLD = -3


@dataclass(frozen=True)
class Radar:
    """A config's working parts. Nothing touches the radio until `capture` is started."""

    config: Config
    radio: Radio
    ring: Ring
    capture: CaptureThread
    pipeline: Pipeline
    """The pipeline to begin with. `budget` and `pipeline_at` may give others."""
    budget: SampleBudget | None = None
    recorder: CaptureRecorder | None = None
    pipeline_at: Callable[[float], Pipeline] | None = None
    """In a replay, this gives the pipeline for a frame's carrier in Hz."""
    replays_a_simulation: bool | None = None
    """In a replay, whether the simulator made the recording."""

    @property
    def is_replay(self) -> bool:
        """Whether the frames come from a recording."""
        return self.pipeline_at is not None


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
    configs.check_zones(config, path)
    scene = str(path.parent / config.radio.scene) if config.radio.scene else None
    radio = structs.replace(config.radio, scene=scene)
    history = config.history.beside(path)
    return structs.replace(config, radio=radio, publish=configs.Publish(), history=history)


def radio_for(config: Config, plan: FramePlan, recording: tapping.RecordingKind | None) -> Radio:
    """The back end that the config names, not yet connected."""
    table = config.radio
    if table.backend != "pluto":
        return SimulatedRadio(load_scene(table.scene).with_spacing(config.bearing.spacing_m))
    pluto = Pluto(table.uri or "")
    if not (login := table.login):
        return pluto
    return TappedPluto(pluto, login, tapping.obstacle(plan, recording) or tapping.missing_extra())


def assemble(
    config: Config, recorder: CaptureRecorder | None = None, radio: Radio | None = None
) -> Radar:
    """Build every table and buffer. `radio` stands in for the one that the config names."""
    plan = plan_for(config)
    radio = radio or radio_for(config, plan, recorder.kind if recorder else None)
    radio.follow(plan.schedule)
    if config.radio.backend == "pluto":  # the simulator would pay for it on every frame
        _return_large_blocks()
    transmit = plan.waveform.transmit_buffer()  # first, so that its temporaries are reused
    pipeline = Pipeline(plan, radio=config.radio)
    ring = Ring(plan.runs.n, receivers=config.radio.receivers)
    capture = CaptureThread(radio, config.radio.settings, transmit, ring)
    budget = _budget_for(config, plan.waveform)
    if recorder and budget:  # a recording keeps to one schedule
        log.warning('"auto" is not followed while recording', samples=plan.runs.size)
        budget = None
    return Radar(config, radio, ring, capture, pipeline, budget, recorder)


def assemble_replay(playback: Playback) -> Radar:
    """Build a radar whose radio is a recording."""
    config, pipeline = playback.config, playback.pipeline
    ring = Ring(pipeline.plan.runs.n, receivers=config.radio.receivers, keep_numbers=True)
    radio, nothing = Replay(playback.captures(), ring), np.zeros((0, 2), np.int16)
    capture = CaptureThread(radio, config.radio.settings, nothing, ring)
    return Radar(
        config,
        radio,
        ring,
        capture,
        pipeline,
        pipeline_at=playback.pipeline_at,
        replays_a_simulation=playback.is_simulated,
    )


def refit(radar: Radar, config: Config) -> Radar:
    """The radar for a new config. It keeps the running capture if the radio's part is the same."""
    plan, old = plan_for(config), radar.config.radio
    same_radio = structs.replace(config.radio, antenna_gain_dbi=old.antenna_gain_dbi) == old
    # A simulated radio's antennas stand where the config says.
    is_respaced = config.bearing.spacing_m != radar.config.bearing.spacing_m
    if is_respaced and old.receivers > 1 and old.backend != "pluto":
        same_radio = False
    if not same_radio or plan.waveform != radar.pipeline.plan.waveform or config.radio.scene:
        return assemble(config)
    pipeline = radar.pipeline.with_plan(plan, config.radio)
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
