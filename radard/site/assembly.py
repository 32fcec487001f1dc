"""A site's file, checked as far as it can be without the rigs."""

from pathlib import Path

import numpy as np

from radard.config import endpoints
from radard.config import site as sites
from radard.config.site import Site
from radard.errors import ConfigError
from radard.locating.geometry import Geometry


def load(path: Path) -> Site:
    """Read a site file, and refuse a geometry that cannot be solved or an unusable endpoint."""
    site = sites.read(path)
    if fault := geometry_of(site).fault(np.ones(len(site.rigs), bool)):
        raise ConfigError(f"{path}: {fault}")
    endpoints.check_bindable(site.publish.endpoint)
    return site


def geometry_of(site: Site) -> Geometry:
    """The rigs' positions and headings, with the objects' height and side if they are stated."""
    rigs_m = np.array([rig.position_m for rig in site.rigs], float).reshape(-1, 3)
    headings_deg = tuple(rig.heading_deg for rig in site.rigs)
    return Geometry(rigs_m, site.height_m, site.side, headings_deg)
