"""Reads whole frames from a recording, ours or another tool's, in constant memory."""

import itertools
import lzma
import os
import tarfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Annotated

import msgspec
import structlog

from hardware.radio import Frame, Stamp
from radard.recording.sigmf import metadata
from radard.recording.sigmf.samples import Datatype

log = structlog.get_logger()

META, DATA = ".sigmf-meta", ".sigmf-data"
_UNREADABLE = (
    ValueError,
    msgspec.MsgspecError,
    RecursionError,
    OverflowError,
    EOFError,
    tarfile.TarError,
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
    """Open from either file of the pair, their common name, or a `.sigmf` archive."""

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
        self, length: int, rate_hz: float, datatype: Datatype | None = None
    ) -> Iterator[tuple[Frame, Stamp]]:
        """Each capture cut into frames of `length` samples. No frame spans two captures."""
        kind, time_s, number = datatype or self.datatype, 0.0, 0
        step_s, size = length / rate_hz, length * kind.sample_bytes
        with self._explained():
            for segment, begin, end in self._extents(kind.sample_bytes):
                if segment.unix_s is not None:
                    if number and segment.number is not None and segment.unix_s > time_s - step_s:
                        step_s += segment.unix_s - time_s  # for frames that the metadata lacks
                    time_s = segment.unix_s
                number = number if segment.number is None else segment.number
                if segment.number is not None and end - begin >= 2 * size:
                    self.warn("the last frames have no metadata, so their times are estimated")
                for offset in range(begin, end - size + 1, size):
                    self._data.seek(offset)
                    if len(data := self._data.read(size)) < size:
                        raise EOFError("the data file has shrunk")
                    yield kind.decode(data), Stamp(time_s, number)
                    time_s, number = time_s + step_s, number + 1
                if not datatype and (end == begin or (end - begin) % size):
                    self.warn("part of a frame is left over, and is passed over")

    def warn(self, problem: str) -> None:
        """Log something about this recording, once."""
        if problem not in self._warned:
            self._warned.add(problem)
            log.warning(problem, recording=str(self.path))

    def _extents(self, sample_bytes: int) -> Iterator[tuple[metadata.Segment, int, int]]:
        """Each capture, with the bytes that its samples take up."""
        last = self._data.seek(0, os.SEEK_END) - self._core.trailing_bytes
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
            headers += segment.header_bytes
            begin = headers + (segment.start - origin) * sample_bytes
            end = headers + (following.start - origin) * sample_bytes if following else last
            yield segment, min(begin, last), min(end, last)

    def _open(self, path: Path) -> None:
        name = common_name(path)
        archive = None
        if name == str(path) and path.is_file():
            if not tarfile.is_tarfile(path):
                raise ValueError(f"it is neither a {META} file nor a .sigmf archive")
            archive = self._files.enter_context(tarfile.open(path))  # noqa: SIM115
            metas = [n for n in archive.getnames() if n.endswith(META) and "/._" not in f"/{n}"]
            if len(metas) != 1:
                raise ValueError(
                    f"the archive holds {len(metas)} recordings: unpack it and name one"
                )
            name = metas[0].removesuffix(META)

        def member(name: str) -> IO[bytes]:
            if not archive:
                return self._files.enter_context(Path(name).open("rb"))
            found = [
                m for m in archive if PurePosixPath(m.name) == PurePosixPath(name) and m.isfile()
            ]
            if not found or not (file := archive.extractfile(found[0])):
                raise ValueError(f"the archive lacks {name}")
            return file

        meta = member(name + META)
        try:
            self.fields, self._segments = metadata.parse(meta, self.warn)
            self._core = core = msgspec.convert(self.fields, _Core, strict=False)
        except _UNREADABLE as error:
            raise ValueError(f"its metadata is not SigMF: {error}") from None
        if core.num_channels != 1:
            raise ValueError(f"it has {core.num_channels} channels, and only one can be replayed")
        self.datatype, self.sample_rate_hz = Datatype(core.datatype), core.sample_rate
        self.carrier_hz = next(self._segments(), metadata.Segment(0)).carrier_hz
        beside = PurePosixPath(name).parent / PurePosixPath(core.dataset or "").name
        self._data = member(str(beside) if core.dataset else name + DATA)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            reason = error.strerror or error
            raise RecordingError(f"cannot read {error.filename or self.path}: {reason}") from None
        except _UNREADABLE as error:
            raise RecordingError(f"cannot replay {self.path}: {error}") from None
