"""The ordinary configs and scenes that make up a simulated site, written into a folder."""

import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import msgspec
from msgspec import structs

from radard.config import site as sites
from radard.config.tables import Publish
from radard.site.simulated.scenes import SimulatedSite
from sim.scene import Clock


def write_rigs(
    site: SimulatedSite, folder: Path, endpoints: Sequence[str], epoch_s: float
) -> list[Path]:
    """Each rig's config, with its view of the site beside it."""
    periods, clock, paths = site.periods(), Clock(epoch_s, site.frames_per_s), []
    for index, endpoint in enumerate(endpoints):
        scene = _write(folder / f"scene{index + 1}.toml", site.view(index, periods, clock))
        config = site.config(index)
        radio = structs.replace(config.radio, scene=scene.name)
        config = structs.replace(config, radio=radio, publish=Publish(endpoint))
        paths.append(_write(folder / f"rig{index + 1}.toml", config))
    return paths


def write_site(site: SimulatedSite, folder: Path, endpoints: Sequence[str], publish: str) -> Path:
    """The file for `locate`."""
    rigs = tuple(
        sites.RigTable(endpoint, rig.position_m, name)
        for endpoint, rig, name in zip(endpoints, site.rigs, site.names, strict=True)
    )
    record = sites.Site(
        rigs, height_m=site.height_m, side=site.side, publish=sites.SitePublish(publish)
    )
    return _write(folder / "site.toml", record)


def _write(path: Path, record: msgspec.Struct) -> Path:
    path.write_text("\n".join(_lines(msgspec.to_builtins(record))) + "\n", encoding="utf-8")
    return path


def _lines(table: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    """TOML. Its numbers, text and lists are spelt as in JSON, but for DEL."""
    below: list[tuple[str, Mapping[str, Any]]] = []
    for key, value in table.items():
        if isinstance(value, dict):
            below.append((f"[{prefix}{key}]", value))
        elif isinstance(value, tuple | list) and all(isinstance(item, dict) for item in value):
            below += [(f"[[{prefix}{key}]]", item) for item in value]
        elif value is not None:
            yield f"{key} = " + json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
    for heading, keys in below:
        yield f"\n{heading}"
        yield from _lines(keys, heading.strip("[]") + ".")
