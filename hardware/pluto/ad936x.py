"""The attributes of an AD9361, AD9363 or AD9364: their limits, tuning, and silence.

`sdr` is a pyadi-iio ``ad9364``, which drives the first channel of any of the three. It serves a
board with two receivers (2R2T) too: ``adi.ad9361`` would also stream to the second transmitter.
"""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeAlias

from hardware.pluto import tdd
from hardware.radio import RadioError, SettingError, Settings

PHY, RX, TX = "ad9361-phy", "cf-ad9361-lpc", "cf-ad9361-dds-core-lpc"
SILENT_GAIN_DB = -89.75
BOOT_KERNEL_BUFFERS = 4
AD9363_BANDWIDTH_HZ = 20e6
TWO_RECEIVER_RATE_HZ = 30.72e6
"""The highest rate of a board that is set up for two receivers (2R2T), even if one streams."""
TWO_RECEIVER_COMMANDS = (
    "fw_setenv attr_name compatible",
    "fw_setenv attr_val ad9361",
    "fw_setenv compatible ad9361",
    "fw_setenv mode 2r2t",
    "reboot",
)

ReceiverState: TypeAlias = dict[tuple[str, str], str]
"""The values of the phy's attributes, by channel and name."""

_RECEIVERS = ("voltage0", "voltage1")  # the phy's input channels
# In the order of restoring: the gain's range follows the band, and only manual mode takes a gain.
_RECEIVER_STATE = (
    ("altvoltage0", "frequency", True),
    ("voltage0", "gain_control_mode", False),
    ("voltage0", "hardwaregain", False),
    ("voltage0", "quadrature_tracking_en", False),
    ("voltage1", "gain_control_mode", False),
    ("voltage1", "hardwaregain", False),
    ("voltage1", "quadrature_tracking_en", False),
)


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


def receivers(context: Any) -> int:
    """How many receivers the board is set up for.

    The streaming device tells. The phy's input ``voltage2`` is an auxiliary ADC on every board.
    """
    second = context.find_device(RX).find_channel("voltage2", False)
    return 2 if second and second.scan_element else 1


def check_fit(context: Any, settings: Settings) -> None:
    """Raise `SettingError` unless this chip can take the settings. Changes nothing."""
    if settings.receivers > receivers(context):
        raise SettingError(f"radio.receivers = 2, but {_why_one_receiver(context)}")
    if settings.sample_rate_hz > TWO_RECEIVER_RATE_HZ and _halves_rate(context, settings):
        way_back = ", or run 'fw_setenv mode 1r1t; reboot' on the radio"
        raise SettingError(
            f"radio.sample_rate_hz = {settings.sample_rate_hz:.10g} is too high for a radio that "
            f"is set up for two receivers: lower it to {TWO_RECEIVER_RATE_HZ / 1e6:g} MHz or less"
            + (way_back if settings.receivers == 1 else "")
        )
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


def _why_one_receiver(context: Any) -> str:
    """Say why a board has no second receiver, and what its owner can do about it."""
    if early := re.search(r"PlutoSDR Rev\.([AB])\b", context.attrs.get("hw_model", "")):
        return (
            f"this is a rev {early[1]} Pluto, whose second receiver is not wired to a socket: "
            "use a rev C or D, or set radio.receivers = 1"
        )
    firmware = re.match(r"v0\.(\d{1,3})\b", context.attrs.get("fw_version", ""))
    update = "install firmware v0.32 or later, " if firmware and int(firmware[1]) < 32 else ""
    return (
        f"this radio is set up for one receiver: if it is a rev C or D Pluto, {update}"
        f"log in to it with ssh as root, and run '{'; '.join(TWO_RECEIVER_COMMANDS)}'"
    )


def _halves_rate(context: Any, settings: Settings) -> bool:
    """Whether `TWO_RECEIVER_RATE_HZ` is the limit.

    The limit is that of a Pluto's CMOS data port. Other boards have an LVDS port, twice as fast.
    """
    if settings.receivers == 2:
        return True
    if receivers(context) == 1:
        return False
    lvds = context.find_device(PHY).debug_attrs.get("adi,lvds-mode-enable")
    return not lvds or lvds.value.strip() != "1"


def rx_gain_limits(carrier_hz: float) -> tuple[float, float]:
    """The ends of the driver's gain table for a band."""
    if carrier_hz > 4e9:
        return -10, 62
    return (-3, 71) if carrier_hz > 1.3e9 else (-1, 73)


def fir_gain_db(sample_rate_hz: float) -> float:
    """How much more the FIR that pyadi-iio loads for a rate transmits than that for 20 MS/s.

    The taps of each sum to 2, but up to 20 MS/s they interpolate by 4, and above it by 2.
    """
    return 6.0 if round(sample_rate_hz) > 20_000_000 else 0.0


def chip_tx_gain_db(settings: Settings) -> float:
    """The chip's gain that makes `tx_gain_db` one power at every rate, as far as it goes down."""
    gain_db = round(4 * settings.tx_gain_db) / 4 - fir_gain_db(settings.sample_rate_hz)
    return max(gain_db, SILENT_GAIN_DB)


def clamped_bandwidth_hz(context: Any, sample_rate_hz: float) -> float | None:
    """What the driver would clamp the analog bandwidth to, if it would. Changes nothing.

    `rf_bandwidth_available` is the same on every chip, but the LO's range tells an AD9363.
    """
    lowest_hz, _ = limits(context, "altvoltage0", "frequency", output=True)
    named = context.attrs.get("ad9361-phy,model", "").startswith("ad9363")
    narrow = lowest_hz >= 325e6 if math.isfinite(lowest_hz) else named
    return AD9363_BANDWIDTH_HZ if narrow and round(sample_rate_hz) > AD9363_BANDWIDTH_HZ else None


def receiver_state(context: Any) -> ReceiverState:
    """What `restore_receiver` puts back."""
    return {
        (channel, name): found.value.split()[0]  # a gain is read with its unit, and written without
        for channel, name, output in _RECEIVER_STATE
        if (found := attribute(context, PHY, channel, name, output=output))
    }


def restore_receiver(context: Any, state: ReceiverState) -> None:
    """Not the rate, the bandwidths or the TX LO: those recalibrate a running transmitter."""
    for channel, name, output in _RECEIVER_STATE:
        automatic = state.get((channel, "gain_control_mode")) != "manual"
        if (channel, name) in state and not (name == "hardwaregain" and automatic):
            attribute(context, PHY, channel, name, output=output).value = state[channel, name]


def transmitter_state(context: Any) -> list[str]:
    """Enough to tell whether another program has set the transmitter up since."""
    places = (
        ("altvoltage1", "frequency"),
        ("voltage0", "sampling_frequency"),
        ("voltage0", "hardwaregain"),
    )
    return [attribute(context, PHY, *place, output=True).value for place in places]


def tune(sdr: Any, settings: Settings) -> float | None:
    """Apply everything but the transmit gain, which stays at its lowest.

    Returns the analog bandwidth in force, if the driver made it narrower than was asked.
    """
    context, rate = sdr.ctx, round(settings.sample_rate_hz)
    _mute(context)
    _zero_tones(context)
    _end_loopback(context)  # a killed self-test leaves it on, and the radar would be deaf
    _end_test_signals(context)
    tdd.stop(context)
    for oscillator in ("altvoltage0", "altvoltage1"):  # tuning calibrates against running LOs
        _power_down(context, oscillator, "0")
    sdr.sample_rate = rate
    for device, output in ((RX, False), (TX, True)):  # another program may have left the FPGA at ÷8
        fpga = attribute(context, device, "voltage0", "sampling_frequency", output=output)
        if fpga and abs(8 * float(fpga.value) - rate) < 100:
            fpga.value = str(rate)
    rx_hz = int(min(rate, 56e6, limits(context, "voltage0", "rf_bandwidth", output=False)[1]))
    tx_hz = int(min(rate, 40e6, limits(context, "voltage0", "rf_bandwidth", output=True)[1]))
    sdr.rx_rf_bandwidth, sdr.tx_rf_bandwidth = rx_hz, tx_hz
    sdr.rx_lo = sdr.tx_lo = round(settings.carrier_hz)  # one step apart is a false velocity
    for channel in _RECEIVERS[: settings.receivers]:
        _input(context, channel, "gain_control_mode").value = "manual"  # no other takes a gain
        _input(context, channel, "hardwaregain").value = str(round(settings.rx_gain_db))
        if tracking := _input(context, channel, "quadrature_tracking_en"):
            tracking.value = "0"  # it hunts when the two LOs are equal, and moves the phase
    pairs = (float(sdr.rx_rf_bandwidth), rx_hz), (float(sdr.tx_rf_bandwidth), tx_hz)
    return min((actual for actual, asked in pairs if actual < asked), default=None)


def read_back(sdr: Any, wanted: Settings) -> tuple[Settings, str | None]:
    """The settings in force, and the first that is not what was asked for, if any."""
    fir_db = fir_gain_db(wanted.sample_rate_hz)  # the rate as read back may be across the step
    wanted = replace(wanted, tx_gain_db=chip_tx_gain_db(wanted) + fir_db)
    actual = Settings(
        float(sdr.rx_lo),
        float(sdr.sample_rate),
        float(sdr.tx_hardwaregain_chan0) + fir_db,
        float(sdr.rx_hardwaregain_chan0),
        wanted.receivers,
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
    if wanted.receivers == 1:
        return actual, None
    return actual, _second_receiver_difference(sdr.ctx, wanted.rx_gain_db)


def _second_receiver_difference(context: Any, wanted_db: float) -> str | None:
    mode = _input(context, "voltage1", "gain_control_mode").value.strip()
    if mode != "manual":
        return f"the second receiver's gain control is {mode} on the radio, not manual"
    gain_db = float(_input(context, "voltage1", "hardwaregain").value.split()[0])
    if abs(gain_db - wanted_db) > 1:
        return f"radio.rx_gain_db is {gain_db:g} on the second receiver, not {wanted_db:g}"
    return None


def silencing_steps(context: Any, destroy_buffer: Callable[[], None]) -> list[Callable[[], None]]:
    """The steps that silence the transmitter, in order.

    Without its buffer the DAC plays the DDS tones, and without those the LO leaks.
    """
    return [
        lambda: _mute(context),
        destroy_buffer,
        lambda: _zero_tones(context),
        lambda: _power_down(context, "altvoltage1", "1"),
        lambda: _end_loopback(context),
    ]


def loop_back(context: Any) -> None:
    """Return the transmitted words to the receiver, at the chip's digital port."""
    switch = _loopback(context)
    if switch is None:
        raise RadioError(
            f"this radio's {PHY} has no debug attribute 'loopback': install the vendor's firmware"
        )
    _mute(context)  # the loopback does not keep the words from the DAC
    switch.value = "1"  # never 2, with which the FPGA retransmits whatever it receives


def tones_are_zero(context: Any) -> bool:
    """Whether the DAC is silent while it has no buffer."""
    return not any(float(scale.value) for scale in _tone_scales(context))


def _input(context: Any, channel: str, name: str) -> Any:
    return attribute(context, PHY, channel, name, output=False)


def _end_test_signals(context: Any) -> None:
    """The chip's built-in self-test (BIST) puts a tone or random bits in place of the samples."""
    switches = context.find_device(PHY).debug_attrs
    for name, off in (("bist_prbs", "0"), ("bist_tone", "0 0 0 0")):  # a tone takes four numbers
        if name in switches and switches[name].value.split()[:1] != ["0"]:
            switches[name].value = off


def _end_loopback(context: Any) -> None:
    if switch := _loopback(context):
        switch.value = "0"


def _loopback(context: Any) -> Any:
    return context.find_device(PHY).debug_attrs.get("loopback")


def _mute(context: Any) -> None:
    for channel in ("voltage0", "voltage1"):  # an AD9361 has a second transmitter
        if gain := attribute(context, PHY, channel, "hardwaregain", output=True):
            gain.value = str(SILENT_GAIN_DB)


def _tone_scales(context: Any) -> list[Any]:
    """Four tones for each transmitter. One that a buffer leaves out goes on playing its own."""
    scales = (attribute(context, TX, f"altvoltage{i}", "scale", output=True) for i in range(8))
    return [scale for scale in scales if scale]


def _zero_tones(context: Any) -> None:
    for scale in _tone_scales(context):
        scale.value = "0"


def _power_down(context: Any, oscillator: str, value: str) -> None:
    if powerdown := attribute(context, PHY, oscillator, "powerdown", output=True):
        powerdown.value = value


def _within(key: str, value: float, span: tuple[float, float]) -> None:
    if not span[0] <= value <= span[1]:
        raise SettingError(
            f"radio.{key} = {value:.10g} is outside this radio's range: "
            f"choose from {span[0]:.10g} to {span[1]:.10g}"
        )
