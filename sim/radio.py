"""The simulator as a radio inside the daemon's own process."""

import time

from hardware.radio import Frame, OffAir, Settings, Stamp
from sim.channel import Channel, filters_for
from sim.frontend import DelayLine
from sim.scene import Scene

_LINK_SAMPLES_PER_S = 8e6  # a little quicker than a Pluto's USB


class SimulatedRadio(OffAir):
    """See `hardware.radio.Radio`. The scene's clock starts with the first transmission."""

    def __init__(self, scene: Scene) -> None:
        super().__init__()
        self._scene = scene

    def start(self, settings: Settings, transmit: Frame) -> Settings:
        line = DelayLine(transmit, filters_for(self._scene, settings.sample_rate_hz))
        self._channel = Channel(self._scene, settings, line)
        self._period_s = len(transmit) / min(settings.sample_rate_hz, _LINK_SAMPLES_PER_S)
        self._epoch = time.monotonic()
        return settings

    def receive(self, frame: Frame) -> Stamp:
        began, stamp = time.monotonic(), Stamp(time.time())
        self._channel.capture(frame, began - self._epoch)
        self._interrupted.wait(began + self._period_s - time.monotonic())
        return stamp
