"""Detection and accuracy over random scenes."""

from dataclasses import dataclass

from hardware.radio import Settings
from radard.bench.report import Report, progress
from radard.bench.rig import STANDARD, STOCK, Rig
from radard.bench.runner import score
from radard.bench.scoring import DetectionScore
from sim.scene import Clutter, Impairments, Leakage, PointTarget, Scene


@dataclass(frozen=True)
class DetectionCase:
    """A scene, and the levels of the movers that are scattered in it."""

    name: str
    scene: Scene
    levels_db: tuple[float, ...]
    settings: Settings = STANDARD


CASES = (
    DetectionCase("standard", Scene(), (-20,) * 5),
    DetectionCase("standard, strong movers", Scene(), (20, 5, -18, -18, -18)),
    DetectionCase("standard, empty", Scene(), ()),
    DetectionCase(
        "leakage -6, clutter -14, ±2 dB ripple",
        Scene(
            leakage=Leakage(level_db=-6),
            clutter=Clutter(level_db=-14),
            impairments=Impairments(ripple_db=2),
        ),
        (3, -15, -15),
    ),
    DetectionCase(
        "leakage +20, a wall of +26 at 30 m",
        Scene(leakage=Leakage(level_db=20), targets=(PointTarget(range_m=30, level_db=26),)),
        (-15,) * 3,
    ),
    DetectionCase("stock Pluto, 2.45 GHz, 20 MS/s", Scene(), (0, -18, -18), STOCK),
)


def holds(
    result: DetectionScore, levels_db: tuple[float, ...], false_per_frame: float = 0.05
) -> bool:
    """PD of 0.95 at every level, few false alarms, and errors within a fifth of a cell."""
    found = all(result.pd(level) >= 0.95 for level in levels_db)
    return found and result.false_per_frame <= false_per_frame and max(result.rms_cells) <= 0.2


def run(report: Report, frames: int, seed: int) -> None:
    """One row for each case."""
    report.table(
        f"Simulated, {frames} frames a row, seed {seed}. Levels are dB per sample.",
        *("Scene", "Targets", "Samples", "PD, weakest", "False a frame"),
        *("rms range, cells", "rms velocity, cells", "Holds"),
    )
    for index, case in enumerate(CASES):
        rig = Rig(case.settings)
        scenes = rig.frames(case.scene, case.levels_db, frames, [seed, index])
        result = score(plan := rig.plan(), progress(scenes, case.name, frames))
        levels = case.levels_db
        report.row(
            case.name,
            ", ".join(f"{level:+g}" for level in levels) or "none",
            plan.runs.size,
            f"{result.pd(min(levels)):.3f}" if levels else "",
            f"{result.false_per_frame:.3f}",
            *(f"{error:.3f}" if levels else "" for error in result.rms_cells),
            holds=holds(result, levels),
        )
