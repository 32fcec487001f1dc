"""The radio, its cables and its antennas, judged by frames from the air."""

import math
from collections.abc import Iterator
from statistics import median

import numpy as np
from msgspec import structs

from hardware.pluto import ad936x
from hardware.radio import ADC_FULL_SCALE
from radard.config.tables import RadioTable
from radard.daemon import gain_advice
from radard.detection import link_budget
from radard.detection.pipeline import RAISED_FLOOR_DB
from radard.detection.plan import FramePlan
from radard.selftest import measuring
from radard.selftest.measuring import Reading
from radard.selftest.report import Check, Verdict

NAMES = ("headroom", "leakage", "noise", "phase_noise", "range_zero", "gains", "reach")

_AMPLE_LEAKAGE_DB = 45.0  # over the noise
_DEAF_LSB = 0.6  # rounding alone makes 0.41
_JAMMED_DB = 15.0
_POOR_DEG, _BAD_DEG = 1.2, 2.5
_WANDER_CELLS, _SWING_DB = 0.5, 6.0


def check_headroom(peak: int) -> Check:
    """Judge the largest sample, in LSB, of frames that were taken at the config's own gains."""
    values = {"headroom_db": (room_db := round(measuring.headroom_db(peak), 1))}
    if peak >= ADC_FULL_SCALE:
        return Check("headroom", "fail", *gain_advice.CLIPPING, values)
    finding = f"{room_db:.1f} dB before the ADC clips"
    if advice := gain_advice.on_headroom(room_db):
        return Check("headroom", "warn", finding, advice.remedy, values)
    return Check("headroom", "pass", finding, values=values)


def check_air(
    trial: FramePlan,
    by_receiver: list[list[Reading | None]],
    peak_lsb: int,
    radio: RadioTable,
    rx_gain_db: float,
    configured: FramePlan,
) -> Iterator[Check]:
    """Make the first receiver's other checks, and recommend gains that clip no receiver.

    `rx_gain_db` is the frames' own, which is lower than the config's if that clips.
    """
    readings = [reading for reading in by_receiver[0] if reading]
    if not readings:
        finding = "the receiver does not hear the transmitter"
        yield Check("leakage", "fail", finding, gain_advice.NO_LEAKAGE.remedy)
        yield from (Check(name, "skip", "it needs the leakage") for name in NAMES[2:])
        return
    if not (losses_db := [r.loss_db for r in readings if r.loss_db is not None]):
        finding = "another radar, or clipping, hides the receiver's own noise"
        remedy = "move radio.carrier_hz, aim away from other radars, or lower radio.tx_gain_db"
        yield Check("noise", "fail", finding, remedy)
        yield from (Check(n, "skip", "it needs the noise") for n in NAMES[1:] if n != "noise")
        return
    loss_db, noise_lsb = median(losses_db), median(reading.noise_lsb for reading in readings)
    leakage_db = 20 * math.log10(median(reading.leakage_lsb for reading in readings) / noise_lsb)
    yield _check_leakage(leakage_db)
    as_configured_lsb = noise_lsb * 10 ** ((radio.rx_gain_db - rx_gain_db) / 20)
    yield _check_noise(as_configured_lsb, loss_db, readings)
    yield _check_phase_noise(readings)
    yield _check_zero(readings, len(by_receiver[0]), trial.range_cell_m)
    measured = structs.replace(radio, rx_gain_db=rx_gain_db)
    every = [reading for receiver in by_receiver for reading in receiver if reading]
    better = _better_gains(measured, leakage_db, noise_lsb, peak_lsb, every)
    yield _advise(radio, better)
    yield _check_reach(radio, better, configured, loss_db)


def _check_leakage(level_db: float) -> Check:
    finding, values = f"{level_db:+.1f} dB over the noise", {"leakage_db": round(level_db, 1)}
    if advice := gain_advice.on_leakage(level_db):
        return Check("leakage", "warn", f"{finding}: {advice.problem}", advice.remedy, values)
    return Check("leakage", "pass", finding, values=values)


def _check_noise(noise_lsb: float, loss_db: float, readings: list[Reading]) -> Check:
    finding = f"{noise_lsb:.1f} steps of the ADC"
    values = {"noise_lsb": round(noise_lsb, 2), "floor_db": round(loss_db, 1)}
    verdict: Verdict
    if noise_lsb < gain_advice.LEAST_NOISE_LSB:
        verdict = "fail" if noise_lsb < _DEAF_LSB else "warn"
        finding += ", so its rounding hides weak targets"
        return Check("noise", verdict, finding, "raise radio.rx_gain_db", values)
    if loss_db > RAISED_FLOOR_DB or 2 * sum(r.interference for r in readings) > len(readings):
        verdict = "fail" if loss_db > _JAMMED_DB else "warn"
        finding += f", with interference that costs {max(loss_db, 0):.1f} dB"
        remedy = "move radio.carrier_hz, or aim away from other transmitters"
        return Check("noise", verdict, finding, remedy, values)
    return Check("noise", "pass", finding, values=values)


def _check_phase_noise(readings: list[Reading]) -> Check:
    variance = median(reading.phase_variance for reading in readings)
    doubt = 3 * median(reading.phase_doubt for reading in readings)
    if variance < doubt:
        bound_deg = math.degrees(math.sqrt(2 * doubt))
        finding = f"under {bound_deg:.2f} degrees rms, the least that this leakage can show"
        return Check("phase_noise", "pass", finding, values={"at_most_deg": round(bound_deg, 2)})
    rms_deg, least_deg = (math.degrees(math.sqrt(v)) for v in (variance, variance - doubt))
    finding, values = f"{rms_deg:.2f} degrees rms", {"phase_noise_deg": round(rms_deg, 2)}
    if least_deg < _POOR_DEG:
        return Check("phase_noise", "pass", finding, values=values)
    remedy = "about 0.5 is usual, so steady the antennas, and try another power supply"
    return Check("phase_noise", "fail" if least_deg > _BAD_DEG else "warn", finding, remedy, values)


def _check_zero(readings: list[Reading], frames: int, cell_m: float) -> Check:
    remedy = "tighten the cables, and fix the antennas; if the leakage is faint, raise the TX gain"
    if len(readings) < frames:
        finding = f"it was lost in {frames - len(readings)} of {frames} frames"
        return Check("range_zero", "fail", finding, remedy)
    if frames < 2:
        return Check("range_zero", "skip", "the link brought only one frame in time")
    cells = float(np.ptp([measuring.zero_shift(reading, readings[0]) for reading in readings]))
    swing_db = float(np.ptp([20 * math.log10(reading.leakage_lsb) for reading in readings]))
    finding = f"it kept within {cells * cell_m:.2f} m and {swing_db:.1f} dB over {frames} frames"
    values = {"wander_m": round(cells * cell_m, 3), "swing_db": round(swing_db, 1)}
    if cells > _WANDER_CELLS or swing_db > _SWING_DB:
        finding = f"it moved by {cells * cell_m:.1f} m and {swing_db:.1f} dB over {frames} frames"
        return Check("range_zero", "fail", finding, remedy, values)
    return Check("range_zero", "pass", finding, values=values)


def _better_gains(
    radio: RadioTable, leakage_db: float, noise_lsb: float, peak_lsb: int, readings: list[Reading]
) -> RadioTable:
    """Choose as much power as leaves the ADC room for both the leakage and the noise."""
    wanted_db = max(_AMPLE_LEAKAGE_DB, min(leakage_db, gain_advice.MOST_LEAKAGE_DB - 5))
    tx_gain_db = min(0, max(round(radio.tx_gain_db + wanted_db - leakage_db), -89))
    # Only the part of the peak that we transmitted follows the TX gain.
    ours = min(peak_lsb, max(float(np.abs(reading.static).max()) for reading in readings))
    peak = peak_lsb + ours * (10 ** ((tx_gain_db - radio.tx_gain_db) / 20) - 1)
    step_db = gain_advice.rx_step_db(noise_lsb, 20 * math.log10(ADC_FULL_SCALE / max(peak, 1)))
    low, high = ad936x.rx_gain_limits(radio.carrier_hz)
    rx_gain_db = min(high, max(round(radio.rx_gain_db + step_db), low))
    return structs.replace(radio, tx_gain_db=tx_gain_db, rx_gain_db=rx_gain_db)


def _advise(radio: RadioTable, better: RadioTable) -> Check:
    finding = f"recommended: tx_gain_db = {better.tx_gain_db:g}, rx_gain_db = {better.rx_gain_db:g}"
    if better.tx_gain_db > radio.tx_gain_db:
        eirp_dbm = link_budget.sent_dbm(better) + radio.antenna_gain_dbi
        finding += f", if you may radiate {eirp_dbm:g} dBm EIRP"
    values = {"tx_gain_db": better.tx_gain_db, "rx_gain_db": better.rx_gain_db}
    return Check("gains", "pass", finding, values=values)


def _check_reach(radio: RadioTable, better: RadioTable, plan: FramePlan, loss_db: float) -> Check:
    sizes_m2 = link_budget.PERSON_M2, link_budget.CAR_M2
    person_m, car_m = (link_budget.reach_m(radio, plan, m2, loss_db) for m2 in sizes_m2)
    finding = f"a person at {person_m:.0f} m, a car at {car_m:.0f} m"
    values = {"person_m": round(person_m, 1), "car_m": round(car_m, 1)}
    if better.tx_gain_db != radio.tx_gain_db:
        then_db = max(loss_db, link_budget.usual_loss_db(better))
        then_m = [link_budget.reach_m(better, plan, m2, then_db) for m2 in sizes_m2]
        finding += f" ({then_m[0]:.0f} m and {then_m[1]:.0f} m with those gains)"
    if car_m <= plan.detect.min_range_m:
        remedy = "lower detect.min_range_m, or raise radio.tx_gain_db or detect.samples"
        return Check("reach", "warn", f"{finding}, short of the window", remedy, values)
    return Check("reach", "pass", finding, values=values)
