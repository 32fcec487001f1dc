"""The simulator as a radio inside the daemon's own process: live, or on a virtual clock."""

import time
from contextlib import suppress

from hardware.radio import Capture, Frame, OffAir, Settings, frames_in
from hardware.schedule import Schedule
from sim.channel import Channel, filters_for
from sim.frontend import DelayLine
from sim.rows import RowChannel
from sim.scene import Scene
from sim.world import BodyState

_LINK_SAMPLES_PER_S = 8e6  # a little quicker than a Pluto's USB
_VIRTUAL_EPOCH_S = 1_767_225_600.0  # midnight UTC on 1 January 2026
_VIRTUAL_FRAMES_PER_S = 5.0  # a stock Pluto's, over USB


class SimulatedRadio(OffAir):
    """A `hardware.radio.Radio` that simulates a scene in real time."""

    def __init__(self, scene: Scene) -> None:
        super().__init__()
        self._scene = scene
        self._scene_times: dict[float, float] = {}
        """The scene's time in recent frames, by their Unix times, which may be stepped."""

    def start(self, settings: Settings, transmit: Frame) -> Settings:
        line = DelayLine(transmit, filters_for(self._scene, settings.sample_rate_hz))
        self._channel = Channel(self._scene, settings, line, tuning=self._tuning())
        self._period_s = len(transmit) / min(settings.sample_rate_hz, _LINK_SAMPLES_PER_S)
        if frames_per_s := self._scene.clock.frames_per_s:
            self._period_s = max(self._period_s, 1 / frames_per_s)
        self._started = time.monotonic()
        return settings

    def receive(self, buffer: Frame) -> Capture:
        began, unix_s = time.monotonic(), time.time()
        epoch_s = self._scene.clock.epoch_s
        scene_s = began - self._started if epoch_s is None else unix_s - epoch_s
        self._remember(unix_s, scene_s)
        self._channel.capture(buffer, scene_s)
        self._interrupted.wait(began + self._period_s - time.monotonic())
        return Capture.of(frames_in(buffer), time=unix_s, steady_s=began)

    def truth(self, time: float) -> list[BodyState]:
        """The bodies in a recent frame, which is named by its Unix time."""
        return self._channel.world.truth(self._scene_times[time])

    def _tuning(self) -> int:
        """Each start gives a new phase between the receivers, as it may on a Pluto."""
        return time.time_ns()

    def _remember(self, time: float, scene_s: float) -> None:
        self._scene_times = dict([*self._scene_times.items(), (time, scene_s)][-256:])


class VirtualRadio(SimulatedRadio):
    """It never waits, and the same scene always gives the same frames.

    Given the receiver's schedule, it simulates only those samples wherever that is exact enough.
    """

    def __init__(self, scene: Scene, schedule: Schedule | None) -> None:
        super().__init__(scene)
        self._schedule, self._frames = schedule, 0
        self.epoch_s = _VIRTUAL_EPOCH_S if scene.clock.epoch_s is None else scene.clock.epoch_s
        """The Unix time at which the scene's time is zero."""
        self.next_s = 0.0
        """The scene's time in the next frame."""

    def start(self, settings: Settings, transmit: Frame) -> Settings:
        super().start(settings, transmit)
        back_to_back = settings.sample_rate_hz / len(transmit)
        self._frames_per_s = min(
            self._scene.clock.frames_per_s or _VIRTUAL_FRAMES_PER_S, back_to_back
        )
        self._rows = None
        if self._schedule and RowChannel.suits(self._channel):
            self._rows = RowChannel(self._channel, self._schedule)
        return settings

    def receive(self, buffer: Frame) -> Capture:
        number, scene_s = self._frames, self.next_s
        self._frames += 1
        self.next_s = self._frames / self._frames_per_s
        known = {"number": number, "time": self.epoch_s + scene_s}
        if self._rows:
            with suppress(OverflowError):  # only a whole frame can show clipping
                return Capture.of(self._rows.capture(scene_s), **known)
        self._channel.capture(buffer, scene_s)
        return Capture.of(frames_in(buffer), **known)

    def truth(self, time: float) -> list[BodyState]:
        frames = round((time - self.epoch_s) * self._frames_per_s)  # a Unix time is not exact
        return self._channel.world.truth(frames / self._frames_per_s)

    def _tuning(self) -> int:
        return self._frames
