"""The ordinary configs and scenes that make up a simulated site, written into a folder."""

from collections.abc import Sequence
from pathlib import Path

import msgspec
from msgspec import structs

from radard.config import site as sites
from radard.config.tables import Publish
from radard.site.simulated.scenes import SimulatedSite
from sim.scene import SceneClock


def write_rigs(
    site: SimulatedSite, folder: Path, endpoints: Sequence[str], epoch_s: float
) -> list[Path]:
    """Each rig's config, with its view of the site beside it."""
    periods, clock, paths = site.periods(), SceneClock(epoch_s, site.frames_per_s), []
    for index, endpoint in enumerate(endpoints):
        scene = write_toml(folder / f"scene{index + 1}.toml", site.view(index, periods, clock))
        config = site.config(index)
        radio = structs.replace(config.radio, scene=scene.name)
        config = structs.replace(config, radio=radio, publish=Publish(endpoint))
        paths.append(write_toml(folder / f"rig{index + 1}.toml", config))
    return paths


def write_site(site: SimulatedSite, folder: Path, endpoints: Sequence[str], publish: str) -> Path:
    """The file for `locate`."""
    rigs = tuple(
        sites.RigTable(endpoint, rig.position_m, name, heading_deg=rig.bearing_heading_deg)
        for endpoint, rig, name in zip(endpoints, site.rigs, site.names, strict=True)
    )
    record = sites.Site(
        rigs, height_m=site.height_m, side=site.side, publish=sites.SitePublish(publish)
    )
    return write_toml(folder / "site.toml", record)


def write_toml(path: Path, record: object) -> Path:
    """Write a record or a mapping. A key whose value is None or an empty list is left out."""
    path.write_bytes(msgspec.toml.encode(_without_unset(msgspec.to_builtins(record))))
    return path


def _without_unset(value: object) -> object:
    if isinstance(value, dict):
        return {k: _without_unset(v) for k, v in value.items() if v not in (None, (), [])}
    return list(map(_without_unset, value)) if isinstance(value, tuple | list) else value
