"""The daemon's own loop on short frames at full speed: does its memory level off?"""

import os
import signal
import tempfile
import threading
from contextlib import closing
from dataclasses import replace
from itertools import cycle

import numpy as np
from msgspec import structs

from hardware.capture import CaptureThread
from hardware.radio import Frame, OffAir, RadioError, Settings, Stamp
from radard.bench import processes
from radard.bench.report import Report
from radard.config.tables import Config, Detect, Publish, RadioTable, WaveformRequest
from radard.daemon.assembly import assemble
from radard.daemon.loop import Daemon
from radard.stream.messages import Message, Status, Targets, Tracks
from radard.stream.publisher import Publisher
from radard.stream.subscriber import Subscription
from sim.channel import Channel, filters_for
from sim.frontend import DelayLine
from sim.scene import PointTarget, Scene

_CONFIG = Config(
    radio=RadioTable(sample_rate_hz=4e6),  # slow enough for so short a frame to repeat, as usual
    waveform=WaveformRequest(frame_samples=2**15),
    detect=Detect(samples=2048),
)
_FRAME_S = 0.1  # by the frames' own clock, which is the tracker's
_FRAMES_A_SCENE = 40  # long enough for a track to be confirmed, and for the last one to be dropped
_RELOAD_FRAMES, _FAULT_FRAMES = 500, 5000
_ROWS = 10
_FLAT_MB = 1.0


class _Loop(OffAir):
    """A radio that repeats prepared frames as fast as they are taken, and fails now and then."""

    def __init__(self, frames: list[Frame]) -> None:
        super().__init__()
        self._frames, self._count = cycle(frames), 0
        self.room = threading.Semaphore(2)

    def start(self, settings: Settings, transmit: Frame) -> Settings:
        return settings

    def receive(self, frame: Frame) -> Stamp:
        self._count += 1
        if self._count % _FAULT_FRAMES == 0:
            raise RadioError("the benchmark's own fault")
        self.room.acquire()
        frame[:] = next(self._frames)
        return Stamp(self._count * _FRAME_S)

    def interrupt(self) -> None:
        self.room.release()


class _Witness:
    """Sees every message: paces the radio, asks for reloads, and prints a row now and then."""

    def __init__(self, report: Report, radio: _Loop, reader: Subscription, step: int) -> None:
        self._report, self._radio, self._reader, self._step = report, radio, reader, step
        self._frames = self._reloads = self._tracks = self._recoveries = 0
        self.resident_mb: list[float] = []

    def __call__(self, message: Message) -> None:
        self._reader.receive(0)
        if isinstance(message, Status):
            self._recoveries = message.counters.recoveries
        elif isinstance(message, Tracks):
            self._tracks = max([self._tracks, *(track.id for track in message.tracks)])
        elif isinstance(message, Targets):
            self._radio.room.release()
            self._frames += 1
            if self._frames % self._step == 0:
                self._row()
            if self._frames % _RELOAD_FRAMES == 0:
                self._reloads += 1
                signal.raise_signal(signal.SIGHUP)

    def _row(self) -> None:
        usage = processes.usage(os.getpid())
        self.resident_mb.append(usage.resident_mb)
        counts = self._frames, self._reloads, self._recoveries, self._tracks
        self._report.row(*counts, f"{usage.resident_mb:.2f}", usage.threads, usage.descriptors)


def run(report: Report, frames: int, seed: int) -> None:
    """One subscriber reads everything, and another nothing."""
    with tempfile.TemporaryDirectory() as folder:
        endpoint = f"ipc://{folder}/socket"
        config = structs.replace(_CONFIG, publish=Publish(endpoint=endpoint))
        other = structs.replace(config, detect=structs.replace(config.detect, max_range_m=900))
        configs, radar = cycle((other, config)), assemble(config)
        settings, transmit = config.radio.settings, radar.pipeline.plan.waveform.transmit_buffer()
        radio = _Loop(_prepare(settings, transmit, radar.pipeline.plan.runs.n, seed))
        radar = replace(
            radar, capture=CaptureThread(radio, settings, transmit, radar.ring), simulator=None
        )
        headings = "Frames", "Reloads", "Reconnections", "Tracks", "Resident, MB"
        report.table(f"Simulated, seed {seed}.", *headings, "Threads", "Descriptors")
        with (
            closing(Publisher(config.publish)) as publisher,
            closing(Subscription(endpoint)) as reader,
            closing(Subscription(endpoint)),
        ):
            witness = _Witness(report, radio, reader, frames // _ROWS)
            Daemon(radar, publisher, lambda: next(configs), [witness]).run(frames)
    if len(witness.resident_mb) >= _ROWS:  # or else it was interrupted
        growth_mb = witness.resident_mb[-1] - witness.resident_mb[_ROWS // 2 - 1]
        report.table(f"The limit is {_FLAT_MB:g} MB.", "Measure", "Measured", "Holds")
        report.row("Growth in the second half", f"{growth_mb:+.2f} MB", holds=growth_mb < _FLAT_MB)


def _prepare(settings: Settings, transmit: Frame, samples: int, seed: int) -> list[Frame]:
    """Two scenes in turn, so that tracks keep starting and ending."""
    frames = []
    for range_m, velocity_mps in ((300, 20), (700, -30)):
        target = PointTarget(range_m=range_m, velocity_mps=velocity_mps, level_db=0)
        scene = Scene(seed=seed, targets=(target,))
        line = DelayLine(transmit, filters_for(scene, settings.sample_rate_hz))
        channel = Channel(scene, settings, line)
        for number in range(_FRAMES_A_SCENE):
            frames.append(frame := np.zeros((samples, 2), np.int16))
            channel.capture(frame, number * _FRAME_S)
    return frames
