"""Second thoughts about a choice that made no difference at the time.

While two objects look alike to one rig, either pairing of its tracks gives the same places, so one
is chosen. The other stays on as a *shadow*. If the two part and the shadow still fits, the choice
was a guess, and its objects are withdrawn until the rigs can tell.
"""

import numpy as np

from radard.locating import filters
from radard.locating.choosing import ALIKE
from radard.locating.filters import Table

_PARTED_M = 5.0
_BEATEN = 10.0  # χ²


def cast(table: Table, row: int) -> None:
    """This row has just been given its id."""
    chosen = table[row]
    alike = np.linalg.norm(table["state"] - chosen["state"], axis=1) < ALIKE
    same_rigs = (table["bonded"] == chosen["bonded"]).all(axis=1)
    table["shadows"][(table["id"] == 0) & alike & same_rigs] = chosen["id"]


def review(table: Table) -> None:
    """A shadow that has had its say loses its bonds."""
    for row in np.flatnonzero(table["shadows"]):
        shadow = table[row]
        owners = table[table["shown"] & (table["id"] == shadow["shadows"])]
        if len(owners) and shadow["misfit"] <= owners[0]["misfit"] + _BEATEN:
            if np.linalg.norm(shadow["state"][:3] - owners[0]["state"][:3]) < _PARTED_M:
                continue
            table["shown"] &= ~filters.shared(table, table[row : row + 1]).any(axis=(1, 2))
        shadow["bonded"] = False
