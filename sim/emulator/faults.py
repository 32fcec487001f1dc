"""What can go wrong with the emulated Pluto, or with the air around it."""

from typing import Literal, TypeAlias, get_args

import numpy as np
from msgspec import structs

from hardware.radio import ADC_FULL_SCALE, Frame
from sim.scene import Clutter, Impairments, Interference, Leakage, Scene, Weather

Fault: TypeAlias = Literal[
    "none",
    "unplug",
    "reboot",
    "reset",
    "busy",
    "timeout",
    "cut",
    "silent",
    "clipping",
    "antenna",
    "zeros",
    "bursts",
    "carrier",
    "radar",
    "unlooped",
    "shifted",
    "swapped",
    "gaps",
    "ghost",
    "slow",
    "trickle",
    "deaf",
    "jitter",
    "loose",
    "rx2_antenna",
    "rx2_zeros",
    "rx2_loose",
    "overflow",
    "stall",
]
FAULTS: dict[str, Fault] = {fault: fault for fault in get_args(Fault)}
DEFECTS: tuple[Fault, ...] = (
    "unlooped",
    "shifted",
    "swapped",
    "gaps",
    "ghost",
    "slow",
    "trickle",
    "deaf",
    "jitter",
    "loose",
    "rx2_antenna",
    "rx2_zeros",
    "rx2_loose",
)
"""Flaws of a build, for a self-test to find. A daemon has nothing to recover from in them."""
TAP_FAULTS: tuple[Fault, ...] = ("overflow", "stall")
"""These do nothing to a client without the tap."""
SLOW_SAMPLES_PER_S = 0.25e6  # USB at full speed

_CHANGES: dict[Fault, dict[str, object]] = {
    "clipping": {"leakage": Leakage(level_db=62)},
    "antenna": {
        "leakage": Leakage(level_db=-200),
        "clutter": Clutter(count=0),
        "targets": (),
        "bodies": (),
        "objects": (),
        "weather": Weather(),
    },
    "bursts": {"interference": Interference(burst_db=30)},
    "carrier": {"interference": Interference(carrier_db=30)},
    "radar": {"interference": Interference(radar_db=20)},
    "deaf": {"impairments": Impairments(noise_lsb=0.1)},
    "jitter": {"impairments": Impairments(phase_noise_deg=5)},
}


def disturbed(scene: Scene, fault: Fault, capture: int = 0) -> Scene:
    """The scene as it is during a fault, in the capture of that number."""
    if fault == "loose" and capture % 2:
        return structs.replace(scene, leakage=structs.replace(scene.leakage, level_db=-200))
    if fault == "rx2_antenna":
        unplugged = structs.replace(scene.second_receiver, fails_at_s=0.0)
        return structs.replace(scene, second_receiver=unplugged)
    return structs.replace(scene, **_CHANGES.get(fault, {}))


def second_spoiled(frame: Frame, fault: Fault, rng: np.random.Generator) -> Frame:
    """The second receiver's capture as it is during a fault that no scene can describe."""
    if fault == "rx2_zeros":
        return np.zeros_like(frame)
    if fault == "rx2_loose":
        turn = np.exp(2j * np.pi * rng.random())
        turned = frame @ np.array([[turn.real, turn.imag], [-turn.imag, turn.real]])
        return np.asarray(np.clip(np.rint(turned), -ADC_FULL_SCALE - 1, ADC_FULL_SCALE), np.int16)
    return frame


def garbled(frame: Frame, fault: Fault) -> Frame:
    """A capture as a faulty digital path delivers it."""
    if fault == "shifted":
        return frame << 4
    if fault == "swapped":
        return np.ascontiguousarray(frame[:, ::-1])
    if fault == "gaps":
        middle = len(frame) // 2
        return np.concatenate([frame[:middle], np.roll(frame, -37, axis=0)[middle:]])
    if fault == "ghost":
        hum = np.cos(2 * np.pi * 5 * np.arange(len(frame)) / len(frame))[:, None]
        mixed = 0.9 * frame + 0.1 * hum * np.roll(frame, 60, axis=0)
        return np.asarray(np.rint(mixed), np.int16)
    return frame
