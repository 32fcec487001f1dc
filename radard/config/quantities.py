"""Numbers written as text, with or without a unit."""

import re

_LONGEST = 100  # characters: the pattern below backtracks
_QUANTITY = re.compile(r"([-+]?(?:\d[\d_]*\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(.*)", re.I | re.DOTALL)
_HERTZ = {
    prefix + unit: scale
    for unit in ("Hz", "S/s", "sps")
    for prefix, scale in (("", 1.0), ("k", 1e3), ("M", 1e6), ("G", 1e9))
}
_UNITS = {  # by the last word of the key
    "hz": _HERTZ,
    "m": {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3},
    "m2": {"m²": 1.0, "m2": 1.0},
    "mps": {"m/s": 1.0, "km/h": 1 / 3.6, "mph": 0.44704},
    "db": {"dB": 1.0},
    "dbi": {"dBi": 1.0, "dB": 1.0},
    "s": {"s": 1.0, "ms": 1e-3, "min": 60.0, "h": 3600.0},
    "deg": {"°": 1.0, "deg": 1.0, "degrees": 1.0},
    "h": {"mm/h": 1.0},  # rain_mm_per_h
}
COMMA = "has a comma (use a point for decimals, and nothing between thousands)"


def parse(text: str, key: str) -> float:
    """The number, in the unit that ends the key's name. A `ValueError` says what is wrong."""
    text = " ".join(text.split()).replace("\N{MINUS SIGN}", "-")
    if len(text) > _LONGEST:
        raise ValueError(f"has {len(text)} characters, and the limit for a number is {_LONGEST}")
    if re.search(r",\d", text):  # "1,000" is one in some countries, and a thousand in others
        raise ValueError(COMMA)
    if re.search(r"\d[ '’]\d|\d\.\d+\.\d", text):
        raise ValueError("has its digits in groups (put nothing between thousands)")
    if not (match := _QUANTITY.fullmatch(text)):
        raise ValueError("is not a number")
    digits, unit = match[1].replace("_", ""), match[2]
    if not unit and digits.isdecimal():
        return int(digits)
    known = _UNITS.get(key.rpartition("_")[2].partition("[")[0], {})
    scales = {"": 1.0} | {name.lower(): scale for name, scale in known.items()}
    if unit.lower() not in scales:
        choice = f"the units here are {', '.join(known)}" if known else "this key takes none"
        raise ValueError(f"has the unknown unit {unit!r} ({choice})")
    return float(f"{float(digits) * scales[unit.lower()]:.15g}")  # 2.45·10⁹, exactly
