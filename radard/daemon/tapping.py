"""Whether the tap can serve a plan."""

from importlib.util import find_spec
from typing import Literal, TypeAlias

from hardware.pluto.tap.build import NEEDS_EXTRA
from hardware.pluto.tap.protocol import schedule_fault
from radard.detection.plan import FramePlan

RecordingKind: TypeAlias = Literal["whole", "sparse"]


def missing_extra() -> str | None:
    """What to install, if anything. Nothing is imported to find out."""
    missing = [module for module in ("asyncssh", "ziglang") if not find_spec(module)]
    return NEEDS_EXTRA.format(" and ".join(missing)) if missing else None


def obstacle(plan: FramePlan, recording: RecordingKind | None = None) -> str | None:
    """What rules the tap out before it is tried, and the remedy."""
    if recording == "whole":
        return "a whole recording needs every raw sample: record with --sparse to use the tap"
    if plan.schedule is None:
        return (
            "the waveform does not repeat with these settings: raise waveform.frame_samples, "
            "or lower detect.max_speed_mps or detect.max_range_m"
        )
    if recording and plan.schedule.folds > 1:
        return "a recording needs raw samples, and the tap would add these up: lower detect.samples"
    return schedule_fault(plan.schedule)
