"""What a set of rigs can solve, and how well."""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]

SIDES = {
    "east": (1, 0, 0),
    "west": (-1, 0, 0),
    "north": (0, 1, 0),
    "south": (0, -1, 0),
    "above": (0, 0, 1),
    "below": (0, 0, -1),
}
FLAT_M = 0.5
"""Rigs this near to a line or a plane are on it, as far as a range can tell."""
LEAST_LEAN = 0.2
"""The cosine between a side and a mirror's normal, under which the side says nothing."""


@dataclass(frozen=True, eq=False)
class Geometry:
    """Ranges from rigs in a plane fit an object and its *mirror* image in that plane alike.

    On the ground, the mirror is the upright plane through a line of rigs.
    """

    rigs_m: Floats
    """Shape (rigs, 3)."""
    height_m: float | None = None
    side: str | None = None
    headings_deg: tuple[float | None, ...] = ()
    """Where each rig faces, clockwise from north."""

    @property
    def dimensions(self) -> int:
        """How many rigs fix a place, but for its mirror image."""
        return 3 if self.height_m is None else 2

    @cached_property
    def free(self) -> Mask:
        """Which numbers of a state are unknown."""
        return np.tile(np.arange(3) < self.dimensions, 2)

    @cached_property
    def towards(self) -> Floats:
        """The stated side as a unit vector, or zero."""
        return np.array(SIDES[self.side] if self.side else (0, 0, 0), float)

    def among(self, rigs: NDArray[np.intp]) -> "Geometry":
        """The geometry of some of the rigs."""
        headings_deg = tuple(self.headings_deg[rig] for rig in rigs) if self.headings_deg else ()
        return Geometry(self.rigs_m[rigs], self.height_m, self.side, headings_deg)

    def needed(self, in_use: int) -> int:
        """How many rigs must agree on a new object. One more than fix it shows up a ghost."""
        return 2 if in_use == self.dimensions == 2 else self.dimensions + 1

    def plane(self, used: Mask) -> tuple[Floats, Floats]:
        """A point and the unit normal, leaning to the stated side, of these rigs' best plane."""
        centre, normal = self.rigs_m[used].mean(axis=0), np.zeros(3)
        apart = (self.rigs_m[used] - centre)[:, : self.dimensions]
        normal[: self.dimensions] = np.linalg.eigh(apart.T @ apart)[1][:, 0]
        return centre, -normal if normal @ self.towards < 0 else normal

    @cached_property
    def mirror(self) -> tuple[Floats, Floats]:
        """The plane of all the rigs, which is the one that a side speaks of."""
        return self.plane(np.ones(len(self.rigs_m), bool))

    @cached_property
    def rights(self) -> Floats:
        """The level unit vector to each rig's right, or zero if its heading is unknown."""
        angles = np.radians(np.array(self.headings_deg or [None] * len(self.rigs_m), float))
        return np.asarray(np.nan_to_num(np.c_[np.cos(angles), -np.sin(angles), 0 * angles]))

    def sighted(self, rigs: NDArray[np.intp], values: Floats) -> Floats:
        """The states on the ground, in front of these rigs, that give these readings."""
        ranges_m, radial_mps, sines = values.T[..., None]
        rights, up_m = self.rights[rigs], (self.height_m or 0) - self.rigs_m[rigs, 2:]
        ahead_m = np.sqrt(np.maximum(ranges_m**2 * (1 - sines**2) - up_m**2, FLAT_M**2))
        level_m = ranges_m * sines * rights + ahead_m * np.cross([0, 0, 1], rights)
        velocities = level_m * radial_mps * ranges_m / np.square(level_m).sum(axis=1)[:, None]
        return np.hstack([self.rigs_m[rigs] + level_m + up_m * [0, 0, 1], velocities])

    def depths_m(self, used: Mask) -> Floats:
        """How far these rigs reach from their centre along each of their axes, longest first."""
        apart = self.rigs_m[used, : self.dimensions]
        apart = apart - apart.mean(axis=0)
        return np.asarray(np.abs(apart @ np.linalg.svd(apart)[2].T).max(axis=0))

    def fault(self, used: Mask, bearings: Mask | bool = True) -> str | None:
        """Why these rigs cannot locate anything, with the remedy. None if they can.

        `bearings` says which rigs measure them. One such with a heading is enough on the ground.
        """
        count, ground = int(used.sum()), self.height_m is not None
        if ground and self.rights[used & bearings].any():
            return None
        if count < (2 if ground else 4):
            return f"too few rigs ({count}): " + (
                "three solve on the ground, or two with a side stated, "
                "or one with bearings and heading_deg"
                if ground
                else "four solve in three dimensions, or three on the ground if height_m is stated"
            )
        *_, width_m, depth_m = self.depths_m(used)
        if width_m < FLAT_M and ground:
            return "the rigs are all in one place, seen from above: set them apart"
        if width_m < FLAT_M:
            return (
                "the rigs are in a line, so an object could be anywhere on a circle around it: "
                "move one off the line, or state height_m and side"
            )
        normal = self.plane(used)[1]
        if depth_m >= FLAT_M or normal @ self.towards >= LEAST_LEAN:
            return None
        axis = int(np.abs(normal).argmax())
        sides = " or ".join(f'"{name}"' for name, way in SIDES.items() if way[axis])
        return (
            f"the rigs are in a {'line' if ground else 'plane'}, and "
            + (f'side = "{self.side}" lies along it' if self.side else "no side is stated")
            + f", so an object cannot be told from its mirror image: state side = {sides}, or "
            + ("add a rig off the line" if ground else "height_m, or move a rig out of the plane")
        )

    def dilution(self, places_m: Floats) -> Floats:
        """The error on each axis for 1 m of error in every range: ``√diag((UᵀU)⁻¹)``.

        The rows of U are the unit vectors from the rigs. The shape is (places, dimensions).
        """
        apart = places_m[:, None] - self.rigs_m
        units = (apart / (np.linalg.norm(apart, axis=2, keepdims=True) + 1e-9))[
            ..., : self.dimensions
        ]
        spread = np.linalg.inv(units.mT @ units + 1e-12 * np.eye(self.dimensions))
        return np.asarray(np.sqrt(np.abs(np.diagonal(spread, axis1=1, axis2=2))))
