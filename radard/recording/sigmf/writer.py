"""Writes frames on a thread of its own, so that the disk never holds up the radar."""

import contextlib
import os
import queue
import threading
import time
from collections.abc import Sequence
from io import FileIO
from pathlib import Path
from typing import Any

import numpy as np
import structlog

from hardware.radio import Frame
from radard.recording.sigmf import metadata
from radard.recording.sigmf.metadata import Stamp
from radard.recording.sigmf.reader import DATA, META, RecordingError

log = structlog.get_logger()

_QUEUE_BYTES, _MOST_QUEUED, _FEWEST_QUEUED = 2**25, 512, 4
_SYNC_S = 1.0
_DRAIN_S = 10.0


class Recorder:
    """Both files are valid after every frame. Its samples are written before its capture."""

    def __init__(
        self,
        name: Path,
        fields: dict[str, Any],
        carrier_hz: float,
        frame_samples: int,
        channels: int = 1,
    ) -> None:
        self._paths = Path(f"{name}{DATA}"), Path(f"{name}{META}")
        self._carrier_hz, self._frame_samples = carrier_hz, frame_samples
        self._files: list[FileIO] = []
        self.written = self.skipped = 0
        self.failure: str | None = None
        core: dict[str, Any] = {"core:datatype": "ci16_le", "core:version": "1.2.0"}
        if channels > 1:
            core["core:num_channels"] = channels
        header = metadata.opening(core | fields)
        try:
            for path in self._paths:
                self._files.append(FileIO(path, "x"))
            _write(self._files[1], 0, header + metadata.CLOSING)
            os.fsync(self._files[1].fileno())
        except OSError as error:
            self._discard()
            remedy = ": choose another name" if isinstance(error, FileExistsError) else ""
            raise RecordingError(f"cannot create {path}: {error.strerror}{remedy}") from None
        self._meta_end = len(header)
        self._frame_bytes = 4 * channels * frame_samples
        slots = min(max(_QUEUE_BYTES // self._frame_bytes, _FEWEST_QUEUED), _MOST_QUEUED)
        self._free = [np.empty((frame_samples, channels, 2), "<i2") for _ in range(slots)]
        self._queue: queue.SimpleQueue[tuple[Frame, Stamp] | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._run, name="record", daemon=True)
        self._thread.start()

    def offer(self, frames: Sequence[Frame], stamp: Stamp) -> None:
        """Queue a copy of each channel's frame, or leave them out if the disk is behind."""
        if self.failure:
            return
        if self._free:
            slot = self._free.pop()
            for words, frame in zip(slot.view("i4")[..., 0].T, frames, strict=True):
                words[:] = np.ascontiguousarray(frame, "<i2").view("i4")[:, 0]  # I and Q at once
            self._queue.put((slot, stamp))
            return
        self.skipped += 1
        if self.skipped.bit_count() == 1:
            log.warning("the disk is too slow: frames are left out", skipped=self.skipped)

    def close(self) -> None:
        """Write what is queued. A recording with no frames is removed."""
        self._queue.put(None)
        self._thread.join(_DRAIN_S)
        if self._thread.is_alive():
            self.failure = "the disk is not answering"
        elif self.written:
            for file in self._files:
                file.close()
        else:
            self._discard()

    def _run(self) -> None:
        sync_at = 0.0
        try:
            while item := self._queue.get():
                self._append(*item)
                self._free.append(item[0])
                if time.monotonic() >= sync_at:
                    self._sync()
                    sync_at = time.monotonic() + _SYNC_S
            self._sync()
        except OSError as error:
            self.failure = error.strerror
            log.error(
                "recording stopped; the radar goes on", error=self.failure, frames=self.written
            )
            with contextlib.suppress(OSError):  # a torn frame stays, so that a replay warns of it
                self._files[1].truncate(self._meta_end + len(metadata.CLOSING))
                _write(self._files[1], self._meta_end, metadata.CLOSING)

    def _append(self, frame: Frame, stamp: Stamp) -> None:
        data, meta = self._files
        start = self._frame_samples * self.written
        line = metadata.line(start, self._carrier_hz, stamp)
        _write(data, self._frame_bytes * self.written, frame.data.cast("B"))
        _write(meta, self._meta_end, line + metadata.CLOSING)
        self._meta_end += len(line)
        self.written += 1

    def _sync(self) -> None:
        for file in self._files:
            os.fsync(file.fileno())

    def _discard(self) -> None:
        for file, path in zip(self._files, self._paths, strict=False):  # only those that we made
            file.close()
            path.unlink(missing_ok=True)


def _write(file: FileIO, offset: int, data: bytes | memoryview) -> None:
    done = 0
    while done < len(data):
        done += os.pwrite(file.fileno(), data[done:], offset + done)
