"""The metadata file. Ours has a capture on each line, so that it can grow and be streamed."""

import json
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from typing import IO, Annotated, Any

import msgspec

from hardware.radio import Stamp

_OPENING = b'{"global": '
_CAPTURES = b'"annotations": [], "captures": [\n'
CLOSING = b"\n]}\n"
_LARGEST_WHOLE = 2**28
_LONGEST_LINE = 2**20
_Finite = Annotated[float, msgspec.Meta(ge=-1e12, le=1e12)]


class Segment(
    msgspec.Struct,
    omit_defaults=True,
    rename={
        "start": "core:sample_start",
        "carrier_hz": "core:frequency",
        "date": "core:datetime",
        "header_bytes": "core:header_bytes",
        "number": "radard:frame",
        "time": "radard:time",
    },
):
    """One SigMF capture: contiguous samples."""

    start: int
    carrier_hz: _Finite | None = None
    date: str | None = None
    header_bytes: int = 0
    number: int | None = None
    time: _Finite | None = None
    """Exact, where `date` is rounded."""

    @property
    def unix_s(self) -> float | None:
        """When it began, if it says."""
        if self.time is not None or not self.date:
            return self.time
        moment = datetime.fromisoformat(self.date)
        return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def opening(fields: dict[str, Any]) -> bytes:
    """All that comes before the first capture."""
    return _OPENING + json.dumps(fields).encode() + b",\n" + _CAPTURES


def line(start: int, carrier_hz: float, stamp: Stamp) -> bytes:
    """One capture, with the comma that parts it from the last."""
    date = datetime.fromtimestamp(stamp.time, UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
    segment = Segment(start, carrier_hz, date, number=stamp.number, time=stamp.time)
    return b",\n" * bool(start) + msgspec.json.encode(segment)


def parse(
    file: IO[bytes], warn: Callable[[str], None]
) -> tuple[dict[str, Any], Callable[[], Iterator[Segment]]]:
    """The global fields, and a way to go through the captures. Raises `ValueError`."""
    first = file.readline(_LONGEST_LINE)
    if first.startswith(_OPENING) and file.readline(_LONGEST_LINE) == _CAPTURES:
        offset = file.tell()
        fields = msgspec.json.decode(first[len(_OPENING) :].rstrip(b",\n"), type=dict[str, Any])
        return fields, lambda: _stream(file, offset, warn)
    file.seek(0)
    if len(text := file.read(_LARGEST_WHOLE + 1)) > _LARGEST_WHOLE:
        raise ValueError("it is larger than the limit of 256 MiB")
    whole = json.loads(text)
    if not isinstance(whole, dict) or not isinstance(whole.get("global"), dict):
        raise ValueError('it has no "global" object')
    captures = msgspec.convert(whole.get("captures", []), list[dict[str, Any]])
    segments = [
        msgspec.convert({"core:sample_start": 0} | c, Segment, strict=False) for c in captures
    ]
    return whole["global"], lambda: iter(segments)


def _stream(file: IO[bytes], offset: int, warn: Callable[[str], None]) -> Iterator[Segment]:
    file.seek(offset)
    while (text := file.readline(_LONGEST_LINE)).strip() != CLOSING.strip():
        if text == b"\n":
            continue
        try:
            yield msgspec.json.decode(text.rstrip(b",\r\n"), type=Segment)
        except msgspec.DecodeError:
            warn("the metadata was cut short")
            return
