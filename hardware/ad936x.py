"""The attributes of an AD9361, AD9363 or AD9364: their limits, tuning, and silence.

`sdr` is a pyadi-iio ``ad9364``, which drives the first channel of any of the three.
"""

import math
from collections.abc import Callable
from typing import Any

from hardware.radio import SettingError, Settings

PHY, RX, TX = "ad9361-phy", "cf-ad9361-lpc", "cf-ad9361-dds-core-lpc"
SILENT_GAIN_DB = -89.75


def attribute(context: Any, device: str, channel: str, name: str, *, output: bool) -> Any:
    """A channel's attribute, or None if this board or firmware has none of that name."""
    found = context.find_device(device)
    found = found and found.find_channel(channel, output)
    return found.attrs.get(name) if found else None


def limits(context: Any, channel: str, name: str, *, output: bool) -> tuple[float, float]:
    """The range that the chip reports for an attribute, as ``[low step high]``."""
    available = attribute(context, PHY, channel, f"{name}_available", output=output)
    if available is None:
        return -math.inf, math.inf
    numbers = available.value.strip("[] \n").split()
    return float(numbers[0]), float(numbers[-1])


def check_fit(context: Any, settings: Settings) -> None:
    """Raise `SettingError` unless this chip can take the settings. Changes nothing."""
    for channel in ("altvoltage0", "altvoltage1"):
        _within(
            "carrier_hz", settings.carrier_hz, limits(context, channel, "frequency", output=True)
        )
    # The lowest rate on offer depends on the FIR that happens to be loaded.
    _, fastest = limits(context, "voltage0", "sampling_frequency", output=False)
    _within("sample_rate_hz", settings.sample_rate_hz, (521e3, fastest))
    _within(
        "tx_gain_db", settings.tx_gain_db, limits(context, "voltage0", "hardwaregain", output=True)
    )
    # The chip reports this range only for the band that it is tuned to now.
    _within("rx_gain_db", settings.rx_gain_db, rx_gain_limits(settings.carrier_hz))


def rx_gain_limits(carrier_hz: float) -> tuple[float, float]:
    """The ends of the driver's gain table for a band."""
    if carrier_hz > 4e9:
        return -10, 62
    return (-3, 71) if carrier_hz > 1.3e9 else (-1, 73)


def tune(sdr: Any, settings: Settings) -> None:
    """Apply everything but the transmit gain, which stays at its lowest."""
    context, rate = sdr.ctx, round(settings.sample_rate_hz)
    _mute(context)
    _zero_tones(context)
    _power_down(context, "0")  # it persists, and tuning calibrates against a running LO
    sdr.sample_rate = rate
    for device, output in ((RX, False), (TX, True)):  # another program may have left the FPGA at ÷8
        fpga = attribute(context, device, "voltage0", "sampling_frequency", output=output)
        if fpga and abs(8 * float(fpga.value) - rate) < 100:
            fpga.value = str(rate)
    sdr.rx_rf_bandwidth = int(
        min(rate, 56e6, limits(context, "voltage0", "rf_bandwidth", output=False)[1])
    )
    sdr.tx_rf_bandwidth = int(
        min(rate, 40e6, limits(context, "voltage0", "rf_bandwidth", output=True)[1])
    )
    sdr.rx_lo = sdr.tx_lo = round(settings.carrier_hz)  # one step apart is a false velocity
    sdr.gain_control_mode_chan0 = "manual"  # in any other mode pyadi-iio skips the next line
    sdr.rx_hardwaregain_chan0 = round(settings.rx_gain_db)
    tracking = attribute(context, PHY, "voltage0", "quadrature_tracking_en", output=False)
    if tracking:
        tracking.value = "0"  # it hunts when the two LOs are equal


def read_back(sdr: Any, wanted: Settings) -> tuple[Settings, str | None]:
    """The settings in force, and the first that is not what was asked for, if any."""
    actual = Settings(
        float(sdr.rx_lo),
        float(sdr.sample_rate),
        float(sdr.tx_hardwaregain_chan0),
        float(sdr.rx_hardwaregain_chan0),
    )
    for key, value, tolerance in (
        ("carrier_hz", actual.carrier_hz, 100),
        ("carrier_hz", float(sdr.tx_lo), 100),
        ("sample_rate_hz", actual.sample_rate_hz, 50),
        ("tx_gain_db", actual.tx_gain_db, 0.25),
        ("rx_gain_db", actual.rx_gain_db, 1),
    ):
        if abs(value - getattr(wanted, key)) > tolerance:
            return (
                actual,
                f"radio.{key} is {value:.10g} on the radio, not {getattr(wanted, key):.10g}",
            )
    return actual, None


def silencing_steps(context: Any, destroy_buffer: Callable[[], None]) -> list[Callable[[], None]]:
    """In order. Without its buffer the DAC plays the DDS tones, and without those the LO leaks."""
    return [
        lambda: _mute(context),
        destroy_buffer,
        lambda: _zero_tones(context),
        lambda: _power_down(context, "1"),
    ]


def _mute(context: Any) -> None:
    for channel in ("voltage0", "voltage1"):  # an AD9361 has a second transmitter
        if gain := attribute(context, PHY, channel, "hardwaregain", output=True):
            gain.value = str(SILENT_GAIN_DB)


def _zero_tones(context: Any) -> None:
    for index in range(8):
        if scale := attribute(context, TX, f"altvoltage{index}", "scale", output=True):
            scale.value = "0"


def _power_down(context: Any, value: str) -> None:
    if powerdown := attribute(context, PHY, "altvoltage1", "powerdown", output=True):
        powerdown.value = value


def _within(key: str, value: float, span: tuple[float, float]) -> None:
    if not span[0] <= value <= span[1]:
        raise SettingError(
            f"radio.{key} = {value:.10g} is outside this radio's range: "
            f"choose from {span[0]:.10g} to {span[1]:.10g}"
        )
