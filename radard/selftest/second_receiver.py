"""The second receiver, judged against the first. The vendor does not test its socket."""

import math
from collections.abc import Iterator
from statistics import median

import numpy as np

from hardware.radio import Frame
from radard.daemon import gain_advice
from radard.selftest.measuring import Reading
from radard.selftest.report import Check, Verdict
from radard.selftest.trial import as_complex

_BLOCK = 512
_ROUNDING_LSB = 0.41  # the noise that the ADC's rounding alone makes
_UNEQUAL_DB, _BROKEN_DB = 6.0, 15.0  # between the receivers' noise, at one gain
_SHADOWED_DB = 20.0  # between the leakage at two antennas that stand side by side
_POOR_DEG, _BAD_DEG = 3.0, 10.0  # at half a wavelength, 3° of phase is 1° of bearing
_ONE_RECEIVER = "or set radio.receivers = 1"
_PIGTAIL = "press the u.FL plug home on RX2, and check the second antenna and its cable"


def check_quiet(first: Frame, second: Frame) -> Iterator[Check]:
    """Whether it is there, and its noise, from a capture in which nothing was transmitted."""
    remedy = f"replug the radio, and if that does not help, use another, {_ONE_RECEIVER}"
    first_lsb, second_lsb = _noise_lsb(first), _noise_lsb(second)
    if not second_lsb and first_lsb < _ROUNDING_LSB:
        finding = "neither receiver's noise reaches the ADC"
        yield Check("rx2", "warn", finding, "raise radio.rx_gain_db")
    elif not second_lsb:
        yield Check("rx2", "fail", "the second receiver's samples never change", remedy)
    elif np.array_equal(first, second):
        yield Check("rx2", "fail", "the second receiver's samples are the first's", remedy)
    else:
        yield Check("rx2", "pass", "the second receiver delivers samples of its own")
        yield _check_noise(first_lsb, second_lsb)
        return
    yield Check("rx2_noise", "skip", "it needs the second receiver's samples")


def check_air(firsts: list[Reading | None], seconds: list[Reading | None]) -> Iterator[Check]:
    """Its leakage and its phase. Each list has a receiver's readings of the same captures."""
    pairs = [(one, two) for one, two in zip(firsts, seconds, strict=True) if one and two]
    heard = sum(reading is not None for reading in firsts)
    if not heard:
        yield Check("rx2_leakage", "skip", "it needs the first receiver's leakage")
    elif len(pairs) < heard:
        finding = (
            f"the second receiver missed the leakage in {heard - len(pairs)} of {heard} frames"
        )
        yield Check("rx2_leakage", "fail", finding, _PIGTAIL)
    else:
        yield _check_leakage(pairs)
    if len(pairs) < 2:
        yield Check("rx2_phase", "skip", "it needs two frames with the leakage in both receivers")
    else:
        yield _check_phase(pairs)


def _noise_lsb(frame: Frame) -> float:
    """The rms of a typical block of samples, so that bursts of Wi-Fi do not count."""
    blocks = as_complex(frame[: len(frame) // _BLOCK * _BLOCK]).reshape(-1, _BLOCK)
    return math.sqrt(np.median(blocks.var(axis=1)))


def _check_noise(first_lsb: float, second_lsb: float) -> Check:
    over_db = 20 * math.log10(max(second_lsb, _ROUNDING_LSB) / max(first_lsb, _ROUNDING_LSB))
    finding = f"{second_lsb:.1f} steps of the ADC, {over_db:+.1f} dB against the first receiver"
    values = {"noise_lsb": round(second_lsb, 2), "over_first_db": round(over_db, 1)}
    if abs(over_db) <= _UNEQUAL_DB:
        return Check("rx2_noise", "pass", finding, values=values)
    remedy = "check both antennas and their cables; if they are sound, a receiver is faulty"
    verdict: Verdict = "fail" if abs(over_db) > _BROKEN_DB else "warn"
    return Check("rx2_noise", verdict, finding, remedy, values)


def _check_leakage(pairs: list[tuple[Reading, Reading]]) -> Check:
    level_db = 20 * math.log10(median(two.leakage_lsb / two.noise_lsb for _, two in pairs))
    over_db = 20 * math.log10(median(two.leakage_lsb / one.leakage_lsb for one, two in pairs))
    finding = f"{level_db:+.1f} dB over the noise, {over_db:+.1f} dB against the first receiver"
    values = {"leakage_db": round(level_db, 1), "over_first_db": round(over_db, 1)}
    if over_db < -_SHADOWED_DB:
        return Check("rx2_leakage", "warn", finding, _PIGTAIL, values)
    if advice := gain_advice.on_leakage(level_db):
        return Check("rx2_leakage", "warn", f"{finding}: {advice.problem}", advice.remedy, values)
    return Check("rx2_leakage", "pass", finding, values=values)


def _check_phase(pairs: list[tuple[Reading, Reading]]) -> Check:
    """Compare the cross-spectra of the static scene from capture to capture.

    Where a capture begins in the cycle, and the oscillators' phase, are common to both receivers,
    so they cancel in a cross-spectrum.
    """
    spectra = np.array(
        [np.fft.fft(two.static) * np.fft.fft(one.static).conj() for one, two in pairs]
    )
    rms_deg = float(np.degrees(np.angle(spectra @ spectra[0].conj())).std(ddof=1))
    finding = f"it varies by {rms_deg:.1f} degrees rms against the first, over {len(pairs)} frames"
    values = {"phase_rms_deg": round(rms_deg, 2)}
    if rms_deg <= _POOR_DEG:
        return Check("rx2_phase", "pass", finding, values=values)
    remedy = "press the u.FL plug home, fix both antennas and their cables, and stand clear of them"
    return Check("rx2_phase", "fail" if rms_deg > _BAD_DEG else "warn", finding, remedy, values)
