"""One simulated frame, stopped after each of the estimator's stages to draw what it holds."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from msgspec import structs

from hardware.radio import Frame
from hardware.ring import Capture
from radard.bench.plots import Picture, draw_pictures
from radard.bench.report import Report
from radard.bench.rig import STOCK, Rig, Score
from radard.detection.pipeline import Pipeline
from radard.detection.plan import FramePlan
from radard.estimator.frame import Estimator
from radard.estimator.interference import Rest, separate_static
from radard.estimator.kernels.folded import FINE
from radard.estimator.kernels.residual import Complex
from radard.estimator.kernels.scores import Floors
from radard.estimator.near_bodies import remove_bodies
from radard.estimator.phase_noise import weigh_phase_noise
from radard.estimator.reader import Reader
from radard.estimator.search import Findings, View, search
from radard.estimator.zero import Zero, find_range_zero
from radard.stream import messages
from sim.scene import STOCK_SCENE, PointTarget
from sim.script import Body

Stages = Iterator[tuple[str, list[Picture]]]

# At the default power the phase noise is too faint to see.
_FULL_POWER = replace(STOCK, tx_gain_db=0, rx_gain_db=20)
_WALKER = Body(kind="person", range_m=22, velocity_mps=1.8)
_MOVERS = {
    "walker": PointTarget(range_m=_WALKER.at(0)[0], velocity_mps=_WALKER.velocity_mps, rcs_m2=1),
    "car": PointTarget(range_m=60, velocity_mps=-14, rcs_m2=10),
    "cyclist": PointTarget(range_m=90, velocity_mps=6, rcs_m2=1),
}
_SHOWN = (-20.0, 160.0, -25.0, 25.0)  # metres, and metres a second
_AXES = "Range, m", "Velocity, m/s"
_REFINEMENTS = 72


def run(report: Report, seed: int, plots: Path | None) -> None:
    """Say which movers were found, and draw each stage into `plots`."""
    rig = Rig(_FULL_POWER)
    points = _MOVERS["car"], _MOVERS["cyclist"]
    scene = structs.replace(STOCK_SCENE, bodies=(_WALKER,), targets=points)
    plan, (frame, _) = rig.plan(), next(rig.frames(scene, [], 1, seed))
    found = Pipeline("bench", plan).process(Capture(frame))[0].targets

    title = f"One simulated frame of the stock rig at full power, seed {seed}."
    report.table(title, "Mover", "Range, m", "Velocity, m/s", "Found")
    for name, mover in _MOVERS.items():
        score = Score(plan)
        score.add([mover], found)
        report.row(name, mover.range_m, mover.velocity_mps, holds=bool(score.errors))
    if plots:
        for name, pictures in (*_stages(plan, frame), ("vet", [_verdict(found)])):
            draw_pictures(plots / f"stage-{name}.png", pictures)


def _stages(plan: FramePlan, frame: Frame) -> Stages:
    """The first round of `Estimator.estimate`, one call at a time."""
    reader = Estimator(plan.waveform, plan.runs, plan.window).reader
    residual, period = reader.residual, plan.waveform.period

    reader.read(frame)
    sent = np.arange(period), plan.waveform.transmit_buffer()[:period, 0] / 2**15
    yield "waveform", [Picture("One period, as sent", "Sample", "I, of full scale", sent)]
    starts = np.array(plan.runs.starts)
    times_ms = np.repeat(1000 * starts / plan.sample_rate_hz, plan.runs.length)
    places = (starts[:, None] + np.arange(plan.runs.length)).ravel() % period
    read = {"read": (times_ms, places)}
    yield "read", [Picture("The runs that are read", "Time, ms", "Place in the period", None, read)]

    before = _row("One row, as received", residual.values[0])
    rest = separate_static(reader)
    yield "static", [before, _row("Less the static scene", residual.values[0])]

    profile = reader.profile(rest.moments.power)
    zero = profile and find_range_zero(profile, reader.first_delay, period)
    if zero is None:
        return
    levels_db = 10 * np.log10(np.maximum(zero.profile.power / zero.power, 1e-7))
    curve = np.arange(len(levels_db)) / FINE, levels_db
    leakage = {"range zero": ([zero.delay], [0.0])}
    yield "zero", [Picture("The static scene", "Delay, samples", "dB", curve, leakage)]

    floors = _scan(reader, rest)
    static = residual.static[residual.grid.offsets[:, None] + np.arange(residual.grid.columns)]
    turn = np.exp(-1j * np.angle(static)).astype(np.complex64)
    clouds = [_cloud("Before", residual.values * turn), _cloud("After", residual.weighed() * turn)]
    yield "phase-noise", clouds
    first = _map("The first scan", plan, reader, zero, floors)
    yield "scan", [first]

    view = View(zero, floors, plan.window.threshold)
    found = Findings(plan.window.most_fits, _REFINEMENTS)
    search(reader, plan.window, view, found)
    taken = {
        name: (
            [residual.grid.apart(m.fit.delay, zero.delay) * plan.range_cell_m for m in movers],
            [-m.fit.doppler * plan.velocity_cell_mps for m in movers],
        )
        for name, movers in (("point", found.points), ("body", found.bodies))
        if movers
    }
    yield "search", [replace(first, title="What the first search takes", points=taken)]

    floors = _scan(reader, remove_bodies(reader, view, found, rest))
    yield "bodies", [_map("The second scan, with that removed", plan, reader, zero, floors)]


def _scan(reader: Reader, rest: Rest) -> Floors:
    reader.spare_movers(rest.moments.power)
    weigh_phase_noise(reader.residual, rest.moments)
    reader.scan()
    return reader.scores.score(reader.residual.gain / reader.residual.grid.folds)


def _row(title: str, row: Complex) -> Picture:
    return Picture(title, "Sample", "I, ADC steps", (np.arange(len(row)), row.real.copy()))


def _cloud(title: str, values: Complex) -> Picture:
    points = {"samples": (values.real.ravel(), values.imag.ravel())}
    labels = "Along the leakage, ADC steps", "Across the leakage"
    return Picture(title, *labels, points=points, extent=(-30, 30, -20, 20))


def _map(title: str, plan: FramePlan, reader: Reader, zero: Zero, floors: Floors) -> Picture:
    """A score is the best of a cell and the half cell after it, so it is centred a quarter on."""
    cell_m, cell_mps = plan.range_cell_m, plan.velocity_cell_mps
    columns = round(zero.delay) + np.arange(round(_SHOWN[0] / cell_m), round(_SHOWN[1] / cell_m))
    dopplers = np.arange(round(_SHOWN[3] / cell_mps), round(_SHOWN[2] / cell_mps), -1)
    scores = reader.scores.power[dopplers].take(columns, axis=1, mode="wrap")
    left, right = (columns[[0, -1]] - zero.delay + [-0.25, 0.75]) * cell_m
    bottom, top = -(dopplers[[0, -1]] + np.array([0.75, -0.25])) * cell_mps
    image_db = 10 * np.log10(np.maximum(scores / floors.noise, 1))
    return Picture(title, *_AXES, image_db=image_db, extent=(left, right, bottom, top))


def _verdict(found: list[messages.Target]) -> Picture:
    truth = _MOVERS.values()
    points = {
        "simulated": ([t.range_m for t in truth], [t.velocity_mps for t in truth]),
        "reported": ([t.range_m for t in found], [t.velocity_mps for t in found]),
    }
    return Picture("The frame's targets", *_AXES, points=points, extent=_SHOWN)
