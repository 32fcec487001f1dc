"""The reach that neighbouring rigs cost each other, through the real estimator.

Each frame is a new site: new crystals, clutter and speeds. The harm depends on where the crystals
put the neighbours' tones, so one draw would say little.
"""

import dataclasses
import itertools

import numpy as np
from msgspec import structs

from hardware.radio import Settings
from radard.bench.reach import ROWS, ReachRow
from radard.bench.report import Report, progress
from radard.bench.rig import received
from radard.bench.runner import detector
from radard.bench.scoring import DetectionScore
from radard.detection.plan import plan_for
from radard.site.simulated.scenes import SimulatedSite
from sim.scene import STOCK_SCENE, Scene, SceneClock
from sim.site import RigPlacement

_CORNERS_M = ((0, 0, 3), (150, 0, 3), (150, 150, 3), (0, 150, 3))
_CHANNELS = (0, 1, 2, -1)  # the rig that is measured has a near neighbour on either side
_MOST_FALSE = 0.1
# Ten targets 12 % apart span a factor of 2.8, so a rig that is jammed needs nearer ones.
_NEARER, _NEAREST_M = 1.12**-9, 15.0

CONFIGS = ("default", "every", "full", "full-every")
"""Rows of `radard bench reach`."""
APART_HZ = (None, 0.0, 10e6, 20e6, 25e6)
"""Between one carrier and the next. None is a rig alone."""


def site_for(settings: Settings, apart_hz: float | None) -> SimulatedSite:
    """Stock rigs on a square, with their antennas facing."""
    rigs = tuple(
        RigPlacement(
            position_m=corner_m,
            carrier_hz=settings.carrier_hz + channel * (apart_hz or 0),
            tx_gain_db=settings.tx_gain_db,
            rx_gain_db=settings.rx_gain_db,
        )
        for corner_m, channel in zip(_CORNERS_M, _CHANNELS, strict=True)
    )
    return SimulatedSite(
        rigs=rigs[:1] if apart_hz is None else rigs,
        frame_samples=2**20,
        link=STOCK_SCENE.link,
        clutter=STOCK_SCENE.clutter,
    )


def measure(row: ReachRow, apart_hz: float | None, frames: int, seed: int) -> DetectionScore:
    """Score the first rig of a site whose carriers are `apart_hz` apart."""
    site = site_for(row.settings, apart_hz)
    plan = plan_for(structs.replace(site.config(0), detect=row.detect))
    transmit, periods = plan.waveform.transmit_buffer(), site.periods()

    def with_neighbours(scene: Scene) -> Scene:
        heard = structs.replace(site, seed=scene.seed).view(0, periods, SceneClock()).transmitters
        return structs.replace(scene, transmitters=heard)

    score, detect = DetectionScore(plan), detector(plan)
    scenes = map(with_neighbours, itertools.islice(row.scenes(seed), frames))
    for frame, scene in progress(received(transmit, row.settings, scenes), "frames", frames):
        score.add_message(scene, detect(frame))
    return score


def run(report: Report, frames: int, seed: int) -> None:
    """One table. Only carriers a whole band apart have a limit."""
    report.table(
        f"Reach for 1 m² beside three stock rigs on a square of 150 m, antennas facing, {frames} "
        f"frames a row, seed {seed}. Carriers {APART_HZ[-1] / 1e6:g} MHz apart may cost one step "
        f"of 12 %, with {_MOST_FALSE} false targets a frame more than alone.",
        *("Config", "Neighbours", "Reach", "False a frame", "Frames with flags", "Holds"),
    )
    for name in CONFIGS:
        for apart_hz in APART_HZ:
            row = ROWS[name]
            score = measure(row, apart_hz, frames, seed)
            while not row.sight(score) and row.reach_m and row.reach_m > _NEAREST_M:
                row = _nearer(row, row.reach_m)
                score = measure(row, apart_hz, frames, seed)
            if apart_hz is None:
                alone_m, alone_false = row.sight(score), score.false_per_frame
            cells = (
                *(name, _describe(apart_hz), row.describe(score), f"{score.false_per_frame:.2f}"),
                score.flag_counts,
            )
            holds = row.sight(score) >= alone_m / 1.13
            holds &= score.false_per_frame <= alone_false + _MOST_FALSE
            report.row(*cells, holds=holds if apart_hz == APART_HZ[-1] else None)


def _nearer(row: ReachRow, reach_m: float) -> ReachRow:
    def scene(rng: np.random.Generator) -> Scene:
        far = row.scene(rng)
        near = (structs.replace(one, range_m=one.range_m * _NEARER) for one in far.targets)
        return structs.replace(far, targets=tuple(near))

    detect = structs.replace(row.detect, min_range_m=0)
    return dataclasses.replace(row, scene=scene, detect=detect, reach_m=reach_m * _NEARER)


def _describe(apart_hz: float | None) -> str:
    if apart_hz is None:
        return "none"
    return f"{apart_hz / 1e6:g} MHz apart" if apart_hz else "same carrier"
