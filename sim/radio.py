"""The simulator as a radio inside the daemon's own process."""

import time

from hardware.radio import Frame, OffAir, Settings, Stamp
from sim.channel import Channel, filters_for
from sim.frontend import DelayLine
from sim.scene import Scene

_LINK_SAMPLES_PER_S = 8e6  # a little quicker than a Pluto's USB


class SimulatedRadio(OffAir):
    """See `hardware.radio.Radio`. A frame's stamp is the scene's epoch plus its time in it."""

    def __init__(self, scene: Scene) -> None:
        super().__init__()
        self._scene = scene

    def start(self, settings: Settings, transmit: Frame) -> Settings:
        line = DelayLine(transmit, filters_for(self._scene, settings.sample_rate_hz))
        self._channel = Channel(self._scene, settings, line)
        self._period_s = len(transmit) / min(settings.sample_rate_hz, _LINK_SAMPLES_PER_S)
        if frames_per_s := self._scene.clock.frames_per_s:
            self._period_s = max(self._period_s, 1 / frames_per_s)
        self._started = time.monotonic()
        return settings

    def receive(self, frame: Frame) -> Stamp:
        began, stamp = time.monotonic(), Stamp(time.time())
        epoch_s = self._scene.clock.epoch_s
        scene_s = began - self._started if epoch_s is None else stamp.time - epoch_s
        self._channel.capture(frame, scene_s)
        self._interrupted.wait(began + self._period_s - time.monotonic())
        return stamp
