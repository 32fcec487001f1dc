"""What the writer of a TOML file probably meant, in words for an error or a warning."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Iterator

from msgspec import inspect

_HEADING = re.compile(r"[ \t]*(\[\[?)[ \t]*([\w.-]+)[ \t]*]")


def for_unknown_key(name: str, table: inspect.StructType, file: inspect.StructType) -> str:
    """Name the table that the key belongs in, or the key that it resembles."""
    here, places = [field.name for field in table.fields], _places(file)
    if name in places:
        return f"{name} belongs {_where(places[name])}"
    for close in difflib.get_close_matches(name[:100].lower(), {*here, *places}, n=1):
        return f"did you mean {close}{'' if close in here else ' ' + _where(places[close])}?"
    return f"the keys here are {', '.join(here)}"


def for_repeat(lines: list[str], file: inspect.StructType) -> str:
    """Explain the last of these lines, which repeats a key or a heading."""
    lists = [heading[2:-2] for heading, _ in _tables(file) if heading.startswith("[[")]
    heading = next(filter(None, map(_HEADING.match, reversed(lines))), None)
    is_heading, key = _HEADING.match(lines[-1]), lines[-1].partition("=")[0].strip()[:60]
    if heading:
        meant = difflib.get_close_matches(heading[2][:100].lower(), lists, n=1, cutoff=0.8)
    else:
        homes = _places(file).get(key, [])
        meant = [] if "" in homes else [home[2:-2] for home in homes if home.startswith("[[")]
    fault = f"line {len(lines)} repeats {lines[-1].strip()[:60] if is_heading else key!r}"
    if meant:
        entry = re.sub("ies$", "y", meant[0]).removesuffix("s") if "." not in meant[0] else "entry"
        return f"{fault}: each {entry} needs its own [[{meant[0]}]] above it, in double brackets"
    return f"{fault}: {'put all of its keys under one heading' if is_heading else 'keep one'}"


def look_alikes(key: str, names: Iterable[str]) -> Iterator[str]:
    """A warning for each name in the list `key` that a reader would take for an earlier one."""
    seen: dict[str, tuple[int, str]] = {}
    for number, name in enumerate(names, 1):
        folded = unicodedata.normalize("NFKC", name).casefold()
        visible = "".join(c for c in folded if unicodedata.category(c) != "Cf")
        first, other = seen.setdefault(" ".join(visible.split()), (number, name))
        if other != name:
            yield (
                f"{key}[{first}].name = {other!a} and {key}[{number}].name = {name!a} look alike, "
                f"but are two {key}: rename one"
            )


def _tables(table: inspect.StructType, key: str = "") -> Iterator[tuple[str, inspect.StructType]]:
    """Every table within this one, with its heading."""
    for field in table.fields:
        name = f"{key}.{field.name}" if key else field.name
        for kind in field.type.types if isinstance(field.type, inspect.UnionType) else [field.type]:
            inner = kind.item_type if isinstance(kind, inspect.VarTupleType) else kind
            if isinstance(inner, inspect.StructType):
                yield f"[{name}]" if inner is kind else f"[[{name}]]", inner
                yield from _tables(inner, name)


def _places(file: inspect.StructType) -> dict[str, list[str]]:
    """The headings under which each key may stand. The top of the file has an empty one."""
    places: dict[str, list[str]] = {}
    for heading, table in (("", file), *_tables(file)):
        for field in table.fields:
            places.setdefault(field.name, []).append(heading)
    return places


def _where(headings: list[str]) -> str:
    top = "at the top, above the first table"
    return " or ".join(f"under {heading}" if heading else top for heading in headings)
