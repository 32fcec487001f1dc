"""The metadata file. Ours has a capture on each line, so that it can grow and be streamed."""

import json
import math
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import UTC, datetime
from typing import IO, Annotated, Any, NamedTuple

import msgspec

from radard.recording.sigmf import dates

_OPENING = b'{"global": '
_CAPTURES = b'"annotations": [], "captures": [\n'
CLOSING = b"\n]}\n"
_LARGEST_WHOLE = 2**28
_MOST_VALUES = 2**24  # parsed, a value takes some 30 times the memory of its shortest text
_LONGEST_LINE = 2**20
_RATE_KEY = re.compile(r"samp(le|ling)?_?(rate|freq)|[:_](fs|sps)(_hz)?$", re.IGNORECASE)
_Finite = Annotated[float, msgspec.Meta(ge=-1e12, le=1e12)]
_Index = Annotated[int, msgspec.Meta(ge=0, le=2**63 - 1)]
Warn = Callable[[str], None]


class Stamp(NamedTuple):
    """What a recording keeps of a frame besides its samples."""

    time: float
    """When the frame began, in Unix seconds."""
    number: int
    tuning: int = 0
    """How often the radio had been set up afresh since the first frame."""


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
        "tuning": "radard:tuning",
        "global_index": "core:global_index",
        "sample_rate_hz": "core:sample_rate",
        "datatype": "core:datatype",
        "channels": "core:num_channels",
    },
):
    """One SigMF capture: contiguous samples."""

    start: int
    carrier_hz: _Finite | None = None
    date: str | None = None
    header_bytes: int = 0
    number: _Index | None = None
    time: _Finite | None = None
    """Exact, where `date` is rounded. On reading, `date` stands in for it."""
    tuning: _Index = 0
    global_index: _Index | None = None
    # SigMF has these three only as global fields, but a capture that changes one must not pass.
    sample_rate_hz: Annotated[float, msgspec.Meta(ge=1, le=1e12)] | None = None
    datatype: str | None = None
    channels: int | None = None
    tool_rates: dict[str, Any] = {}
    """The sample rate as other tools state it, by key. `_segment` gathers these."""

    def samples_lost_since(self, last: "Segment") -> int | None:
        """None if neither says: many tools, and ours, mark a gap by a new capture alone."""
        if self.global_index is None and last.global_index is None:
            return None
        return self._lead - last._lead

    def continues(self, last: "Segment") -> bool:
        """Whether a frame may span the two."""
        same_carrier = self.carrier_hz == last.carrier_hz
        return self.number is None and same_carrier and self.samples_lost_since(last) == 0

    @property
    def _lead(self) -> int:
        return 0 if self.global_index is None else self.global_index - self.start


def opening(fields: dict[str, Any]) -> bytes:
    """All that comes before the first capture."""
    return _OPENING + json.dumps(fields).encode() + b",\n" + _CAPTURES


def line(start: int, carrier_hz: float, stamp: Stamp) -> bytes:
    """One capture, with the comma that parts it from the last."""
    date = datetime.fromtimestamp(stamp.time, UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
    segment = Segment(
        start, carrier_hz, date, number=stamp.number, time=stamp.time, tuning=stamp.tuning
    )
    return b",\n" * bool(start) + msgspec.json.encode(segment)


def parse(file: IO[bytes], warn: Warn) -> tuple[dict[str, Any], Callable[[], Iterator[Segment]]]:
    """The global fields, and a way to go through the captures. Raises `ValueError`."""
    first = file.readline(_LONGEST_LINE)
    if first.startswith(_OPENING) and file.readline(_LONGEST_LINE) == _CAPTURES:
        offset = file.tell()
        fields = _object(_json(first[len(_OPENING) :].rstrip(b",\n"), warn), '"global"', warn)
        return fields, lambda: _stream(file, offset, warn)
    file.seek(0)
    whole = _json(_read_whole(file), warn)
    if not isinstance(whole, dict) or not isinstance(whole.get("global"), dict):
        raise ValueError('it has no "global" object')
    if (captures := whole.get("captures", [])) is None:
        warn('"captures" is null, so the samples are taken to be one capture')
    elif not isinstance(captures, list):
        raise ValueError('"captures" is not a list')
    segments = [_segment(capture, warn) for capture in captures or []]
    return _object(whole["global"], '"global"', warn), lambda: iter(segments)


def tool_rates(fields: dict[str, Any]) -> dict[str, Any]:
    """The fields outside the core that state a sample rate, such as `sdrangel:sample_rate`."""
    rates = {k: v for k, v in fields.items() if k != "core:sample_rate" and _RATE_KEY.search(k)}
    for key, value in rates.items():
        with suppress(TypeError, ValueError, OverflowError):
            rates[key] = number if math.isfinite(number := float(value)) else str(value)
    return rates


def _read_whole(file: IO[bytes]) -> bytearray:
    text, values = bytearray(), 0
    while piece := file.read(_LONGEST_LINE):
        text += piece
        values += sum(map(piece.count, b",[{"))
        if len(text) > _LARGEST_WHOLE or values > _MOST_VALUES:
            raise ValueError("it is larger than the limit of 256 MiB or 16 million values")
    return text


def _json(text: bytes | bytearray, warn: Warn) -> object:
    try:
        try:
            return json.loads(text, strict=False)
        except UnicodeDecodeError:
            warn("the metadata is not UTF-8, so some letters are replaced")
            return json.loads(text.decode("utf-8-sig", "replace"), strict=False)
    except RecursionError:
        raise ValueError("it is nested too deeply") from None


def _object(value: object, what: str, warn: Warn) -> dict[str, Any]:
    """Without its nulls, which tools write for what they do not know."""
    if not isinstance(value, dict):
        raise ValueError(f"{what} is not an object")
    for key in [key for key, item in value.items() if item is None]:
        warn(f"{key[:40]} is null, so it is taken as absent")
        del value[key]
    return value


def _segment(capture: object, warn: Warn) -> Segment:
    fields = {"core:sample_start": 0} | _object(capture, "a capture", warn)
    # A fault in these costs only a time or a join. In any other it would give wrong targets.
    for key, kind in (("core:datetime", str), ("core:global_index", _Index)):
        try:
            if key in fields:
                msgspec.convert(fields[key], kind, strict=False)
        except msgspec.ValidationError:
            warn(f"a {key} cannot be read, and is passed over")
            del fields[key]
    segment = msgspec.convert(fields | {"tool_rates": tool_rates(fields)}, Segment, strict=False)
    if segment.time is None and segment.date:
        segment.time, mended = dates.unix_s(segment.date)
        if segment.time is None:
            warn("a core:datetime cannot be read, and is passed over")
        elif mended:
            warn("a core:datetime has a leap second, or both an offset and a Z")
    return segment


def _stream(file: IO[bytes], offset: int, warn: Warn) -> Iterator[Segment]:
    file.seek(offset)
    while (text := file.readline(_LONGEST_LINE)).strip() != CLOSING.strip():
        if text.isspace():
            continue
        try:
            capture = _json(text.rstrip().removesuffix(b","), warn)
        except ValueError:
            warn("the metadata was cut short")
            return
        yield _segment(capture, warn)
