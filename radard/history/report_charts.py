"""A survey's bar charts, as inline SVG. They stay readable when printed in grey."""

import math
from collections import Counter
from collections.abc import Sequence
from html import escape

from radard.history.report_tables import UNITS_MPS, Period, limit
from radard.history.survey import Survey

_WIDTH, _HEIGHT = 720, 196
_LEFT, _RIGHT, _TOP, _BOTTOM = 48, 700, 30, 168  # the edges of the plot
_DARK, _LIGHT, _OVER, _UNSEEN = "#1f4e79", "#8fb8de", "#e08a3c", "url(#unseen)"
_CHARACTER = 7  # the width of one, for spacing the labels

HATCHING = (
    '<svg width="0" height="0" aria-hidden="true" style="position:absolute">'
    '<pattern id="unseen" width="6" height="6" patternUnits="userSpaceOnUse"'
    ' patternTransform="rotate(45)"><rect width="1.5" height="6" fill="#aaa"/></pattern></svg>'
)
"""The fill of the time that was not observed. A page needs it once."""


def counts_chart(name: str, periods: Sequence[Period]) -> str:
    """A bar for each period, split by direction. Hatching covers the share not observed."""
    pairs = [(period.count("approaching"), period.count("receding")) for period in periods]
    top, parts = _grid(max(map(sum, pairs)))
    width = (_RIGHT - _LEFT) / len(periods)
    every = math.ceil((len(periods[0].label) + 2) * _CHARACTER / width)
    for index, (period, (coming, going)) in enumerate(zip(periods, pairs, strict=True)):
        x, inset = _LEFT + index * width, max(0.1 * width, (width - 60) / 2)
        parts += [
            _bar(x, width, period.observed_share, 1, _UNSEEN),
            _bar(x + inset, width - 2 * inset, 0, coming / top, _DARK),
            _bar(x + inset, width - 2 * inset, coming / top, (coming + going) / top, _LIGHT),
        ]
        if index % every == 0 and x + width / 2 + len(period.label) * _CHARACTER / 2 < _WIDTH:
            parts.append(_text(x + width / 2, _BOTTOM + 17, period.label))
    key = {"Approaching": _DARK, "Receding": _LIGHT, "Share not observed": _UNSEEN}
    return _svg(f"Counts {name.lower()}", parts, key)


def speeds_chart(survey: Survey, unit: str) -> str:
    """A histogram of the speeds. The part of each bar that is over the limit has its own colour."""
    scale, limit_mps = UNITS_MPS[unit], survey.limit_mps
    fastest = max(survey.speed_counts[-1][0], limit_mps or 0) / scale
    step = _round_step(fastest / 24)
    bins = int(fastest / step) + 1
    within: Counter[int] = Counter()
    over: Counter[int] = Counter()
    for speed_mps, count in survey.speed_counts:
        is_over = limit_mps is not None and speed_mps > limit_mps
        (over if is_over else within)[int(speed_mps / scale / step)] += count
    top, parts = _grid(max((within + over).values()))
    width = (_RIGHT - _LEFT) / bins
    for index in range(bins):
        x, low = _LEFT + index * width, within[index] / top
        parts += [
            _bar(x + 1, width - 2, 0, low, _DARK),
            _bar(x + 1, width - 2, low, low + over[index] / top, _OVER),
            _text(x, _BOTTOM + 17, f"{index * step:g}"),
        ]
    parts.append(_text(_WIDTH, _BOTTOM + 17, unit, "end"))
    key = {"Count": _DARK}
    if limit_mps is not None:
        x = _LEFT + limit_mps / scale / step * width
        parts.append(f'<path d="M{x:.1f} {_TOP}V{_BOTTOM}" stroke="#000" stroke-dasharray="5 3"/>')
        key = {"Within the limit": _DARK, f"Over {limit(survey, unit)}": _OVER}
    return _svg(f"Counts by speed, in {unit}", parts, key)


def _round_step(least: float) -> float:
    """The least of 1, 2 or 5 times a power of ten that is at least `least`."""
    power = 10.0 ** math.floor(math.log10(least))
    return next((power * digit for digit in (1, 2, 5) if power * digit >= least), 10 * power)


def _grid(highest: int) -> tuple[int, list[str]]:
    """The count at the top of the plot, and the grid lines with their labels."""
    step = round(_round_step(max(highest / 5, 1)))
    top = step * max(1, math.ceil(highest / step))
    parts = []
    for count in range(0, top + 1, step):
        y = _y(count / top)
        parts.append(f'<path d="M{_LEFT} {y:.1f}H{_RIGHT}" stroke="#ddd"/>')
        parts.append(_text(_LEFT - 6, y + 4, f"{count:,}", "end"))
    return top, parts


def _y(share: float) -> float:
    return _BOTTOM - share * (_BOTTOM - _TOP)


def _bar(x: float, width: float, low: float, high: float, fill: str) -> str:
    """A rectangle between two shares of the plot's height."""
    return _rectangle(x, _y(high), width, _y(low) - _y(high), fill) if high > low else ""


def _rectangle(x: float, y: float, width: float, height: float, fill: str) -> str:
    return (
        f'<rect x="{x:.1f}" y="{y:.1f}" width="{width:.1f}" height="{height:.1f}" fill="{fill}"/>'
    )


def _text(x: float, y: float, words: str, anchor: str = "middle") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(words)}</text>'


def _svg(name: str, parts: list[str], key: dict[str, str]) -> str:
    for index, (words, fill) in enumerate(key.items()):
        x = _LEFT + 140 * index
        parts += [_rectangle(x, 4, 14, 14, fill), _text(x + 19, 15, words, "start")]
    return (
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{escape(name)}"'
        f' font-size="12">{"".join(parts)}</svg>'
    )
