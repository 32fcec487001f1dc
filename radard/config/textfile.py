"""Reads a small text file, in whichever encoding and with whichever line ends it was saved."""

import codecs
import re
from pathlib import Path
from typing import NamedTuple

_LARGEST_FILE = 2**20


class Text(NamedTuple):
    """A file's content, with no byte-order mark, and with a line feed for each line end."""

    text: str
    guessed_from: bytes | None = None
    """The file's bytes, if they were not Unicode and were taken for Windows-1252."""


def read(path: Path) -> Text:
    """Read a text file. Raises `OSError`, or a `ValueError` that quotes nothing from it."""
    with path.open("rb") as file:
        raw = file.read(_LARGEST_FILE + 1)
    if len(raw) > _LARGEST_FILE:
        raise ValueError("the file is larger than the limit of 1 MiB: is it the right one?")
    encoding = _encoding(raw)
    try:
        text, guessed_from = raw.decode(encoding), None
    except UnicodeDecodeError:
        if encoding != "utf-8" or b"\0" in raw:
            raise ValueError("the file is not text in a known encoding: save it as UTF-8") from None
        text, guessed_from = raw.decode("cp1252", "replace"), raw
    return Text(re.sub(r"\r+\n?", "\n", text.lstrip("\ufeff").rstrip("\x1a")), guessed_from)


def _encoding(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in raw[:2]:
        return "utf-16-le" if raw[0] else "utf-16-be"
    return "utf-8"
