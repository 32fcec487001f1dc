"""`core:extensions`: the namespaces that a recording declares."""

from collections.abc import Callable
from typing import Any, NamedTuple


class Declared(NamedTuple):
    """A reader that does not know a `required` extension would misread the recording."""

    name: str
    version: str
    required: bool


def declared(fields: dict[str, Any], warn: Callable[[str], None]) -> list[Declared]:
    """What can be made out. Only an entry that says so is required."""
    entries = fields.get("core:extensions", [])
    listed = entries if isinstance(entries, list) else [entries]
    named = [entry for entry in listed if isinstance(entry, dict) and "name" in entry]
    if named != entries:
        warn("core:extensions is not a list of extensions, so some of it is passed over")
    return [
        Declared(
            str(entry["name"])[:100],
            str(entry.get("version"))[:100],
            str(entry.get("optional")).lower() in ("false", "0"),
        )
        for entry in named
    ]
