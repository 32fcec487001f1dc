"""The files inside a tar or zip archive."""

import tarfile
import zipfile
from contextlib import ExitStack
from pathlib import Path, PurePosixPath
from typing import IO


class Archive:
    """Nothing is unpacked. All that is opened is closed with `files`. Raises `ValueError`."""

    def __init__(self, path: Path, files: ExitStack) -> None:
        self._path, self._files = path, files
        self._members: dict[PurePosixPath, tarfile.TarInfo | zipfile.ZipInfo] = {}
        if tarfile.is_tarfile(path):  # first, since samples may happen to look like a zip's end
            with tarfile.open(path) as tar:
                self._members |= {PurePosixPath(m.name): m for m in tar if m.isfile()}
        elif zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as zipped:
                for m in zipped.infolist():  # some Windows tools write backslashes
                    self._members[PurePosixPath(m.filename.replace("\\", "/"))] = m
        else:
            raise ValueError("it is neither a .sigmf-meta file nor a tar or zip archive")

    @property
    def names(self) -> list[str]:
        """Its files, without the shadows that macOS adds."""
        return [str(name) for name in self._members if not name.name.startswith("._")]

    def open(self, name: str) -> tuple[IO[bytes], int]:
        """A file and its size.

        Each has a decompressor of its own. A shared one would start again from the top of the
        archive at every turn from the samples back to the metadata.
        """
        member, keep = self._members.get(PurePosixPath(name)), self._files.enter_context
        if isinstance(member, zipfile.ZipInfo):
            if member.flag_bits & 1:
                raise ValueError("the archive is encrypted: unpack it first")
            return keep(keep(zipfile.ZipFile(self._path)).open(member)), member.file_size
        if member and (file := keep(tarfile.open(self._path)).extractfile(member)):  # noqa: SIM115
            return keep(file), member.size
        raise ValueError(f"the archive lacks {name}")
