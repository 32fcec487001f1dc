"""Line plots for the docs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Panel:
    """Named curves of (x, y) points."""

    x_label: str
    y_label: str
    curves: Mapping[str, Sequence[tuple[float, float]]]
    log_x: bool = True
    log_y: bool = False


def draw(path: Path, panels: Sequence[Panel]) -> None:
    """Save the panels side by side, with a legend on the first."""
    from matplotlib.figure import Figure  # noqa: PLC0415 - an extra

    figure = Figure(figsize=(max(7, 4.2 * len(panels)), 3.6), layout="constrained")
    for index, panel in enumerate(panels):
        axes = figure.add_subplot(1, len(panels), index + 1)
        for (name, points), marker in zip(panel.curves.items(), "osD^vx", strict=False):
            axes.plot(*zip(*points, strict=True), marker=marker, markersize=4, label=name)
        axes.set(xlabel=panel.x_label, ylabel=panel.y_label)
        axes.set(
            xscale="log" if panel.log_x else "linear", yscale="log" if panel.log_y else "linear"
        )
        axes.grid(alpha=0.3)
        if index == 0:
            axes.legend(fontsize="small")
    figure.savefig(path, dpi=90)
