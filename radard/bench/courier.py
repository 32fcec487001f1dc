"""One courier's visit on the virtual clock, drawn as detections, a track, events and a plan."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from msgspec import structs

from radard.bench.report import Report
from radard.bench.runner import Watched, watch
from radard.bench.yards import route
from radard.config.tables import Config, Detect, RadioTable, ZoneTable
from radard.stream.messages import Target
from sim.scene import STOCK_SCENE

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ZONE = ZoneTable("door", 0, 15)
_CONFIG = Config(
    radio=RadioTable(receivers=2), detect=Detect(samples=120_000, min_range_m=0), zones=(_ZONE,)
)
_COURIER = route("person", 4.0, 1.5, (-7.0, 21.0), (0.0, 9.0), 8.0, (7.0, 21.0))
_SECONDS, _FURTHEST_M = 38.0, 28.0
_MOVING, _STILL, _TRUTH, _INSIDE = "tab:blue", "tab:orange", "0.5", "#e3f2df"


def run(report: Report, seed: int, plots: Path | None) -> None:
    """List the visit's events, and draw it into `plots`."""
    scene = structs.replace(STOCK_SCENE, seed=seed, bodies=(_COURIER,))
    watched = watch(scene, _SECONDS, _CONFIG)

    title = f"One simulated courier, on the stock rig with two receivers, seed {seed}."
    report.table(title, "Time, s", "Event", "Track", "Kind", "Direction", "Range, m", "Reason")
    for event, time_s in zip(watched.events, _event_times_s(watched), strict=True):
        what = event.event, event.id, event.kind, event.direction
        report.row(f"{time_s:.1f}", *what, f"{event.range_m:.1f}", event.reason or "")
    if plots:
        for name, draw in (
            ("detections", _draw_detections),
            ("track", _draw_track),
            ("events", _draw_events),
            ("plan", _draw_plan),
        ):
            _save(plots / f"stage-visit-{name}.png", draw, watched)


def _save(path: Path, draw: Callable[["Axes", Watched], None], watched: Watched) -> None:
    """Draw one picture, and save it in few colours to keep the file small."""
    from matplotlib.figure import Figure  # noqa: PLC0415 - an extra
    from PIL import Image  # noqa: PLC0415 - comes with matplotlib

    figure = Figure(figsize=(7.5, 2.8), layout="constrained")
    draw(axes := figure.add_subplot(), watched)
    axes.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1.01, 1))
    figure.savefig(path, dpi=90)
    with Image.open(path) as saved:
        small = saved.convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
    small.save(path, optimize=True)


def _event_times_s(watched: Watched) -> list[float]:
    epoch_s = watched.targets[0].time - watched.times_s[0]
    return [event.time - epoch_s for event in watched.events]


def _draw_detections(axes: "Axes", watched: Watched) -> None:
    _draw_true_range(axes, "The detections of every frame")
    for label, colour, frames in (
        ("fast channel", _MOVING, [frame.targets for frame in watched.targets]),
        ("slow channel", _STILL, [frame.slow_targets for frame in watched.targets]),
    ):
        axes.plot(*_ranges(watched.times_s, frames), ".", markersize=3, color=colour, label=label)


def _ranges(times_s: list[float], frames: Sequence[list[Target]]) -> list[list[float]]:
    """The time and the range of each detection, as two lists."""
    pairs = [(t, one.range_m) for t, frame in zip(times_s, frames, strict=True) for one in frame]
    return [[pair[0] for pair in pairs], [pair[1] for pair in pairs]]


def _draw_track(axes: "Axes", watched: Watched) -> None:
    _draw_true_range(axes, "The track")
    _draw_states(axes, watched, on_plan=False)


def _draw_events(axes: "Axes", watched: Watched) -> None:
    _draw_true_range(axes, "The zone and its events")
    axes.axhspan(*_ZONE.span_m, color=_INSIDE, label=f'zone "{_ZONE.name}"')
    _draw_states(axes, watched, on_plan=False)
    for event, time_s in zip(watched.events, _event_times_s(watched), strict=True):
        marker = "v" if event.event == "enter" else "^"
        axes.plot(time_s, event.range_m, f"r{marker}", markersize=9, label=event.event)


def _draw_plan(axes: "Axes", watched: Watched) -> None:
    assert _COURIER.path
    angles, radius_m = np.linspace(-np.pi / 2, np.pi / 2), _ZONE.span_m[1]
    edge = radius_m * np.sin(angles), radius_m * np.cos(angles)
    axes.fill(*edge, color=_INSIDE, label=f'zone "{_ZONE.name}"')
    corners = np.array([point.place_m[:2] for point in _COURIER.path])
    axes.plot(*corners.T, color=_TRUTH, linewidth=1, label="true path")
    _draw_states(axes, watched, on_plan=True)
    axes.plot(0, 0, "k^", label="radar", clip_on=False)
    axes.set(xlabel="To the right, m", ylabel="Ahead, m", aspect="equal")
    axes.axis((-20, 20, 0, 24))
    axes.set_title("The track from above", fontsize="medium")


def _draw_true_range(axes: "Axes", title: str) -> None:
    assert _COURIER.path
    times_s = np.linspace(_COURIER.path[0].t_s, _COURIER.path[-1].t_s, 200)
    ranges_m = [_COURIER.at(time_s)[0] for time_s in times_s]
    axes.plot(times_s, ranges_m, color=_TRUTH, linewidth=1, label="true range")
    axes.set(xlabel="Time, s", ylabel="Range, m", xlim=(0, _SECONDS), ylim=(0, _FURTHEST_M))
    axes.set_title(title, fontsize="medium")


def _draw_states(axes: "Axes", watched: Watched, *, on_plan: bool) -> None:
    """Mark every published track in every frame, by range against time or else on the plan."""
    for state, colour, still in (("moving", _MOVING, False), ("still", _STILL, True)):
        points = [
            (track.x_m, track.y_m) if on_plan else (time_s, track.range_m)
            for time_s, tracks in zip(watched.times_s, watched.tracks, strict=True)
            for track in tracks
            if track.still == still
        ]
        xs, ys = np.array(points, float).reshape(-1, 2).T
        axes.plot(xs, ys, ".", markersize=3, color=colour, label=f"track, {state}")
