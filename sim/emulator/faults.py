"""What can go wrong with the emulated Pluto, or with the air around it."""

from typing import Literal, TypeAlias, get_args

from msgspec import structs

from sim.scene import Clutter, Interference, Leakage, Scene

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
]
FAULTS: dict[str, Fault] = {fault: fault for fault in get_args(Fault)}

_CHANGES: dict[Fault, dict[str, object]] = {
    "clipping": {"leakage": Leakage(level_db=62)},
    "antenna": {
        "leakage": Leakage(level_db=-200),
        "clutter": Clutter(count=0),
        "targets": (),
        "bodies": (),
    },
    "bursts": {"interference": Interference(burst_db=30)},
    "carrier": {"interference": Interference(carrier_db=30)},
    "radar": {"interference": Interference(radar_db=20)},
}


def disturbed(scene: Scene, fault: Fault) -> Scene:
    """The scene as it is during a fault."""
    return structs.replace(scene, **_CHANGES.get(fault, {}))
