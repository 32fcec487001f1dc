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

    def needed(self, in_use: int) -> int:
        """How many rigs must agree on a new object. One more than fix it shows up a ghost."""
        return 2 if in_use == self.dimensions == 2 else self.dimensions + 1

    def mirrors(self, used: Mask) -> tuple[Floats, Floats]:
        """A point and the unit normal of the plane that best fits each row's rigs.

        `used` has shape (n, rigs). A normal leans to the stated side.
        """
        weights = used / np.maximum(used.sum(axis=1, keepdims=True), 1)
        centres = weights @ self.rigs_m
        apart = (self.rigs_m - centres[:, None])[..., : self.dimensions]
        scatter = np.einsum("nr,nri,nrj->nij", weights, apart, apart)
        normals = np.zeros_like(centres)
        normals[:, : self.dimensions] = np.linalg.eigh(scatter)[1][..., 0]
        return centres, normals * np.where(normals @ self.towards < 0, -1, 1)[:, None]

    def depths_m(self, used: Mask) -> Floats:
        """How far these rigs reach from their centre along each of their axes, longest first."""
        apart = self.rigs_m[used, : self.dimensions]
        apart = apart - apart.mean(axis=0)
        return np.asarray(np.abs(apart @ np.linalg.svd(apart)[2].T).max(axis=0))

    def fault(self, used: Mask) -> str | None:
        """Why these rigs cannot locate anything, with the remedy. None if they can."""
        count, ground = int(used.sum()), self.height_m is not None
        if count < (2 if ground else 4):
            return f"too few rigs ({count}): " + (
                "three solve on the ground, or two with a side stated"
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
        normal = self.mirrors(used[None])[1][0]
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
