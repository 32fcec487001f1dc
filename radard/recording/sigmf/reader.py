"""Reads whole frames from a recording, ours or another tool's, in constant memory."""

import itertools
import lzma
import os
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Annotated

import msgspec
import structlog

from hardware.radio import Frame
from radard.recording.sigmf import extensions, metadata
from radard.recording.sigmf.archive import Archive
from radard.recording.sigmf.metadata import Stamp
from radard.recording.sigmf.samples import Datatype

log = structlog.get_logger()

META, DATA = ".sigmf-meta", ".sigmf-data"
_MOST_WARNINGS = 32
_MOST_CHANNELS = 8  # a frame of every channel is held in memory
_LOWEST_CARRIER_HZ = 1e6
_UNREADABLE = (
    ValueError,
    msgspec.MsgspecError,
    RecursionError,
    OverflowError,
    EOFError,
    tarfile.TarError,
    zipfile.BadZipFile,
    NotImplementedError,  # a zip's method of compression
    zlib.error,
    lzma.LZMAError,
)


class RecordingError(Exception):
    """A recording cannot be read or written. The message names the cause."""


def common_name(path: Path) -> str:
    """What the names of a pair share, given that or either of them."""
    return str(path).removesuffix(META).removesuffix(DATA)


class _Core(msgspec.Struct, rename=lambda name: f"core:{name}"):
    datatype: str
    sample_rate: Annotated[float, msgspec.Meta(ge=1, le=1e12)] | None = None
    num_channels: int = 1
    dataset: str | None = None
    offset: Annotated[int, msgspec.Meta(ge=0)] = 0
    trailing_bytes: Annotated[int, msgspec.Meta(ge=0)] = 0


class Recording:
    """Open from either file of the pair, their common name, or an archive."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._files, self._warned = ExitStack(), set[str]()
        try:
            with self._explained():
                self._open(path)
        except RecordingError:
            self.close()
            raise

    def close(self) -> None:
        """Close the files."""
        self._files.close()

    def frames(
        self, length: int, rate_hz: float, datatype: Datatype | None = None, channels: int = 1
    ) -> Iterator[tuple[list[Frame], Stamp, float | None]]:
        """Frames of `length` samples from the first `channels`, each with its carrier.

        None spans a gap or a retuning.
        """
        kind, time_s, number = datatype or self.datatype, 0.0, 0
        sample_bytes = self.channels * kind.sample_bytes
        step_s, size = length / rate_hz, length * sample_bytes
        held, last, dated, left_over = bytearray(), None, False, False
        with self._explained():
            for segment, begin, end in self._extents(sample_bytes):
                joined = last is not None and segment.continues(last)
                held_s = len(held) / sample_bytes / rate_hz
                if last and not joined:
                    if (lost := segment.samples_lost_since(last)) and segment.time is None:
                        time_s += held_s + max(lost, 0) / rate_hz
                    left_over, held, held_s = left_over or bool(held), bytearray(), 0.0
                if segment.time is not None and not (joined and dated):
                    if number and segment.number is not None and segment.time > time_s - step_s:
                        step_s += segment.time - time_s  # for frames that the metadata lacks
                    time_s, dated = segment.time - held_s, True
                number, last = number if segment.number is None else segment.number, segment
                if segment.number is not None and end - begin >= 2 * size:
                    self.warn("the last frames have no metadata, so their times are estimated")
                left_over = left_over or (end == begin and not joined)
                at = begin
                while at < end:
                    count = min(size - len(held), end - at)
                    held += self._read(at, count)
                    at += count
                    if len(held) == size:
                        data, held = bytes(held), bytearray()
                        frames = [kind.decode(data, k, self.channels) for k in range(channels)]
                        yield frames, Stamp(time_s, number, segment.tuning), segment.carrier_hz
                        time_s, number = time_s + step_s, number + 1
            if not datatype and (left_over or held):
                self.warn("part of a frame is left over, and is passed over")

    def warn(self, problem: str) -> None:
        """Log something about this recording, once."""
        if problem not in self._warned and len(self._warned) < _MOST_WARNINGS:
            self._warned.add(problem)
            log.warning(problem, recording=str(self.path))

    def _read(self, offset: int, count: int) -> bytes:
        self._data.seek(offset)
        if len(data := self._data.read(count)) < count:
            raise EOFError("the data file has shrunk")
        return data

    def _check(self, segment: metadata.Segment) -> None:
        """Refuse a capture that changes what a replay cannot follow."""
        where = f"the capture at sample {segment.start}"
        for key, own, common in (
            ("sample_rate", segment.sample_rate_hz, self.sample_rate_hz),
            ("datatype", segment.datatype, self._core.datatype),
            ("num_channels", segment.channels, self.channels),
        ):
            if own is not None and own != common:
                raise ValueError(f"{where} has a core:{key} of its own: split the recording there")
        for key, rate in segment.tool_rates.items():
            if rate != self._tool_rates.get(key, self.sample_rate_hz):
                raise ValueError(f"{where} changes {key[:60]!r}: split the recording there")
        if segment.carrier_hz and abs(segment.carrier_hz) < _LOWEST_CARRIER_HZ:
            raise ValueError(f"{where} has core:frequency {segment.carrier_hz:g}: give it in Hz")

    def _extents(self, sample_bytes: int) -> Iterator[tuple[metadata.Segment, int, int]]:
        """Each capture, with the bytes that its samples take up."""
        last = max(self._size - self._core.trailing_bytes, 0)
        segments = self._segments()
        first, headers = next(segments, metadata.Segment(0)), 0
        # Some tools count samples from core:offset, and some from the start of the file.
        origin = min(self._core.offset, first.start)
        for segment, following in itertools.pairwise(itertools.chain([first], segments, [None])):
            assert segment
            if min(segment.start, segment.header_bytes) < 0 or (
                following and following.start < segment.start
            ):
                raise ValueError("its captures are not in order")
            self._check(segment)
            headers += segment.header_bytes
            begin = headers + (segment.start - origin) * sample_bytes
            end = headers + (following.start - origin) * sample_bytes if following else last
            yield segment, min(begin, last), min(end, last)

    def _open(self, path: Path) -> None:
        name = common_name(path)
        archive = None
        if name == str(path) and path.is_file():
            archive = Archive(path, self._files)
            metas = [n for n in archive.names if n.endswith(META)]
            if len(metas) != 1:
                raise ValueError(
                    f"the archive holds {len(metas)} recordings: unpack it and name one"
                )
            name = metas[0].removesuffix(META)

        def member(name: str) -> tuple[IO[bytes], int]:
            if archive:
                return archive.open(name)
            file = self._files.enter_context(Path(name).open("rb"))  # noqa: SIM115
            return file, os.fstat(file.fileno()).st_size

        meta, _ = member(name + META)
        try:
            self.fields, self._segments = metadata.parse(meta, self.warn)
            self._core = core = msgspec.convert(self.fields, _Core, strict=False)
            self.extensions = extensions.declared(self.fields, self.warn)
        except _UNREADABLE as error:
            raise ValueError(f"its metadata is not SigMF: {error}") from None
        # Before all else: such an extension may redefine anything, even the datatype.
        if unknown := [e.name for e in self.extensions if e.required and e.name != "radard"]:
            raise ValueError(
                f"it needs the extension {', '.join(map(repr, unknown[:5]))}, "
                "which is not optional and which radard does not know"
            )
        if self.fields.get("core:metadata_only") is True and not core.dataset:
            self.warn("core:metadata_only says that it comes without samples")
        self.channels = core.num_channels
        if not 1 <= self.channels <= _MOST_CHANNELS:
            raise ValueError(
                f"core:num_channels is {self.channels}, and radard reads 1 to {_MOST_CHANNELS}"
            )
        first = next(self._segments(), metadata.Segment(0))
        self.datatype, self.carrier_hz = Datatype(core.datatype), first.carrier_hz
        self.sample_rate_hz = core.sample_rate or first.sample_rate_hz
        self._tool_rates = metadata.tool_rates(self.fields) | first.tool_rates
        self._check(first)
        beside = PurePosixPath(name).parent / PurePosixPath(core.dataset or "").name
        self._data, self._size = member(str(beside) if core.dataset else name + DATA)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            reason = error.strerror or error
            raise RecordingError(f"cannot read {error.filename or self.path}: {reason}") from None
        except _UNREADABLE as error:
            raise RecordingError(f"cannot replay {self.path}: {error}") from None
