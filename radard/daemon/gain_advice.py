"""Advice on gains and antennas, for the log."""

import math
from collections import Counter

import structlog

from radard.stream.messages import Levels, Status

log = structlog.get_logger()

_HEADROOM_DB = 6.0
_NOISE_LSB = 2.0
_LEAKAGE_DB = 57.0  # with 1 LSB of noise its peaks then reach the ADC's limit
_PATIENCE = 3  # statuses in a row
_REPEAT_S = 3600.0


def advice(levels: Levels) -> tuple[str, str] | None:
    """The worst problem that the levels show, and its remedy."""
    headroom, noise, leakage = levels.headroom_db, levels.noise_lsb, levels.leakage_db
    if headroom is None:
        return None
    if headroom <= 0:
        return "the ADC is clipping", "lower radio.rx_gain_db or radio.tx_gain_db by 10 dB"
    if leakage is None or noise is None:
        return "the leakage cannot be found", "check both antennas, or raise radio.tx_gain_db"
    if headroom < _HEADROOM_DB / 2:
        step = math.ceil(_HEADROOM_DB - headroom)
        return "the ADC is close to clipping", f"lower radio.rx_gain_db by {step} dB"
    if leakage > _LEAKAGE_DB:
        return "the leakage leaves the ADC too little range", "part or screen the antennas"
    step = math.floor(min(20 * math.log10(_NOISE_LSB / max(noise, 0.1)), headroom - _HEADROOM_DB))
    if step >= 3:
        return "the ADC's own noise hides weak targets", f"raise radio.rx_gain_db by {step} dB"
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
