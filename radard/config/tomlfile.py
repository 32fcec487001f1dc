"""Reads a TOML file, as people really save it, into a typed record."""

import math
import re
import tomllib
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar, cast

import msgspec
import structlog
from msgspec import inspect

from radard.config import hints, quantities, textfile, toml_limits
from radard.errors import ConfigError

log = structlog.get_logger()

Record = TypeVar("Record", bound=msgspec.Struct)


class Table(msgspec.Struct, frozen=True, kw_only=True):
    """A table of a TOML file. The methods are called on the record of a whole file only."""

    @classmethod
    def with_defaults(cls, written: dict[str, Any]) -> dict[str, Any]:
        """The file's unchecked keys, and those defaults that depend on them."""
        return written

    def warnings(self, written: dict[str, Any]) -> Iterator[str]:
        """Warnings about values that are allowed, but are probably mistakes."""
        yield from ()


def load(path: Path, record: type[Record]) -> Record:
    """Read `path`. Whatever is wrong becomes a `ConfigError` that names the key and the remedy."""
    text = read(path)
    try:
        loaded, written = _parse(text, record)
    except ValueError as error:
        raise ConfigError(f"{path}: {error}") from None
    for warning in loaded.warnings(written) if isinstance(loaded, Table) else ():
        _warn_once(hash(text), warning, file=str(path))
    return loaded


def read(path: Path) -> str:
    """A small text file, whatever its encoding and line ends."""
    try:
        text, guessed_from = textfile.read(path)
    except OSError as error:
        raise ConfigError(f"cannot read {path}: {error.strerror}") from None
    except ValueError as error:
        raise ConfigError(f"{path}: {error}") from None
    if guessed_from and (guess := re.search(r"^[^#\n]*[^\0-\x7f].*", text, re.MULTILINE)):
        line = _masked(guess[0])[:80]
        _warn_once(hash(text), "not UTF-8, so read as Windows-1252", file=str(path), line=line)
    # Text pasted from a web page has no-break spaces, which TOML allows only inside a value.
    return re.sub(
        r"^[\w \xa0]*(=[ \xa0]*)?",
        lambda key: key[0].replace("\xa0", " "),
        text,
        flags=re.MULTILINE,
    )


def keys_given(path: Path) -> set[str]:
    """The keys that a file spells out, as `key` or `table.key`. It must have loaded already."""
    tables = _tables(read(path), _kind(Table))
    return {
        *tables,
        *(
            f"{name}.{key}"
            for name, keys in tables.items()
            if isinstance(keys, dict)
            for key in keys
        ),
    }


def parse(text: str, record: type[Record]) -> Record:
    """Parse and check TOML text. Raises `ValueError`."""
    return _parse(text, record)[0]


def convert(written: object, record: type[Record]) -> Record:
    """Check one table as TOML gave it. Raises `ValueError`."""
    kind = _kind(record)
    return cast("Record", _table(written, kind, "", kind))


def _parse(text: str, record: type[Record]) -> tuple[Record, dict[str, Any]]:
    written = _tables(text, _kind(record))
    complete = record.with_defaults(written) if issubclass(record, Table) else written
    return convert(complete, record), written


def _kind(record: type[msgspec.Struct]) -> inspect.StructType:
    return cast("inspect.StructType", inspect.type_info(record))


@lru_cache(maxsize=64)
def _warn_once(_content_hash: int, warning: str, **fields: str) -> None:
    """Log a warning once for each content of a file, which a command may read several times."""
    log.warning(warning, **fields)


def _masked(line: str) -> str:
    """A line that is fit for a message, even if a password was put where none belongs."""
    return re.sub(r"(ssh://[^:@]*:).*(?=@)|(password[ \t]*=).*", r"\1\2…", line[:1000])


def _tables(text: str, file: inspect.StructType) -> dict[str, Any]:
    toml_limits.check(text)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise ValueError("not valid TOML: it is nested too deeply") from None
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        lines = text.split("\n")[: int(place[1])] if place else text.rstrip().split("\n")
        line = _masked(lines[-1])
        repeats = str(error).startswith(("Cannot overwrite", "Cannot declare"))
        if repeats and re.match(r"[ \t]*(\[+[ \t]*[a-zA-Z]|[\w.-]+[ \t]*=)", line):
            raise ValueError(hints.for_repeat(lines, file)) from None
        if line.lstrip().startswith("```"):
            raise ValueError(f"line {len(lines)} is a Markdown code fence: delete it") from None
        if re.match(r"[\w. \t]+=[ \t]*[-+]?[\d.]+,\d", line):
            raise ValueError(f"not valid TOML: {line[:80]!r} {quantities.COMMA}") from None
        raise ValueError(
            f"not valid TOML: {str(error)[-200:]} in {line[:80]!r}. Write key = value, with "
            'straight quotes around text and around a number with a unit, as in "5.8 GHz"'
        ) from None


def _convert(value: object, kind: inspect.Type, key: str, file: inspect.StructType) -> object:
    match kind:
        case inspect.StructType():
            return _table(value, kind, key, file)
        case inspect.UnionType():
            return _either(value, kind, key, file)
        case inspect.VarTupleType():
            return _list(value, kind, key, file)
        case inspect.IntType() | inspect.FloatType():
            return _number(value, kind, key)
        case inspect.BoolType():
            if not isinstance(value, bool):
                raise ValueError(f"{key} = {_show(value)} must be true or false, with no quotes")
            return value
        case inspect.LiteralType():
            for choice in kind.values:
                if str(value).strip().lower() == str(choice):
                    return choice
            choices = " or ".join(map(repr, kind.values))
            raise ValueError(f"{key} = {_show(value)} is not a choice: write {choices}")
        case inspect.StrType() if isinstance(value, str):
            shortest, longest = kind.min_length or 0, kind.max_length or 4096
            if not shortest <= len(value) <= longest:
                raise ValueError(f"{key} has {len(value)} characters: use {shortest} to {longest}")
            return value
    raise ValueError(f"{key} = {_show(value)} must be text: put it in quotes")


def _table(value: object, kind: inspect.StructType, key: str, file: inspect.StructType) -> object:
    if not isinstance(value, dict):
        if key.endswith("]"):  # an entry of a list
            example = ", ".join(f"{field.name} = ..." for field in kind.fields if field.required)
            raise ValueError(f"{key} must be a table: write {{{example or 'key = value'}}}")
        raise ValueError(f"{key} must be a table: write [{key}] above its keys")
    prefix = f"{key}." if key else ""
    fields = {field.name: field for field in kind.fields}
    for name in value:
        if name not in fields:
            hint = hints.for_unknown_key(name, kind, file)
            raise ValueError(f"unknown key {_show(prefix + name)}: {hint}")
    for name, field in fields.items():
        if field.required and name not in value:
            raise ValueError(f"{prefix}{name} is missing: add it")
    values = {}
    for name, item in value.items():
        try:
            values[name] = _convert(item, fields[name].type, prefix + name, file)
        except ValueError as error:
            if name == "path" and isinstance(owner := value.get("name"), str):
                raise ValueError(f"{error} (in the path of {_show(owner)})") from None
            raise
    try:
        return kind.cls(**values)
    except ValueError as error:
        joint = "." if str(error).split()[0] in fields else ": "
        raise ValueError(f"{key}{joint}{error}") from None


def _either(value: object, kind: inspect.UnionType, key: str, file: inspect.StructType) -> object:
    """An optional value, or a number for which some words may stand in."""
    words = [w for t in kind.types if isinstance(t, inspect.LiteralType) for w in t.values]
    if (word := str(value).strip().lower()) in words:
        return word
    given = [t for t in kind.types if not isinstance(t, inspect.NoneType)]
    if len(given) == 1:
        return _convert(value, given[0], key, file)
    (main,) = (t for t in given if not isinstance(t, inspect.LiteralType))
    try:
        return _convert(value, main, key, file)
    except ValueError as error:
        raise ValueError("".join([str(error), *(f', or "{word}"' for word in words)])) from None


def _list(value: object, kind: inspect.VarTupleType, key: str, file: inspect.StructType) -> object:
    if not isinstance(value, list):
        tables = isinstance(kind.item_type, inspect.StructType)
        remedy = (
            f"write [[{_heading(key)}]] above each entry" if tables else "put it in square brackets"
        )
        raise ValueError(f"{key} must be a list: {remedy}")
    if kind.max_length is not None and len(value) > kind.max_length:
        raise ValueError(f"{key} has {len(value)} entries: the limit is {kind.max_length}")
    return tuple(
        _convert(item, kind.item_type, f"{key}[{i}]", file) for i, item in enumerate(value, 1)
    )


def _heading(key: str) -> str:
    """A key as a table's heading spells it: without the numbers of entries."""
    return re.sub(r"\[\d+]", "", key)


def _number(value: object, kind: inspect.IntType | inspect.FloatType, key: str) -> float:
    unit = key.rpartition("_")[2]
    low, high = kind.ge if kind.gt is None else kind.gt, kind.le
    if low is None or high is None:
        raise TypeError(f"{key} is declared without limits")
    wanted = "a whole number" if isinstance(kind, inspect.IntType) else "a number"
    wanted += f" {'from' if kind.gt is None else 'above'} {low:.10g} up to {high:.10g}"
    if unit == "hz":
        wanted += ' in hertz, or text with a unit such as "5.8 GHz" or "20 MHz"'

    try:
        number = quantities.parse(value, key) if isinstance(value, str) else value
    except ValueError as error:
        raise ValueError(f"{key} = {_show(value)} {error}: write {wanted}") from None
    if isinstance(number, bool) or not isinstance(number, int | float):
        problem = "is not a number"
    elif isinstance(number, float) and not math.isfinite(number):
        problem = "is not finite"
    elif not low <= number <= high or number == kind.gt:
        problem = "is out of range"
    elif isinstance(kind, inspect.FloatType):
        return float(number)
    elif number == int(number):
        return int(number)
    else:
        problem = "has a fraction"
    raise ValueError(f"{key} = {_show(value)} {problem}: write {wanted}")


def _show(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."
