"""A site's file, for `locate`: where the rigs stand, and where they publish."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

from msgspec import Meta, structs

from radard.config import endpoints, hints, keyfiles, tomlfile
from radard.config.tables import Publish, Table, with_keys
from radard.errors import ConfigError

DEFAULT_ENDPOINT = "tcp://127.0.0.1:5560"
MOST_RIGS = 32
_WIDEST_SITE_DEG = 0.2  # 22 km. In metres, it is less than one rig's own antennas span.

Metres = Annotated[float, Meta(ge=-1e7, le=1e7)]  # a map grid's coordinates fit
Side = Literal["east", "west", "north", "south", "above", "below"]


class RigTable(Table, frozen=True):
    """One radard, and where its antennas are."""

    endpoint: str
    position_m: tuple[Metres, ...]
    name: Annotated[str, Meta(min_length=1, max_length=64)] | None = None
    server_key: str | None = None
    heading_deg: Annotated[float, Meta(ge=-360, le=360)] | None = None
    """Where its antennas face, clockwise from north. Without it, its bearings are not used."""

    def __post_init__(self) -> None:
        endpoints.check_form(self.endpoint)
        if "*" in self.endpoint and self.endpoint.startswith("tcp"):
            raise ValueError("endpoint has a *, which is only for binding: write the rig's address")
        if len(self.position_m) != 3:
            raise ValueError(
                f"position_m has {len(self.position_m)} numbers: "
                "write three, as [east, north, up], with a point before any decimals"
            )


class SitePublish(Publish, frozen=True):
    """A site's `[publish]`. Its default port is not a rig's, so both can run on one machine."""

    endpoint: str = DEFAULT_ENDPOINT


class Site(Table, frozen=True):
    """A whole site file. Only `rigs` is required."""

    rigs: Annotated[tuple[RigTable, ...], Meta(max_length=MOST_RIGS)]
    sensor: Annotated[str, Meta(min_length=1, max_length=256)] = "site"
    height_m: Metres | None = None
    side: Side | None = None
    key_file: str | None = None
    publish: SitePublish = SitePublish()

    @property
    def names(self) -> list[str]:
        """The name of each rig. One that has none is named by its number."""
        return [rig.name or f"rig {number}" for number, rig in enumerate(self.rigs, 1)]

    def warnings(self, written: dict[str, Any]) -> Iterator[str]:
        """Warn of rigs whose names look alike."""
        return hints.look_alikes("rigs", self.names)


def is_one(path: Path) -> bool:
    """Whether a file is meant as a site's and not a daemon's, even if it has mistakes."""
    text = tomlfile.read(path)
    try:
        keys = tomlfile.keys_given(path)
    except ValueError:
        keys = set(re.findall(r"^[ \t]*\[+[ \t]*(\w+)", text, re.MULTILINE))
    misspelt = {"rig", "rigs"} & {key.lower() for key in keys}
    return "rigs" in keys or bool(misspelt and not keys & {"radio", "waveform", "detect", "zones"})


def read(path: Path) -> Site:
    """Read a site file. Paths are relative to it, and each `server_key` becomes the key itself."""
    site = tomlfile.load(path, Site)
    if fault := _fault(site):
        raise ConfigError(f"{path}: {fault}")
    key, rigs, key_file = "key_file", list(site.rigs), None
    try:
        if site.key_file:
            keyfiles.secret_key(Path(key_file := str(path.parent / site.key_file)))
        for index, rig in enumerate(rigs):
            if rig.server_key is not None:
                key = f"rigs[{index + 1}].server_key"
                server_key = keyfiles.public_key(rig.server_key, path.parent)
                rigs[index] = structs.replace(rig, server_key=server_key)
    except keyfiles.KeyFileError as error:
        raise ConfigError(f"{path}: {key}: {error}") from None
    publish = with_keys(site.publish, path)
    return structs.replace(site, rigs=tuple(rigs), key_file=key_file, publish=publish)


def _fault(site: Site) -> str | None:
    addresses, names = [endpoints.for_binding(rig.endpoint) for rig in site.rigs], site.names
    for index, rig in enumerate(site.rigs):
        key = f"rigs[{index + 1}]"
        if (first := addresses.index(addresses[index])) != index:
            return f"{key}.endpoint is also that of rigs[{first + 1}]: each rig has its own"
        if addresses[index] == endpoints.for_binding(site.publish.endpoint):
            return f"{key}.endpoint is also publish.endpoint: publish on another"
        if (first := names.index(names[index])) != index:
            return (
                f"{key}.name = {names[index]!r} is also that of rigs[{first + 1}]: choose another"
            )
        if rig.server_key is not None and not site.key_file:
            return f"key_file is needed with {key}.server_key: see 'radard keygen'"
    if _in_degrees(site):
        return (
            "the rigs' position_m look like degrees of latitude and longitude, and metres are "
            "needed: put one rig at [0, 0, its height], and measure east and north from it"
        )
    return None


def _in_degrees(site: Site) -> bool:
    """Whether the rigs stand a hand's width apart, away from the origin but within ±180."""
    if not site.rigs:
        return False
    east, north = ([rig.position_m[axis] for rig in site.rigs] for axis in (0, 1))
    spread = max(max(east) - min(east), max(north) - min(north))
    return 0 < spread < _WIDEST_SITE_DEG and 1 < max(map(abs, east + north)) <= 180
