"""Phase noise: the oscillators' jitter turns the static scene to and fro.

That adds ``i·φ(t)·static(t)``, which lies across the static scene's phase and not along it. What
is common to a whole row goes with the static scene (`Residual.remove_common_phase`). For the rest,
giving that direction less weight costs 3 dB at most, however strong the leakage is.
"""

from radard.estimator.kernels.residual import Moments, Residual

_WORTH_WEIGHING = 0.25  # of the other noise: less gains under 0.2 dB
_LEAST_SHARE = (
    1e-3  # of the power: what is left of a slow extended target can look like nothing but phase
)


def other_noise(moments: Moments) -> float:
    """Return the power of a value without the phase noise, in LSB²."""
    return max(moments.power - moments.phase_power, _LEAST_SHARE * moments.power)


def weigh_phase_noise(residual: Residual, moments: Moments) -> None:
    """Weigh each direction by the inverse of its variance. Half of the other noise is in each."""
    noise = other_noise(moments)
    worth_it = moments.phase_power > _WORTH_WEIGHING * noise
    residual.weigh(2 * moments.phase_variance / noise if worth_it else 0.0)
