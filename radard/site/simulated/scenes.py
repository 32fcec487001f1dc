"""A site scene file: the simulator's site, with what the daemons and `locate` need to know."""

from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta

from hardware.radio import Frame
from radard.config import site as sites
from radard.config import tables as configs
from radard.config import tomlfile
from radard.config.tables import FEWEST_SAMPLES, LONGEST_FRAME, Config
from radard.detection.plan import plan_for
from radard.errors import ConfigError
from radard.locating.geometry import Geometry
from sim.scene import LONGEST_PERIOD, STOCK_SCENE, Scene
from sim.script import Object
from sim.site import RigPlacement, SiteScene


class SiteDetect(configs.Detect, frozen=True):
    """Every sample is read by default: that costs far less than simulating it."""

    samples: Annotated[int, Meta(ge=FEWEST_SAMPLES, le=LONGEST_FRAME)] | Literal["auto"] = (
        LONGEST_FRAME
    )


class SimulatedSite(SiteScene, frozen=True, kw_only=True):
    """At 5.8 GHz the default frame resolves speed as well as one twice as long at 2.45 GHz."""

    height_m: sites.Metres | None = None
    side: sites.Side | None = None
    frame_samples: Annotated[int, Meta(ge=2**14, le=LONGEST_FRAME)] = 2**19
    frames_per_s: Annotated[float, Meta(ge=0.5, le=1000)] = 5.0
    detect: SiteDetect = SiteDetect()

    @property
    def names(self) -> list[str]:
        """Each rig's, as given or by its number."""
        return [rig.name or f"rig {number}" for number, rig in enumerate(self.rigs, 1)]

    def config(self, index: int) -> Config:
        """One rig's, but for its scene and its endpoint."""
        return Config(
            sensor=self.names[index],
            radio=configs.RadioTable(
                backend="sim",
                antenna_gain_dbi=self.link.antenna_gain_dbi,
                **vars(self.settings(index)),
            ),
            waveform=configs.WaveformRequest(self.frame_samples, self.waveform_seed(index)),
            detect=self.detect,
            bearing=configs.BearingTable(spacing_m=self.rigs[index].spacing_m),
        )

    def periods(self) -> list[Frame]:
        """One period of what each rig transmits. Raises `ConfigError`."""
        periods = []
        for index in range(len(self.rigs)):
            try:
                waveform = plan_for(self.config(index)).waveform
            except ConfigError as error:  # here these keys are at the top level
                fault = str(error).replace("waveform.", "").replace("radio.", "")
                raise ConfigError(f"rigs[{index + 1}]: {fault}") from None
            if waveform.period > LONGEST_PERIOD:
                raise ConfigError(
                    f"rigs[{index + 1}] would send a waveform that does not repeat, which the "
                    "other rigs cannot be made to hear: raise frame_samples, or lower "
                    "detect.max_range_m or detect.max_speed_mps"
                )
            periods.append(waveform.transmit_buffer()[: waveform.period].copy())
        return periods


def load(path: Path) -> SimulatedSite:
    """Refuses whatever a daemon or `locate` would, before any is started."""
    text = tomlfile.read(path)
    try:
        site = tomlfile.parse(text, SimulatedSite)
    except ValueError as error:
        raise ConfigError(f"{path}: {_other_kind(text) or error}") from None
    rigs_m = np.array([rig.position_m for rig in site.rigs], float).reshape(-1, 3)
    headings_deg = tuple(rig.bearing_heading_deg for rig in site.rigs)
    geometry = Geometry(rigs_m, site.height_m, site.side, headings_deg)
    if fault := site.fault() or _twins(site.names) or geometry.fault(np.ones(len(rigs_m), bool)):
        raise ConfigError(f"{path}: {fault}")
    try:
        site.periods()
    except ConfigError as error:
        raise ConfigError(f"{path}: {error}") from None
    return site


def _other_kind(text: str) -> str | None:
    try:
        scene = tomlfile.parse(text, Scene)
    except ValueError:
        return None
    if scene.bodies or scene.targets:
        return "this is one rig's scene: a site's has [[rigs]] and [[objects]]"
    return None


def _twins(names: list[str]) -> str | None:
    for number, name in enumerate(names, 1):
        if (first := names.index(name) + 1) != number:
            return f"rigs[{number}].name = {name!r} is also that of rigs[{first}]: choose another"
    return None


# Each course keeps near a middle line of the square, so that no rig sees it from abreast.
YARD = SimulatedSite(
    height_m=1,
    link=STOCK_SCENE.link,
    clutter=STOCK_SCENE.clutter,
    rigs=(
        RigPlacement(name="south-west", position_m=(0, 0, 3), carrier_hz=5.74e9),
        RigPlacement(name="south-east", position_m=(120, 0, 3), carrier_hz=5.78e9),
        RigPlacement(name="north-east", position_m=(120, 120, 3), carrier_hz=5.82e9),
        RigPlacement(name="north-west", position_m=(0, 120, 3), carrier_hz=5.86e9),
    ),
    objects=(
        Object(kind="person", position_m=(44, 50, 1), velocity_mps=(1.7, 0, 0), turn_after_s=19),
        Object(kind="person", position_m=(72, 92, 1), velocity_mps=(0, -3, 0), turn_after_s=13),
        Object(kind="car", position_m=(100, 30, 1), velocity_mps=(-5, 0, 0), turn_after_s=17),
    ),
)
"""The built-in site."""
