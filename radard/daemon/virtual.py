"""The daemon on a virtual clock: a simulated scene, on one thread, as fast as the CPU allows."""

import hashlib
from collections.abc import Iterator
from itertools import chain

from msgspec import structs

from hardware.radio import frame_buffer
from radard.config.tables import LONGEST_FRAME, Config
from radard.daemon.clock import Clock
from radard.daemon.health import STATUS_S
from radard.daemon.keeper import HistoryKeeper
from radard.daemon.step import FrameStep, new_run, pipeline_for
from radard.detection.pipeline import Pipeline
from radard.stream.messages import Message
from sim.radio import VirtualRadio
from sim.scene import Scene


def simulate(config: Config, scene: Scene) -> tuple[Pipeline, VirtualRadio]:
    """Build a config's pipeline, and a started radio that gives it the scene's frames.

    A virtual clock waits for the computer, so `samples = "auto"` reads every sample.
    """
    pipeline = pipeline_for(config, LONGEST_FRAME if config.detect.samples == "auto" else None)
    radio = VirtualRadio(scene.with_spacing(config.bearing.spacing_m), pipeline.plan.schedule)
    radio.start(config.radio.settings, pipeline.plan.waveform.transmit_buffer())
    return pipeline, radio


class VirtualDaemon:
    """Simulates `scene`, whichever radio the config names. It opens no socket.

    Only `processing_ms` depends on the computer. Every other field is the same on each run,
    however the time is divided among calls to `advance`. So unless a `run` is given, the events'
    is derived from the scene. With `keep_history` it writes the config's history, if there is one,
    and the run is then a new one, since a file may hold several runs of a scene.
    """

    def __init__(
        self, config: Config, scene: Scene, run: str | None = None, *, keep_history: bool = False
    ) -> None:
        config = structs.replace(config, radio=structs.replace(config.radio, backend="sim"))
        pipeline, self._radio = simulate(config, scene)
        self._buffer = frame_buffer(pipeline.plan.runs.n, config.radio.receivers)
        self.epoch_s = self._radio.epoch_s
        """The Unix time at which the scene's time is zero."""
        self.now_s = 0.0
        """The scene's time."""
        self._status_at_s = 0.0
        clock = Clock(steady_s=lambda: self.now_s, unix_s=lambda: self.epoch_s + self.now_s)
        run = run or (new_run() if keep_history and config.history.file else _run_of(scene))
        self._step = FrameStep(config, pipeline, clock, run=run)
        self._history = HistoryKeeper(run, threaded=False)
        if keep_history:
            self._history.configure(config)

    def advance(self, seconds: float) -> Iterator[Message]:
        """The messages of the next `seconds`, in order. The clock moves as they are taken."""
        return chain.from_iterable(self.steps(seconds))

    def steps(self, seconds: float) -> Iterator[list[Message]]:
        """As `advance`, but a whole frame's messages, or one `status`, at a time."""
        if not seconds >= 0:
            raise ValueError(f"seconds must be zero or more, not {seconds}")
        until_s = round(self.now_s + seconds, 9)  # so that ten tenths make a second
        while True:
            if self._status_at_s <= min(self._radio.next_s, until_s):
                yield self._kept([self._status()])
            elif self._radio.next_s < until_s:
                yield self._kept(self._frame())
            else:
                self.now_s = until_s
                self._history.flush()
                return

    def stop(self) -> list[Message]:
        """A `leave` for each track that is still in a zone, and then the `stopping` status."""
        messages = self._kept([*self._step.vacate("shutdown"), self._step.status("stopping")])
        self._history.close()
        return messages

    def _kept(self, messages: list[Message]) -> list[Message]:
        for message in messages:
            self._history.send(message)
        self._step.health.history(self._history.error)
        return messages

    def _status(self) -> Message:
        self.now_s = self._status_at_s
        self._status_at_s += STATUS_S
        return self._step.status("running" if self.now_s else "starting")

    def _frame(self) -> list[Message]:
        self.now_s = self._radio.next_s
        capture = self._radio.receive(self._buffer)
        return list(self._step.messages(capture, self._radio.truth(capture.time)))


def _run_of(scene: Scene) -> str:
    return hashlib.sha256(repr(scene).encode()).hexdigest()[:16]
