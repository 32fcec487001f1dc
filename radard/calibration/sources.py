"""Runs the radar until it has seen a walk: on a real radio, a simulated scene or a recording."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import lru_cache
from typing import NoReturn

from msgspec import structs

from hardware.radio import Capture, frame_buffer
from radard.calibration.fit import Calibration, fit_offset
from radard.calibration.walk import WalkFinder
from radard.config.tables import Config
from radard.daemon.assembly import assemble
from radard.daemon.loop import Daemon
from radard.daemon.signals import Signals
from radard.daemon.step import FrameStep
from radard.daemon.virtual import simulate
from radard.detection.pipeline import Pipeline
from radard.detection.plan import SPEED_OF_LIGHT_MPS
from radard.errors import UserError
from radard.recording.playback import Playback
from radard.stream.messages import Message, Status
from sim.scene import Scene

PATIENCE_S = 120.0
"""How long a live radar waits for a walk."""


def from_radio(config: Config, on_ready: Callable[[], None]) -> Calibration:
    """Calibrate a real radio, which is silent again on every way out. It publishes nothing.

    `on_ready` is called when the first frame has come.
    """
    config, finder, signals = _for_a_walk(config), WalkFinder(), Signals()
    is_ready, radio_error = False, None

    def listen(message: Message) -> None:
        nonlocal is_ready, radio_error
        if finder.frames and not is_ready:
            is_ready = True
            on_ready()
        if isinstance(message, Status) and message.state != "stopping":
            radio_error = message.last_error if message.state == "recovering" else None
        if finder.is_finished or (radio_error and not is_ready):
            signals.stop = True

    daemon = Daemon(assemble(config), None, _no_reload, [listen], observer=finder.observe)
    daemon.run(None, PATIENCE_S, signals)
    if not finder.is_finished:
        if radio_error or not (finder.frames or signals.stop):
            raise UserError(f"the radio gives no frames: {radio_error or 'it does not answer'}")
        if signals.stop:
            raise UserError("stopped before the walk had ended")
    return _result(finder, config)


def from_scene(config: Config, scene: Scene) -> Calibration:
    """Calibrate on a simulated scene, with a virtual clock."""
    config = _for_a_walk(config)
    pipeline, radio = simulate(config, scene)
    buffer = frame_buffer(pipeline.plan.runs.n, config.radio.receivers)

    def captures() -> Iterable[Capture]:
        while radio.next_s < PATIENCE_S:
            yield radio.receive(buffer)

    return _watch(config, captures(), pipeline)


def from_recording(playback: Playback) -> Calibration:
    """Calibrate on a recording. Nothing transmits."""
    if playback.config.radio.receivers < 2:
        raise UserError("the recording has one receiver: record with radio.receivers = 2")
    config = _for_a_walk(playback.config)

    @lru_cache(1)
    def pipeline_at(carrier_hz: float) -> Pipeline:
        pipeline = playback.pipeline_at(carrier_hz)
        detect = structs.replace(pipeline.plan.detect, min_range_m=0.0)
        return pipeline.with_plan(replace(pipeline.plan, detect=detect))

    return _watch(config, playback.captures(), pipeline_at(config.radio.carrier_hz), pipeline_at)


def _for_a_walk(config: Config) -> Config:
    """The same radio, with no near limit, no zones, no history and no offset."""
    if config.radio.receivers < 2:
        raise UserError("the config has one receiver, and bearings need radio.receivers = 2")
    return structs.replace(
        config,
        detect=structs.replace(config.detect, min_range_m=0.0),
        bearing=structs.replace(config.bearing, phase_offset_deg=0.0),
        zones=Config().zones,
        history=Config().history,
    )


def _watch(
    config: Config,
    captures: Iterable[Capture],
    pipeline: Pipeline,
    pipeline_at: Callable[[float], Pipeline] | None = None,
) -> Calibration:
    finder = WalkFinder()
    step = FrameStep(config, pipeline, pipeline_at=pipeline_at, observer=finder.observe)
    for _ in step.run(captures):
        if finder.is_finished:
            break
    return _result(finder, config)


def _result(finder: WalkFinder, config: Config) -> Calibration:
    wavelength_m = SPEED_OF_LIGHT_MPS / config.radio.carrier_hz
    return fit_offset(finder.walk(), config.bearing.spacing_m / wavelength_m)


def _no_reload() -> NoReturn:
    raise UserError("a calibration keeps to one config")
