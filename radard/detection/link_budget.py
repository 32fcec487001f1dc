"""The link budget: how far away a person or a car is still found.

It takes a Pluto's power and noise from their usual figures, which differ by a few dB between radios
and bands. Every 3 dB is a fifth more or less range.
"""

import math

import numpy as np

from radard.config.tables import RadioTable
from radard.detection.detections import Sensitivity
from radard.detection.plan import SPEED_OF_LIGHT_MPS, FramePlan

PERSON_M2, CAR_M2 = 1.0, 10.0
NOISE_FIGURE_DB = 5.0
STANDING_DB = -12.0
"""The share of a standing body's echo that changes: 3 mm of sway, and 2 mm of breathing."""

_FULL_POWER_DBM = -3.0  # our waveform's mean at TX gain 0: 8 dB under a full-scale tone's +5
_THERMAL_DBM_HZ = -174.0
_USUAL_LEAKAGE_DB = 55.0  # over the noise, at TX gain 0
_PHASE_NOISE_RAD = math.radians(0.37)
_FILTER_LOSS_DB = 0.5  # the pulse is nominal, and a run blurs a fast mover
_FADING_DB = 10.0  # Rayleigh fading goes this far under its mean in one frame of ten
_NINE_IN_TEN = 0.91  # how far an echo's amplitude must exceed the threshold's, in the noise's


def sent_dbm(radio: RadioTable) -> float:
    """The mean power at the transmit socket."""
    return _FULL_POWER_DBM + radio.tx_gain_db


def echo_db(radio: RadioTable) -> float:
    """A 1 m² echo from 1 m, per sample over the noise: ``P·G²·λ² / ((4π)³·k·T·F·rate)``."""
    wavelength_m = SPEED_OF_LIGHT_MPS / radio.carrier_hz
    spreading_db = 10 * math.log10(wavelength_m**2 / (4 * math.pi) ** 3)
    noise_dbm = _THERMAL_DBM_HZ + 10 * math.log10(radio.sample_rate_hz) + NOISE_FIGURE_DB
    return sent_dbm(radio) + 2 * radio.antenna_gain_dbi + spreading_db - noise_dbm


def snr_db(radio: RadioTable, plan: FramePlan) -> float:
    """Return the SNR of 1 m² at 1 m after integration, as a target's `snr_db` would give it."""
    return echo_db(radio) + 10 * math.log10(plan.runs.size) - usual_loss_db(radio) - _FILTER_LOSS_DB


def usual_loss_db(radio: RadioTable) -> float:
    """What the phase noise on a usual leakage costs, once it is weighed."""
    excess = 2 * _PHASE_NOISE_RAD**2 * 10 ** ((_USUAL_LEAKAGE_DB + radio.tx_gain_db) / 10)
    return 10 * math.log10(2 / (1 + 1 / (1 + excess)))


def needed_db(plan: FramePlan, loss_db: float) -> float:
    """The per-sample level that is found in nine frames of ten."""
    sureness_db = 20 * math.log10(1 + _NINE_IN_TEN / math.sqrt(plan.region.threshold))
    return plan.weakest_echo_db + sureness_db + _FILTER_LOSS_DB + loss_db


def reach_m(radio: RadioTable, plan: FramePlan, rcs_m2: float, loss_db: float) -> float:
    """Return how far a steady echo is found. `loss_db` is how far the floor is above the noise."""
    spare_db = echo_db(radio) + 10 * math.log10(rcs_m2) - needed_db(plan, loss_db)
    return float(min(10 ** (spare_db / 40), plan.detect.max_range_m))


def standing_reach_m(sensitivity: Sensitivity) -> float:
    """The furthest range at which the slow channel now finds a standing person."""
    ranges_m = sensitivity.slow_ranges_m
    levels_db = 10 * math.log10(PERSON_M2) + STANDING_DB - 40 * np.log10(np.maximum(ranges_m, 1))
    shown = ranges_m[levels_db - _FADING_DB > sensitivity.slow_floors_db]
    return float(min(shown.max(initial=0), sensitivity.window.max_range_m))
