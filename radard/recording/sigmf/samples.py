"""SigMF's sample formats, brought to the 12 bits of a live frame."""

import math
import re

import numpy as np

from hardware.radio import ADC_FULL_SCALE, Frame

_WIDE = ("ci16", "cf32", "cf64", "ci32", "cu16", "cu32")
ALL = (*(f"{kind}_{order}" for order in ("le", "be") for kind in _WIDE), "ci8", "cu8")
"""SigMF's complex datatypes."""
_LIMIT = ADC_FULL_SCALE + 1


class Datatype:
    """Raises `ValueError` for any but a complex one."""

    def __init__(self, name: str) -> None:
        parts = re.fullmatch(r"([rc])([fiu])(8|16|32|64)(?:_([lb]e))?", name.lower())
        if not parts or parts[2] + parts[3] in ("f8", "f16") or (parts[3] != "8" and not parts[4]):
            raise ValueError(
                f"core:datatype {name[:40]!r} is not one of SigMF's, such as ci16_le or cf32_le"
            )
        if parts[1] == "r":
            raise ValueError(f"its samples are real-valued ({name}), and radar needs I and Q")
        self.name = name.lower()
        self._part = np.dtype(f"{'>' if parts[4] == 'be' else '<'}{parts[2]}{int(parts[3]) // 8}")
        self.sample_bytes = 2 * self._part.itemsize

    def decode(self, data: bytes, channel: int = 0, channels: int = 1) -> Frame:
        """One channel of interleaved samples.

        Integers that fit 12 bits stay as they are. Anything else is scaled to fit, by a power
        of two, so that samples which began as 12 bits lose nothing.
        """
        own = np.frombuffer(data, f"V{self.sample_bytes}")[channel::channels]
        parts = np.ascontiguousarray(own).view(self._part).reshape(-1, 2)
        if self._part.kind == "u":
            width = self._part.itemsize
            parts = (parts ^ self._part.type(2 ** (8 * width - 1))).astype(f"i{width}")
        with np.errstate(all="ignore"):
            peak = max(float(parts.max()), -float(parts.min()))
            if not 0 < peak < np.inf:
                return np.zeros(parts.shape, np.int16)
            if parts.dtype.kind == "i" and peak <= _LIMIT:
                return parts.astype(np.int16, copy=False)
            scaled = np.ldexp(parts.astype(np.float64), -math.ceil(math.log2(peak)))
            return np.array(np.rint(_LIMIT * scaled).clip(max=ADC_FULL_SCALE), np.int16)
