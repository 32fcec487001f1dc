"""One simulated frame, stopped after each of the estimator's stages to draw what it holds."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from msgspec import structs

from hardware.radio import Frame
from radard.bench import courier
from radard.bench.plots import Picture, draw_pictures
from radard.bench.report import Report
from radard.bench.rig import STOCK, Rig
from radard.bench.runner import detector
from radard.bench.scoring import DetectionScore
from radard.detection.plan import FramePlan
from radard.estimator.extended_targets import remove_extended_targets
from radard.estimator.frame import open_reader, scan_frame
from radard.estimator.interference import separate_static
from radard.estimator.kernels.native import fastest
from radard.estimator.kernels.periodic import FINE
from radard.estimator.kernels.residual import Complex
from radard.estimator.leakage import find_leakage
from radard.estimator.pulse import Pulse
from radard.estimator.search import Findings, Scan, search
from radard.stream import messages
from sim.scene import STOCK_SCENE, PointTarget
from sim.script import Body

Stages = Iterator[tuple[str, list[Picture]]]

# At the default power the phase noise is too faint to see.
_FULL_POWER = replace(STOCK, tx_gain_db=0, rx_gain_db=20)
_WALKER = Body(kind="person", range_m=22, velocity_mps=1.8)
_TARGETS = {
    "walker": PointTarget(range_m=_WALKER.at(0)[0], velocity_mps=_WALKER.velocity_mps, rcs_m2=1),
    "car": PointTarget(range_m=60, velocity_mps=-14, rcs_m2=10),
    "cyclist": PointTarget(range_m=90, velocity_mps=6, rcs_m2=1),
}
_SHOWN = (-20.0, 160.0, -25.0, 25.0)  # metres, and metres a second
_AXES = "Range, m", "Velocity, m/s"


def run(report: Report, seed: int, plots: Path | None) -> None:
    """Follow one frame and then one visitor, and draw each stage into `plots`."""
    _run_frame(report, seed, plots)
    courier.run(report, seed, plots)


def _run_frame(report: Report, seed: int, plots: Path | None) -> None:
    """Say which moving targets were found in the frame, and draw its stages."""
    rig = Rig(_FULL_POWER)
    points = _TARGETS["car"], _TARGETS["cyclist"]
    scene = structs.replace(STOCK_SCENE, bodies=(_WALKER,), targets=points)
    plan, (frame, _) = rig.plan(), next(rig.frames(scene, [], 1, seed))
    found = detector(plan)(frame).targets

    title = f"One simulated frame of the stock rig at full power, seed {seed}."
    report.table(title, "Target", "Range, m", "Velocity, m/s", "Found")
    for name, target in _TARGETS.items():
        score = DetectionScore(plan)
        score.add([target], found)
        report.row(name, target.range_m, target.velocity_mps, holds=bool(score.errors))
    if plots:
        for name, pictures in (*_stages(plan, frame), ("vet", [_verdict(found)])):
            draw_pictures(plots / f"stage-{name}.png", pictures)


def _stages(plan: FramePlan, frame: Frame) -> Stages:
    """The first round of `Estimator.estimate`, one call at a time."""
    kernels, pulse = fastest(), Pulse(plan.waveform.filter_taps)
    reader, residual = open_reader(plan.waveform, plan.runs, plan.region, pulse, kernels)
    period = plan.waveform.period

    samples = reader.read(frame)
    sent = np.arange(period), plan.waveform.transmit_buffer()[:period, 0] / 2**15
    yield "waveform", [Picture("One period, as sent", "Sample", "I, of full scale", sent)]
    starts = np.array(plan.runs.starts)
    times_ms = np.repeat(1000 * starts / plan.sample_rate_hz, plan.runs.length)
    places = (starts[:, None] + np.arange(plan.runs.length)).ravel() % period
    read = {"read": (times_ms, places)}
    yield "read", [Picture("The runs that are read", "Time, ms", "Place in the period", None, read)]

    before = _row("One row, as received", residual.values[0])
    state = separate_static(residual, reader, samples)
    yield "static", [before, _row("Less the static scene", residual.values[0])]

    profile = reader.profile(state.moments.power)
    leakage = profile and find_leakage(profile, reader.first_delay, period)
    if leakage is None:
        return
    levels_db = 10 * np.log10(np.maximum(leakage.profile.power / leakage.power, 1e-7))
    curve = np.arange(len(levels_db)) / FINE, levels_db
    marks = {"range zero": ([leakage.delay], [0.0])}
    yield "zero", [Picture("The static scene", "Delay, samples", "dB", curve, marks)]

    scan = scan_frame(residual, reader, state, leakage, plan.region.threshold)
    static = residual.static[residual.grid.offsets[:, None] + np.arange(residual.grid.columns)]
    turn = np.exp(-1j * np.angle(static)).astype(np.complex64)
    clouds = [_cloud("Before", residual.values * turn), _cloud("After", residual.weighed() * turn)]
    yield "phase-noise", clouds
    first = _map("The first scan", plan, scan, leakage.delay)
    yield "scan", [first]

    found = Findings(plan.region.most_fits, plan.region.most_refinements)
    search(residual, plan.region, scan, found)
    taken = {
        name: (
            [residual.grid.apart(m.fit.delay, leakage.delay) * plan.range_cell_m for m in targets],
            [-m.fit.doppler * plan.velocity_cell_mps for m in targets],
        )
        for name, targets in (("point", found.points), ("extended", found.extended))
        if targets
    }
    yield "search", [replace(first, title="What the first search takes", points=taken)]

    fitter = kernels.extended(residual)
    state = remove_extended_targets(residual, reader, fitter, leakage, scan.threshold, found, state)
    scan = scan_frame(residual, reader, state, leakage, plan.region.threshold)
    yield "bodies", [_map("The second scan, with that removed", plan, scan, leakage.delay)]


def _row(title: str, row: Complex) -> Picture:
    return Picture(title, "Sample", "I, ADC steps", (np.arange(len(row)), row.real.copy()))


def _cloud(title: str, values: Complex) -> Picture:
    points = {"samples": (values.real.ravel(), values.imag.ravel())}
    labels = "Along the leakage, ADC steps", "Across the leakage"
    return Picture(title, *labels, points=points, extent=(-30, 30, -20, 20))


def _map(title: str, plan: FramePlan, scan: Scan, leakage_delay: float) -> Picture:
    """Draw a scan. A score is the best of a cell and the next half cell, so it lies 1/4 on."""
    cell_m, cell_mps = plan.range_cell_m, plan.velocity_cell_mps
    columns = round(leakage_delay) + np.arange(round(_SHOWN[0] / cell_m), round(_SHOWN[1] / cell_m))
    dopplers = np.arange(round(_SHOWN[3] / cell_mps), round(_SHOWN[2] / cell_mps), -1)
    scores = scan.scores.power[dopplers].take(columns, axis=1, mode="wrap")
    left, right = (columns[[0, -1]] - leakage_delay + [-0.25, 0.75]) * cell_m
    bottom, top = -(dopplers[[0, -1]] + np.array([0.75, -0.25])) * cell_mps
    image_db = 10 * np.log10(np.maximum(scores / scan.floors.noise, 1))
    return Picture(title, *_AXES, image_db=image_db, extent=(left, right, bottom, top))


def _verdict(found: list[messages.Target]) -> Picture:
    truth = _TARGETS.values()
    points = {
        "simulated": ([t.range_m for t in truth], [t.velocity_mps for t in truth]),
        "reported": ([t.range_m for t in found], [t.velocity_mps for t in found]),
    }
    return Picture("The frame's targets", *_AXES, points=points, extent=_SHOWN)
