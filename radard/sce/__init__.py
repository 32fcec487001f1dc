"""Sparse Channel Estimation on Z_N: pure maths, with no units, I/O or threads.

After Alisha Zachariah, *Efficiently Estimating a Sparse Delay-Doppler Channel* (2020).

    received[t] = Σ gain · exp(2πi·doppler·t/n) · transmitted[(t - delay) % n] + noise

The names in `__all__` are public. The submodules are not. It imports nothing else of ours. Start at
`planning.py`.
"""

from radard.sce.plane import ambiguity, ambiguity_on_line, chirp, time_frequency_shift
from radard.sce.planning import METHODS, OffGridPlan, OffGridShift, Plan, Shift, plan

__all__ = [
    "METHODS",
    "OffGridPlan",
    "OffGridShift",
    "Plan",
    "Shift",
    "ambiguity",
    "ambiguity_on_line",
    "chirp",
    "plan",
    "time_frequency_shift",
]
