"""An extended Kalman filter for each object, all in one table.

A row is *bonded* to at most one track of each rig. A row with no id is a *candidate*: it keeps the
bonds that it began with, and may share them with others.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from radard.locating.fitting import Looks
from radard.locating.geometry import Floats, Geometry, Mask
from radard.locating.readings import Readings, expect

Table: TypeAlias = NDArray[Any]

FRESH_S = 1.5
"""For so long a reading speaks for its rig."""

_AGILITY_M2_S3 = np.array([1.5, 1.5, 0.7])  # the density of the acceleration
_JOLT = np.repeat([1.0, 100.0], 3)  # m² and m²/s²: what a sudden turn leaves unknown


def empty(count: int, rigs: int) -> Table:
    """Rows of zeros."""
    return np.zeros(
        count,
        [
            ("id", np.int64),
            ("state", float, 6),
            ("covariance", float, (6, 6)),
            ("born_s", float),
            ("fixed_s", float),  # when enough rigs last saw it
            ("shown", bool),
            ("shadows", np.int64),  # a candidate's: the id of the object that was chosen over it
            # By rig: whether there is a bond, to which track, and its last reading that fitted.
            ("bonded", bool, (rigs,)),
            ("track", np.int64, (rigs,)),
            ("value", float, (rigs, 2)),
            ("variance", float, (rigs, 2)),
            ("read_s", float, (rigs,)),
            ("strikes", np.int64, (rigs,)),  # readings in a row that did not fit
            # Sums over the recent looks, which fade: their count, their χ², its expected value,
            # and the log odds against the mirror image.
            ("looks", float),
            ("misfit", float),
            ("freedom", float),
            ("odds", float),
            ("searched", float),  # how many times over its rivals have been looked for
            ("first_velocity", float, 3),
            ("swerve", float),  # the log odds against its velocity having stayed as it was
        ],
    )


def seeing(table: Table, now_s: float) -> Mask:
    """By row and rig."""
    fresh = now_s - table["read_s"] < FRESH_S
    return np.asarray(table["bonded"] & fresh & (table["strikes"] == 0))


def shared(table: Table, others: Table) -> Mask:
    """By row, other row and rig: whether both are bonded to one track."""
    same = table["track"][:, None] == others["track"]
    return np.asarray(same & table["bonded"][:, None] & others["bonded"])


def looks_of(table: Table, now_s: float) -> Looks:
    """The latest readings."""
    seen = seeing(table, now_s)
    variances = np.where(seen[..., None], table["variance"], np.inf)
    return Looks(table["value"], variances, (now_s - table["read_s"]) * seen)


def predict(geometry: Geometry, table: Table, dt: float) -> None:
    """``x ← F·x`` and ``P ← F·P·Fᵀ + Q``, for a steady velocity and white acceleration."""
    move = np.eye(6) + dt * np.eye(6, k=3)
    agility = np.diag(_AGILITY_M2_S3 * geometry.free[:3])
    noise = np.kron([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], agility)
    table["state"] = table["state"] @ move.T
    table["covariance"] = move @ table["covariance"] @ move.T + noise


def jolt(geometry: Geometry, table: Table, which: Mask) -> None:
    """Forget these rows' velocities."""
    table["covariance"][which] += np.diag(_JOLT * geometry.free)


class Forecast:
    """What each row expects of one rig's readings, which may be older than the table."""

    def __init__(self, geometry: Geometry, table: Table, readings: Readings, now_s: float) -> None:
        self._table, self._readings, age_s = table, readings, now_s - readings.time_s
        covariances = table["covariance"]
        self._expected, self._slopes = expect(table["state"], geometry.rigs_m[readings.rig], age_s)
        # A range is not linear in a place. That matters where the rigs barely see one axis.
        units, variances = self._slopes[:, 0, :3], np.diagonal(covariances, axis1=1, axis2=2)
        along = np.einsum("ni,nij,nj->n", units, covariances[:, :3, :3], units)
        across = np.maximum(variances[:, :3].sum(axis=1) - along, 0)
        bend = across / (self._expected[:, 0] ** 2 + 1)
        unknown = np.c_[bend * across / 2, bend * variances[:, 3:].sum(axis=1) / 2]
        unknown += _AGILITY_M2_S3[0] * np.array([age_s**3 / 3, age_s])
        self.spread = self._slopes @ covariances @ self._slopes.mT + unknown[..., None] * np.eye(2)
        """``H·P·Hᵀ``, shape (rows, 2, 2)."""

    def surprises(self) -> tuple[Floats, Floats]:
        """``yᵀ·S⁻¹·y`` and ``log det S``, by row and reading."""
        dr, dv = np.moveaxis(self._readings.values - self._expected[:, None], 2, 0)
        rr = self.spread[:, :1, 0] + self._readings.variances[:, 0]
        vv = self.spread[:, 1:, 1] + self._readings.variances[:, 1]
        rv = self.spread[:, :1, 1]
        determinant = np.maximum(rr * vv - rv**2, 1e-12)
        return (vv * dr**2 - 2 * rv * dr * dv + rr * dv**2) / determinant, np.log(determinant)

    def update(self, rows: NDArray[np.intp], columns: NDArray[np.intp]) -> None:
        """Bond each row to that reading, and take it: ``K = P·Hᵀ·S⁻¹``, ``P ← P - K·S·Kᵀ``."""
        table, (rig, time_s, ids, values, variances) = self._table, self._readings
        spread = self.spread[rows] + variances[columns, :, None] * np.eye(2)
        before = table["covariance"][rows]
        gains = before @ self._slopes[rows].mT @ np.linalg.inv(spread)
        table["state"][rows] += (gains @ (values[columns] - self._expected[rows])[..., None])[
            ..., 0
        ]
        after = before - gains @ spread @ gains.mT
        table["covariance"][rows] = (after + after.mT) / 2
        table["bonded"][rows, rig], table["track"][rows, rig] = True, ids[columns]
        table["value"][rows, rig], table["variance"][rows, rig] = (
            values[columns],
            variances[columns],
        )
        table["read_s"][rows, rig], table["strikes"][rows, rig] = time_s, 0
