"""The daemon on a virtual clock: a simulated scene, on one thread, as fast as the CPU allows."""

from collections.abc import Iterator
from itertools import chain

from radard.config.tables import Config
from radard.daemon.assembly import assemble_virtual
from radard.daemon.health import STATUS_S, Health
from radard.daemon.step import FrameStep
from radard.stream.messages import Message
from sim.scene import Scene


class VirtualDaemon:
    """Simulates `scene`, whichever radio the config names. It opens no socket.

    Only `processing_ms` depends on the computer. Every other field is the same on each run,
    however the time is divided among calls to `advance`.
    """

    def __init__(self, config: Config, scene: Scene) -> None:
        self._radar, self._radio = assemble_virtual(config, scene)
        self.epoch_s = self._radio.epoch_s
        """The Unix time at which the scene's time is zero."""
        self.now_s = 0.0
        """The scene's time."""
        self._status_at_s = 0.0
        health = Health(steady_s=lambda: self.now_s, unix_s=lambda: self.epoch_s + self.now_s)
        self._step = FrameStep(self._radar, health)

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
                yield [self._status()]
            elif self._radio.next_s < until_s:
                yield self._frame()
            else:
                self.now_s = until_s
                return

    def stop(self) -> list[Message]:
        """A `leave` for each track that is still in a zone, and then the `stopping` status."""
        return self._step.last_messages(self._radar)

    def _status(self) -> Message:
        self.now_s = self._status_at_s
        self._status_at_s += STATUS_S
        return self._step.status(self._radar, "running" if self.now_s else "starting")

    def _frame(self) -> list[Message]:
        self.now_s = self._radio.next_s
        self._radar.ring.write(self._radio.receive)
        with self._radar.ring.reading(0) as capture:
            assert capture is not None
            return list(self._step.messages(self._radar, capture))
