"""Plots for the docs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray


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


@dataclass(frozen=True)
class Picture:
    """An image or a curve, with named sets of points on it. Curves and points are (xs, ys)."""

    title: str
    x_label: str
    y_label: str
    curve: tuple[ArrayLike, ArrayLike] | None = None
    points: Mapping[str, tuple[ArrayLike, ArrayLike]] = field(default_factory=dict)
    image_db: NDArray[np.floating] | None = None
    """Over the noise, with its first row at the bottom."""
    extent: tuple[float, float, float, float] | None = None
    """Left, right, bottom and top."""


_FEW_POINTS = 20  # are marked one by one; more are a cloud
_IMAGE_DB = (0, 40)  # one scale for every image, so that they can be compared


def draw_pictures(path: Path, pictures: Sequence[Picture]) -> None:
    """Save the pictures side by side, in few colours so that the file is small."""
    from matplotlib.figure import Figure  # noqa: PLC0415 - an extra
    from PIL import Image  # noqa: PLC0415 - comes with matplotlib

    figure = Figure(figsize=(7.5, 2.8), layout="constrained")
    for index, picture in enumerate(pictures):
        axes = figure.add_subplot(1, len(pictures), index + 1)
        if picture.image_db is not None:
            image = axes.imshow(
                picture.image_db,
                "Blues",
                aspect="auto",
                interpolation="nearest",
                origin="lower",
                extent=picture.extent,
            )
            image.set_clim(*_IMAGE_DB)
            if index == len(pictures) - 1:
                figure.colorbar(image, label="dB over the noise")
        if picture.curve:
            axes.plot(*picture.curve, linewidth=1)
        for (name, (xs, ys)), marker in zip(picture.points.items(), "o+x", strict=False):
            if np.size(xs) > _FEW_POINTS:
                axes.plot(xs, ys, ".", markersize=1.5)
            else:
                axes.plot(xs, ys, f"r{marker}", markersize=11, fillstyle="none", label=name)
                axes.legend(fontsize="small")
        axes.set(xlabel=picture.x_label, ylabel=picture.y_label)
        axes.set_title(picture.title, fontsize="medium")
        if picture.extent:
            axes.axis(picture.extent)
    figure.savefig(path, dpi=90)
    with Image.open(path) as saved:
        small = saved.convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
    small.save(path, optimize=True)
