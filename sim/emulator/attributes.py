"""The emulated Pluto's attributes: their names, boot values and limits, and its XML."""

import errno
import math
import re
from collections import defaultdict
from typing import Literal, TypeAlias
from xml.etree import ElementTree

from hardware.pluto.ad936x import (
    AD9363_BANDWIDTH_HZ,
    PHY,
    RX,
    SILENT_GAIN_DB,
    TWO_RECEIVER_RATE_HZ,
    TX,
    rx_gain_limits,
)
from hardware.pluto.tdd import BOOT_POLARITIES, TDD

Chip: TypeAlias = Literal["ad9361", "ad9363", "ad9364"]
Firmware: TypeAlias = Literal["0.33", "0.39"]
"""The first has the iiod of 0.31 to 0.33. The second has that of 0.34 to 0.39, and a TDD engine."""
Key: TypeAlias = tuple[str, str, str, str]
"""Device, direction, channel, name. A device's own attributes have no direction or channel."""

DEVICE_IDS = {PHY: "iio:device0", TX: "iio:device2", RX: "iio:device3", TDD: "iio:device4"}

RX_LO = (PHY, "OUTPUT", "altvoltage0", "frequency")
TX_LO = (PHY, "OUTPUT", "altvoltage1", "frequency")
RX_POWERDOWN = (PHY, "OUTPUT", "altvoltage0", "powerdown")
TX_POWERDOWN = (PHY, "OUTPUT", "altvoltage1", "powerdown")
RATE = (PHY, "INPUT", "voltage0", "sampling_frequency")
RX_GAIN = (PHY, "INPUT", "voltage0", "hardwaregain")
TX_GAIN = (PHY, "OUTPUT", "voltage0", "hardwaregain")
RX_BANDWIDTH = (PHY, "INPUT", "voltage0", "rf_bandwidth")
TX_BANDWIDTH = (PHY, "OUTPUT", "voltage0", "rf_bandwidth")
GAIN_MODE = (PHY, "INPUT", "voltage0", "gain_control_mode")
RX2_GAIN = (PHY, "INPUT", "voltage1", "hardwaregain")
TX2_GAIN = (PHY, "OUTPUT", "voltage1", "hardwaregain")
RX2_GAIN_MODE = (PHY, "INPUT", "voltage1", "gain_control_mode")
TRACKING = (PHY, "INPUT", "voltage0", "quadrature_tracking_en")
FIR_ON = (PHY, "INPUT", "out", "voltage_filter_fir_en")
FIR = (PHY, "", "", "filter_fir_config")
LOOPBACK = (PHY, "", "DEBUG", "loopback")
BIST_TONE = (PHY, "", "DEBUG", "bist_tone")
BIST_PRBS = (PHY, "", "DEBUG", "bist_prbs")
TDD_ENABLE = (TDD, "", "", "enable")

_GAIN_MODES = "manual fast_attack slow_attack hybrid"
_SWITCHES = ("powerdown", "quadrature_tracking_en", "voltage_filter_fir_en", "raw")


class Attributes:
    """Reads and writes fail with `OSError`, as the driver's do."""

    def __init__(self, chip: Chip, firmware: Firmware, transceivers: int = 1) -> None:
        self.chip, self.firmware, self.transceivers = chip, firmware, transceivers
        self.rx_gains, self.tx_gains = (
            (RX_GAIN, RX2_GAIN)[:transceivers],
            (TX_GAIN, TX2_GAIN)[:transceivers],
        )
        self._numbers: dict[Key, float] = {
            RX_LO: 2.4e9,
            TX_LO: 2.45e9,
            RX_POWERDOWN: 0,
            TX_POWERDOWN: 0,
            RATE: 30.72e6,
            **dict.fromkeys(self.rx_gains, 71),
            **dict.fromkeys(self.tx_gains, -10),
            RX_BANDWIDTH: 18e6,
            TX_BANDWIDTH: 18e6,
            TRACKING: 1,
            FIR_ON: 0,
            LOOPBACK: 0,
            BIST_TONE: 0,
            BIST_PRBS: 0,
        }
        self.tdd_outputs = dict(BOOT_POLARITIES)
        """The engine is never triggered, so each output rests at the polarity that it last took."""
        if firmware == "0.39":
            self._numbers[TDD_ENABLE] = 0
            for channel, polarity in BOOT_POLARITIES.items():
                self._numbers[TDD, "OUTPUT", channel, "enable"] = 0
                self._numbers[TDD, "OUTPUT", channel, "polarity"] = polarity
        for index in range(4 * self.transceivers):
            for name, value in (
                ("raw", 1),
                ("scale", 0.25),
                ("frequency", 9_279_985),
                ("phase", 90_000 if index % 4 < 2 else 0),
            ):
                self._numbers[TX, "OUTPUT", f"altvoltage{index}", name] = value
        self._texts: dict[Key, str] = {
            **{(*gain[:3], "gain_control_mode"): "slow_attack" for gain in self.rx_gains},
            **{(*gain[:3], "gain_control_mode_available"): _GAIN_MODES for gain in self.rx_gains},
            FIR: "FIR Rx: 0,0 Tx: 0,0",
            (PHY, "INPUT", "temp0", "input"): "41228",
        }
        self._aliases: dict[Key, Key] = {  # one clock drives every sample rate
            (device, direction, "voltage0", "sampling_frequency"): RATE
            for device, direction in ((PHY, "OUTPUT"), (RX, "INPUT"), (TX, "OUTPUT"))
        }
        if transceivers == 2:  # the driver has one of each of these for both channels
            for shared in (RATE, RX_BANDWIDTH, TX_BANDWIDTH, TRACKING):
                self._aliases[*shared[:2], "voltage1", shared[3]] = shared
        ranged = (RX_LO, TX_LO, RATE, *self.rx_gains, *self.tx_gains, RX_BANDWIDTH, TX_BANDWIDTH)
        self._ranges = {(*key[:3], f"{key[3]}_available"): key for key in ranged}
        self._path_rates = (PHY, "", "", "tx_path_rates")
        self._fir_gain = 1.0
        self.retunes = 0
        """Writes of the RX LO or of an RX gain. Each changes the phase between the receivers."""

    def __getitem__(self, key: Key) -> float:
        return self._numbers[key]

    def tone_scales(self) -> list[float]:
        """The amplitudes of the DDS tones."""
        return [value for key, value in self._numbers.items() if key[3] == "scale"]

    def tx_power_db(self) -> float:
        """The TX gain plus the FIR's, over that of pyadi-iio's FIR for 20 MS/s, which halves."""
        gain = self._fir_gain if self[FIR_ON] else 1.0
        return self[TX_GAIN] + round(4 * 20 * math.log10(2 * max(gain, 1e-6))) / 4

    def switch_tones(self, raw: float) -> None:
        """The driver has one switch for all of the tones."""
        self._numbers.update({key: raw for key in self._numbers if key[3] == "raw"})

    def read(self, key: Key) -> str:
        """An attribute's text."""
        key = self._aliases.get(key, key)
        if key in self._ranges:
            return "[{:.10g} {:.10g} {:.10g}]".format(*self._range(self._ranges[key]))
        if key == self._path_rates:
            clocks = {"BBPLL": 32, "DAC": 8, "T2": 4, "T1": 4, "TF": 2, "TXSAMP": 1}
            return " ".join(f"{name}:{times * self[RATE]:.0f}" for name, times in clocks.items())
        if key in self._texts:
            return self._texts[key]
        if key not in self._numbers:
            raise OSError(errno.ENOENT, "no such attribute")
        form = {"hardwaregain": "{:.6f} dB", "scale": "{:.6f}"}.get(key[3], "{:.0f}")
        return form.format(self[key])

    def write(self, key: Key, text: str) -> None:
        """Set an attribute, to the nearest value that the chip can make."""
        key = self._aliases.get(key, key)
        if key[3] == "gain_control_mode" and key in self._texts and text in _GAIN_MODES.split():
            self._texts[key] = text
        elif key == FIR:
            self._load_fir(text)
        elif key == BIST_TONE:  # where it goes in, then its frequency, level and channel mask
            if not re.fullmatch(r"\d+( \w+){3}", text):
                raise OSError(errno.EINVAL, "not four numbers")
            self._write_number(key, text.split(maxsplit=1)[0])
        elif key in self._numbers:
            self._write_number(key, text)
        else:
            self.read(key)
            raise OSError(errno.EINVAL, "not a value that this attribute takes")

    def xml(self) -> bytes:
        """The context, as libiio describes one."""
        context = ElementTree.Element("context", name="local", description="radard emulator")
        for name, value in (
            ("hw_model", f"Emulated PlutoSDR ({self.chip.upper()})"),
            ("hw_serial", "emulated"),
            ("fw_version", f"v{self.firmware}"),
            ("ad9361-phy,model", "ad9363a" if self.chip == "ad9363" else self.chip),
        ):
            ElementTree.SubElement(context, "context-attribute", name=name, value=value)
        for device, identifier in DEVICE_IDS.items():
            if device != TDD or TDD_ENABLE in self._numbers:
                element = ElementTree.SubElement(context, "device", id=identifier, name=device)
                self._describe(element)
        return _DOCTYPE + ElementTree.tostring(context)

    def _load_fir(self, text: str) -> None:
        tx = re.search(r"^TX \d GAIN (0|-6) INT ([124])", text, re.MULTILINE)
        rx = re.search(r"DEC ([124])", text)
        taps = re.findall(r"^(-?\d{1,5})(?:, ?-?\d{1,5})?\r?$", text, re.MULTILINE)
        if not tx or not rx or not 0 < len(taps) <= 128:
            raise OSError(errno.EINVAL, "not a filter")
        self._texts[FIR] = f"FIR Rx: {len(taps)},{rx[1]} Tx: {len(taps)},{tx[2]}"
        # Interpolation puts zeros between the samples, which divides the gain by its factor.
        self._fir_gain = abs(sum(map(int, taps))) / 2**15 / int(tx[2]) * 2 ** (int(tx[1]) / 6)

    def _describe(self, device: ElementTree.Element) -> None:
        name = device.get("name")
        channels: dict[tuple[str, str], list[str]] = defaultdict(list)
        for key in (*self._numbers, *self._texts, *self._aliases, *self._ranges, self._path_rates):
            if key[0] == name:
                channels[key[1:3]].append(key[3])
        streams = [f"voltage{index}" for index in range(2 * self.transceivers) if name in (RX, TX)]
        for channel in streams:
            channels.setdefault(("INPUT" if name == RX else "OUTPUT", channel), [])
        own, debug = channels.pop(("", ""), []), channels.pop(("", "DEBUG"), [])
        for (direction, channel), attributes in channels.items():
            element = ElementTree.SubElement(device, "channel", id=channel, type=direction.lower())
            if channel.startswith("altvoltage"):
                element.set("name", _oscillator_name(name, int(channel[-1])))
            if channel in streams:
                layout = "le:S12/16>>0" if name == RX else "le:S16/16>>0"
                ElementTree.SubElement(element, "scan-element", index=channel[-1], format=layout)
            for attribute in attributes:
                ElementTree.SubElement(element, "attribute", name=attribute)
        for attribute in own:
            ElementTree.SubElement(device, "attribute", name=attribute)
        for attribute in debug:
            ElementTree.SubElement(device, "debug-attribute", name=attribute)

    def _write_number(self, key: Key, text: str) -> None:
        if not re.fullmatch(
            r"-?\d+(\.\d+)?"
            if key[3] in ("hardwaregain", "scale", "sampling_frequency") or key[0] == TX
            else r"\d+",
            text,
        ):
            raise OSError(errno.EINVAL, "not a number")
        if key in self.rx_gains and self._texts[*key[:3], "gain_control_mode"] != "manual":
            raise OSError(errno.EOPNOTSUPP, "the gain is automatic")
        if key in (RX_BANDWIDTH, TX_BANDWIDTH):  # clamped, whatever `_available` says
            widest = AD9363_BANDWIDTH_HZ if self.chip == "ad9363" else 56e6
            self._numbers[key] = min(max(float(text), 200e3), widest)
            return
        low, step, high = self._range(key)
        if not low <= float(text) <= high:
            raise OSError(errno.EINVAL, "out of range")
        step = {RX_LO: 2.384, TX_LO: 2.384, RATE: 3}.get(key, step)  # the synthesizers' own steps
        self._numbers[key] = min(max(round(float(text) / step) * step, low), high)
        self.retunes += key in (RX_LO, *self.rx_gains)
        if key[3] == "raw":
            self.switch_tones(self[key])
        if key[0] == TDD and self[TDD_ENABLE]:
            for channel in self.tdd_outputs:
                self.tdd_outputs[channel] = int(self[TDD, "OUTPUT", channel, "polarity"])
        if key == RX_LO:
            low, _, high = self._range(RX_GAIN)
            self._numbers.update({gain: min(max(self[gain], low), high) for gain in self.rx_gains})

    def _range(self, key: Key) -> tuple[float, float, float]:
        if key in (RX_LO, TX_LO):
            return (325e6, 1, 3.8e9) if self.chip == "ad9363" else (70e6, 1, 6e9)
        if key in self.rx_gains:
            low, high = rx_gain_limits(self[RX_LO])
            return low, 1, high
        if key == RATE:
            fastest = TWO_RECEIVER_RATE_HZ if self.transceivers == 2 else 61.44e6
            return 520_833 if self[FIR_ON] else 2_083_333, 1, fastest
        if key[3] in _SWITCHES or key[0] == TDD:
            return 0, 1, 1
        by_name = {
            "hardwaregain": (SILENT_GAIN_DB, 0.25, 0),
            "rf_bandwidth": (200e3, 1, 56e6 if key == RX_BANDWIDTH else 40e6),
            "scale": (0, 2**-14, 1),
            "phase": (0, 1, 360_000),
            "bist_tone": (0, 1, 2),
            "bist_prbs": (0, 1, 2),
            "loopback": (0, 1, 1),  # the driver's 2, which retransmits, is not emulated
        }
        return by_name.get(key[3], (0, 1, self[RATE] / 2))


def _oscillator_name(device: str | None, index: int) -> str:
    if device == PHY:
        return ("RX_LO", "TX_LO")[index]
    return f"TX{index // 4 + 1}_{'IQ'[index // 2 % 2]}_F{index % 2 + 1}"


_DOCTYPE = b"""<?xml version="1.0" encoding="utf-8"?><!DOCTYPE context [
<!ELEMENT context ANY><!ELEMENT context-attribute ANY><!ELEMENT device ANY>
<!ELEMENT channel ANY><!ELEMENT scan-element ANY><!ELEMENT attribute ANY>
<!ATTLIST context name CDATA #IMPLIED description CDATA #IMPLIED>
<!ATTLIST context-attribute name CDATA #IMPLIED value CDATA #IMPLIED>
<!ATTLIST device id CDATA #IMPLIED name CDATA #IMPLIED>
<!ATTLIST channel id CDATA #IMPLIED name CDATA #IMPLIED type CDATA #IMPLIED>
<!ATTLIST scan-element index CDATA #IMPLIED format CDATA #IMPLIED>
<!ELEMENT debug-attribute ANY><!ATTLIST debug-attribute name CDATA #IMPLIED>
<!ATTLIST attribute name CDATA #IMPLIED>]>"""
