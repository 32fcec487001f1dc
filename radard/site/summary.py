"""What `check` prints for a site."""

import numpy as np

from radard.config.site import Site
from radard.locating.geometry import LEAST_LEAN, Floats, Geometry
from radard.site.assembly import geometry_of

_RANGE_NOISE_M = 0.3
_HEIGHTS_M = (0, 10, 30, 60)  # over the lowest rig
_THIN = 0.01  # of the site's size: a mirror image then differs by about the noise


def describe(site: Site) -> list[tuple[str, str]]:
    """The lines of the summary, each as a label and a text."""
    geometry, everyone = geometry_of(site), np.ones(len(site.rigs), bool)
    where = (
        "in three dimensions" if site.height_m is None else f"at a height of {site.height_m:g} m"
    )
    vital = [
        name
        for index, name in enumerate(site.names)
        if geometry.fault(np.arange(len(site.rigs)) != index)
    ]
    lines = [
        ("site", site.sensor),
        *(
            (
                "rig",
                f"{name} at [{', '.join(f'{x:.10g}' for x in rig.position_m)}] m, on {rig.endpoint}"
                + (", with CURVE" if rig.server_key else ""),
            )
            for name, rig in zip(site.names, site.rigs, strict=True)
        ),
        ("solves", where + (f', on the side "{site.side}"' if site.side else "")),
        ("cannot do without", ", ".join(vital) or "no one rig"),
        (
            "accuracy",
            f"of one look by all rigs, with {_RANGE_NOISE_M:g} m of range noise: the median over "
            "the site, and the worst tenth. Following an object about halves it",
        ),
        *_accuracy(geometry),
    ]
    length_m, *_, depth_m = geometry.depths_m(everyone)
    sided = geometry.mirror[1] @ geometry.towards >= LEAST_LEAN
    if depth_m < 2 * _THIN * length_m and not sided:
        shape = "plane" if site.height_m is None else "line"
        lines.append(
            (
                "warning",
                f"the rigs are within {depth_m:.1f} m of a {shape}, so an object may be withheld "
                "because its mirror image fits as well: state side"
                + (" or height_m" if site.height_m is None else ""),
            )
        )
    return [*lines, ("publishes on", site.publish.endpoint)]


def _accuracy(geometry: Geometry) -> list[tuple[str, str]]:
    ground, lowest_m = geometry.height_m, float(geometry.rigs_m[:, 2].min())
    lines = []
    for height_m in [lowest_m + up for up in _HEIGHTS_M] if ground is None else [ground]:
        errors_m = _RANGE_NOISE_M * geometry.dilution(_places(geometry, height_m))
        text = f"{_spread(np.hypot(errors_m[:, 0], errors_m[:, 1]))} across"
        if ground is None:
            text += f"; {_spread(errors_m[:, 2])} in height"
        lines.append((f"  at {height_m:g} m up", text))
    return lines


def _places(geometry: Geometry, height_m: float) -> Floats:
    """A square as wide as the rigs are spread: around them, or before them if they face a side."""
    flat = geometry.rigs_m[:, :2]
    width_m = max(float(np.ptp(flat, axis=0).max()), 10.0)
    in_a_row = np.ptp(flat @ geometry.towards[:2]) < width_m / 2
    centre = (flat.min(axis=0) + flat.max(axis=0)) / 2
    centre += 0.6 * width_m * geometry.towards[:2] * in_a_row
    steps = width_m * ((np.arange(20) + 0.5) / 20 - 0.5)
    east, north = np.meshgrid(centre[0] + steps, centre[1] + steps)
    return np.column_stack([east.ravel(), north.ravel(), np.full(east.size, height_m)])


def _spread(errors_m: Floats) -> str:
    median, worst = (
        f"{error:.1f} m" if error < 100 else "over 100 m"
        for error in np.quantile(errors_m, [0.5, 0.9])
    )
    return f"{median} and {worst}"
