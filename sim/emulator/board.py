"""The emulated Pluto's two DMA buffers, and what its settings make of the scene."""

import errno
import threading
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from hardware.pluto.ad936x import BOOT_KERNEL_BUFFERS, RX, SILENT_GAIN_DB, TX
from hardware.radio import Frame, Settings, frame_buffer, frames_in
from sim.channel import Channel, filters_for
from sim.emulator import attributes as keys
from sim.emulator import tones
from sim.emulator.attributes import Attributes, Chip, Firmware
from sim.emulator.faults import Fault, disturbed, garbled, second_spoiled
from sim.emulator.meter import Meter
from sim.frontend import DelayLine, Filters
from sim.scene import Scene

_LONGEST_TRANSFER = 2**22
_PAIRS = {0b0011: (0,), 0b1100: (1,), 0b1111: (0, 1)}


@dataclass(frozen=True)
class Buffer:
    """An open DMA buffer of I/Q pairs."""

    owner: object
    samples: int
    cyclic: bool
    mask: int = 0b11
    """A bit for each scan element that is enabled."""

    @property
    def pairs(self) -> tuple[int, ...]:
        """Which receivers or transmitters it streams, counting from 0."""
        return _PAIRS[self.mask]


class Board:
    """Hold `lock` to touch the attributes or the buffers. `capture` takes it itself."""

    def __init__(self, scene: Scene, chip: Chip, firmware: Firmware, receivers: int = 1) -> None:
        self.scene = scene
        self.slides: Iterator[Scene] | None = None
        """If set, each capture shows the next of these at its time zero, in place of `scene`."""
        self.reel: deque[Frame] | None = None
        """If set, captures fill it to its `maxlen`. Then they replay it, and simulate nothing."""
        self.fault: Fault = "none"
        self.lock = threading.RLock()
        self.meter = Meter()
        self.rx_attempts = 0
        """At opening the receiver. Even one that fails stops a tap."""
        self._chip, self.firmware, self._receivers = chip, firmware, receivers
        self._captures = 0
        self._rng = np.random.default_rng([scene.seed, 3])
        self.epoch = time.monotonic()
        """When the scene's clock read zero."""
        self._lit: tuple[Frame | None, Filters, DelayLine | None] | None = None
        self._heard: tuple[tuple[object, ...], Channel] | None = None
        self.reboot()

    def reset(self) -> None:
        """Forget every setting."""
        self.attributes = Attributes(self._chip, self.firmware, self._receivers)

    def reboot(self) -> None:
        """Forget every setting and buffer."""
        self.reset()
        self.buffers: dict[str, Buffer] = {}
        self.closed_at: dict[str, float] = {}
        """When iiod will have finished closing each device that a client has let go."""
        self.kernel_buffers = BOOT_KERNEL_BUFFERS
        self.cycle: Frame | None = None
        """What the first transmitter's DAC is repeating."""
        self._second_sends = False
        self._requests: list[float] = []

    @property
    def silent(self) -> bool:
        """Whether all four steps of silencing have been taken, for every transmitter."""
        with self.lock:
            return (
                self.attributes[keys.TX_GAIN] == SILENT_GAIN_DB
                and self.cycle is None
                and not any(self.attributes.tone_scales())
                and self.attributes[keys.TX_POWERDOWN] == 1
                and self.second_silent
            )

    @property
    def second_silent(self) -> bool:
        """Whether TX2, if there is one, has its least gain, and no samples or tones to send."""
        with self.lock:
            return self._receivers == 1 or (
                self.attributes[keys.TX2_GAIN] == SILENT_GAIN_DB
                and not self._second_sends
                and not any(self.attributes.tone_scales()[4:])
            )

    @property
    def starved(self) -> bool:
        """Whether the receiver's DMA never starts, by a fault or by the TDD engine."""
        return self.fault == "timeout" or not self.attributes.tdd_outputs["channel1"]

    def closing_s(self, device: str) -> float:
        """How much longer iiod has a device open that its client has closed."""
        return max(0.0, self.closed_at.get(device, 0) - time.monotonic())

    def open(self, device: str, buffer: Buffer, mask: int) -> None:
        """Allocate a buffer."""
        if device not in (RX, TX) or mask not in _PAIRS or mask >> 2 * self._receivers:
            raise OSError(errno.EINVAL, "only whole I/Q pairs that the board has can stream")
        buffer = replace(buffer, mask=mask)
        if not 2 <= buffer.samples <= _LONGEST_TRANSFER // len(buffer.pairs):
            raise OSError(errno.EINVAL, "a transfer holds 2^22 samples at most")
        self.rx_attempts += device == RX
        if device in self.buffers or self.fault == "busy":
            raise OSError(errno.EBUSY, "the buffer is open already")
        self.buffers[device] = buffer
        if device == RX:
            self._requests = [time.monotonic()] * (self.kernel_buffers - 1)

    def owned(self, device: str, owner: object) -> Buffer:
        """The buffer that this connection has open."""
        buffer = self.buffers.get(device)
        if buffer is None or buffer.owner is not owner:
            raise OSError(errno.EBADF, "the buffer is not open")
        return buffer

    def release(self, owner: object, *, keep_transmitting: bool = False) -> None:
        """Free whatever a connection has open."""
        for device in [name for name, buffer in self.buffers.items() if buffer.owner is owner]:
            del self.buffers[device]
            if device == TX and not keep_transmitting:
                self.cycle, self._second_sends = None, False
                self.attributes.switch_tones(1)

    def push(self, buffer: Buffer, data: bytes) -> None:
        """Start repeating `data`. A buffer that is not cyclic is over before any capture."""
        if buffer.cyclic:
            width = 2 * len(buffer.pairs)
            even = len(data) // (4 * width) * 2  # the kernel drops an odd sample
            words = np.frombuffer(data, "<i2", width * even).reshape(-1, width)
            self.cycle = np.ascontiguousarray(words[:, :2]) if even and 0 in buffer.pairs else None
            self._second_sends = 1 in buffer.pairs and bool(words[:, -2:].any())

    def queued_at(self) -> float:
        """When the next capture began, or will begin."""
        with self.lock:
            return self._requests[0] if self._requests else time.monotonic()

    def capture(self, samples: int, receivers: int = 1) -> Frame:
        """The next receive buffer, shape (samples, 2 * receivers): I1, Q1, and then I2, Q2.

        With several kernel buffers it was taken some refills ago.
        """
        with self.lock:
            self._requests.append(time.monotonic())
            time_s, reel = self._requests.pop(0) - self.epoch, self.reel
        if reel is None:
            return _interleaved(self._simulate(samples, receivers, time_s))
        full = len(reel) == reel.maxlen
        reel.append(reel[0] if full else _interleaved(self._simulate(samples, receivers, time_s)))
        return reel[-1]

    def _simulate(self, samples: int, receivers: int, time_s: float) -> list[Frame]:
        with self.lock:
            if self.slides:
                self.scene, time_s = next(self.slides, self.scene), 0.0
            self._captures += 1
            value, scene = self.attributes, disturbed(self.scene, self.fault, self._captures)
            settings = Settings(
                value[keys.RX_LO],
                value[keys.RATE],
                value.tx_power_db(),
                value[keys.RX_GAIN],
                receivers,
            )
            second = (value.retunes, value[keys.RX2_GAIN]) if receivers == 2 else (0, None)
            offset_hz = value[keys.TX_LO] - value[keys.RX_LO]
            powered = not (value[keys.TX_POWERDOWN] or value[keys.RX_POWERDOWN])
            audible = powered and abs(offset_hz) < value[keys.RATE] / 2
            looped = value[keys.LOOPBACK] == 1 and self.fault != "unlooped"
            cycle = self._sent() if audible or looped else None
            injected = tones.built_in(value, tones.INTO_RX)
            bandwidths = value[keys.TX_BANDWIDTH], value[keys.RX_BANDWIDTH]
        if self.fault == "zeros":
            return [self._looped(None, samples)] * receivers
        if injected is not None:
            return [self._looped(injected, samples)] * receivers
        if looped:  # RX2 gets the words of TX2, which are not emulated
            first = garbled(self._looped(cycle, samples), self.fault)
            return [first, self._looped(None, samples)][:receivers]
        filters = filters_for(scene, settings.sample_rate_hz, *bandwidths)
        channel = self._channel(scene, settings, self._line(cycle, filters), second)
        channel.capture(buffer := frame_buffer(samples, receivers), time_s, offset_hz)
        first, *rest = (garbled(frame, self.fault) for frame in frames_in(buffer))
        return [first, *(second_spoiled(f, self.fault, self._rng) for f in rest)]

    def _sent(self) -> Frame | None:
        """What reaches the DAC."""
        if (injected := tones.built_in(self.attributes, tones.INTO_TX)) is not None:
            return injected
        if self.cycle is None and TX not in self.buffers:
            return tones.cycle(self.attributes)
        return None if self.attributes.tdd_outputs["channel2"] else self.cycle

    def _looped(self, cycle: Frame | None, samples: int) -> Frame:
        """The top 12 bits of each word, from anywhere in the cycle, whatever the gains."""
        if cycle is None:
            return np.zeros((samples, 2), np.int16)
        start = int(self._rng.integers(len(cycle)))
        return np.resize(np.roll(cycle, -start, axis=0), (samples, 2)) >> 4

    def _line(self, cycle: Frame | None, filters: Filters) -> DelayLine | None:
        lit = self._lit
        if not lit or lit[0] is not cycle or lit[1] != filters:
            lit = self._lit = cycle, filters, None if cycle is None else DelayLine(cycle, filters)
        return lit[2]

    def _channel(
        self,
        scene: Scene,
        settings: Settings,
        line: DelayLine | None,
        second: tuple[int, float | None],
    ) -> Channel:
        """`second` is the count of retunes and RX2's gain, if RX2 is heard."""
        heard, key = self._heard, (scene, settings, line, second)
        if not heard or heard[0] != key:
            retunes, gain_db = second
            made = Channel(scene, settings, line, self._rng, tuning=retunes, second_gain_db=gain_db)
            heard = self._heard = key, made
        return heard[1]


def _interleaved(frames: list[Frame]) -> Frame:
    if len(frames) == 1:
        return frames[0]
    return np.hstack([frame.view(np.int32) for frame in frames]).view(np.int16)
