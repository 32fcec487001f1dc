"""The limits on a receiver's levels, and the remedies, for the log and for the self-test."""

import math
from collections import Counter
from typing import NamedTuple

import structlog

from radard.stream.messages import Levels, Status

log = structlog.get_logger()

LEAST_HEADROOM_DB, AIM_HEADROOM_DB = 6.0, 8.0
LEAST_NOISE_LSB, AIM_NOISE_LSB = 1.0, 3.0  # rounding alone makes 0.41
LEAST_LEAKAGE_DB, MOST_LEAKAGE_DB = -10.0, 55.0  # over the noise

_LEAST_STEP_DB = 3  # a smaller rise in gain is not worth a warning
_PATIENCE = 3  # statuses in a row
_REPEAT_S = 3600.0


class Advice(NamedTuple):
    """Something that is wrong with the levels, and what to do about it."""

    problem: str
    remedy: str


CLIPPING = Advice(
    "the ADC is clipping",
    "lower radio.rx_gain_db or radio.tx_gain_db by 10 dB, or part the antennas",
)
NO_LEAKAGE = Advice(
    "the leakage cannot be found",
    "check both antennas and their cables (an RP-SMA plug makes no contact in the Pluto's SMA), "
    "or raise radio.tx_gain_db",
)


def on_headroom(headroom_db: float) -> Advice | None:
    """Judge the room between the largest sample and the ADC's limit."""
    if headroom_db <= 0:
        return CLIPPING
    if headroom_db < LEAST_HEADROOM_DB:
        step_db = math.ceil(LEAST_HEADROOM_DB - headroom_db)
        return Advice("the ADC is close to clipping", f"lower radio.rx_gain_db by {step_db} dB")
    return None


def on_leakage(leakage_db: float) -> Advice | None:
    """Judge the leakage's level over the noise."""
    if leakage_db < LEAST_LEAKAGE_DB:
        return Advice("the leakage is faint, and may be lost", NO_LEAKAGE.remedy)
    if leakage_db > MOST_LEAKAGE_DB:
        remedy = "part or screen the antennas, or lower radio.tx_gain_db"
        return Advice("the leakage leaves the ADC too little range", remedy)
    return None


def rx_step_db(noise_lsb: float, headroom_db: float) -> float:
    """The change of RX gain that brings the noise nearest its aim, and keeps the headroom's."""
    return min(20 * math.log10(AIM_NOISE_LSB / max(noise_lsb, 0.1)), headroom_db - AIM_HEADROOM_DB)


def advice(levels: Levels) -> Advice | None:
    """The worst problem that a status's levels show."""
    headroom_db, noise_lsb, leakage_db = levels.headroom_db, levels.noise_lsb, levels.leakage_db
    if headroom_db is None:
        return None
    if headroom_db <= 0:
        return CLIPPING
    if leakage_db is None or noise_lsb is None:
        return NO_LEAKAGE
    if found := on_leakage(leakage_db) or on_headroom(headroom_db):
        return found
    step_db = math.floor(rx_step_db(noise_lsb, headroom_db))
    if noise_lsb < LEAST_NOISE_LSB and step_db >= _LEAST_STEP_DB:
        remedy = f"raise radio.rx_gain_db by {step_db} dB"
        return Advice("the ADC's own noise hides weak targets", remedy)
    return None


class Adviser:
    """Speaks up when a problem lasts, and then not again for an hour."""

    def __init__(self) -> None:
        self._streak: Counter[str] = Counter()
        self._quiet_until: dict[str, float] = {}

    def consider(self, status: Status) -> None:
        """Take one status."""
        problem, remedy = advice(status.levels) or ("", "")
        self._streak = Counter({problem: self._streak[problem] + 1})
        now_s = status.timings.uptime_s
        if (
            problem
            and self._streak[problem] >= _PATIENCE
            and now_s >= self._quiet_until.get(problem, 0)
        ):
            self._quiet_until[problem] = now_s + _REPEAT_S
            log.warning(problem, remedy=remedy)
