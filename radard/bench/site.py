"""`locate` behind real daemons on a simulated site, on the virtual clock, against the scene."""

from collections.abc import Sequence

import msgspec
import numpy as np
from msgspec import structs

from radard.bench import fake_site
from radard.bench.fake_site import EPOCH, Arrival
from radard.bench.report import Report, progress
from radard.bench.scoring import PositionScore
from radard.daemon.virtual import VirtualDaemon
from radard.site.simulated.scenes import YARD, SimulatedSite
from radard.stream.messages import Positions, Tracks
from sim.scene import STOCK_SCENE, SceneClock
from sim.script import Object
from sim.site import RigPlacement

_DELAY_S = 0.05  # from a frame to its message's arrival

SKY = SimulatedSite(
    side="above",
    link=STOCK_SCENE.link,
    clutter=STOCK_SCENE.clutter,
    frames_per_s=4,
    rigs=(
        RigPlacement(position_m=(0, 0, 2), carrier_hz=5.74e9),
        RigPlacement(position_m=(80, 0, 8), carrier_hz=5.77e9),
        RigPlacement(position_m=(80, 80, 2), carrier_hz=5.80e9),
        RigPlacement(position_m=(0, 80, 8), carrier_hz=5.83e9),
        RigPlacement(position_m=(40, -15, 2), carrier_hz=5.86e9),
    ),
    objects=(
        Object(kind="drone", position_m=(30, 15, 30), velocity_mps=(0, 4, 1), turn_after_s=13),
        Object(kind="drone", position_m=(65, 55, 50), velocity_mps=(-4, -2, -1), turn_after_s=11),
    ),
)
BEARINGS = structs.replace(
    YARD,
    rigs=tuple(
        structs.replace(rig, receivers=2, heading_deg=heading_deg)
        for rig, heading_deg in zip(YARD.rigs, (45, -45, -135, 135), strict=True)
    ),
)
"""The yard, with two receivers in each rig and each facing the middle."""
SITES = {"yard": YARD, "sky": SKY, "bearings": BEARINGS}


def record(site: SimulatedSite, seconds: float) -> list[Arrival]:
    """Run each rig's daemon in turn, and return their `tracks` in the order of arrival."""
    periods, clock = site.periods(), SceneClock(EPOCH, site.frames_per_s)
    arrivals = []
    for index in progress(range(len(site.rigs)), "rigs"):
        daemon = VirtualDaemon(site.config(index), site.view(index, periods, clock))
        arrivals += [
            (message.time - EPOCH + _DELAY_S, index, [Tracks.topic, msgspec.json.encode(message)])
            for message in daemon.advance(seconds)
            if isinstance(message, Tracks)
        ]
    return sorted(arrivals)


def replay(site: SimulatedSite, arrivals: Sequence[Arrival]) -> list[Positions]:
    """What `locate` publishes."""
    station = fake_site.station_at(
        [rig.position_m for rig in site.rigs],
        [rig.bearing_heading_deg for rig in site.rigs],
        height_m=site.height_m,
        side=site.side,
    )
    return list(fake_site.locate(station, arrivals))


def run(report: Report, names: Sequence[str], seconds: float, seed: int) -> None:
    """A row needs the right count 90 % of the time, no ghost, and errors that match the sigmas."""
    report.table(
        f"Real daemons on a simulated site, {seconds:g} s a row, seed {seed}.",
        *("Site", "Rigs", "Objects", "rms error, m", "rms stated, m", "rms error, sigmas"),
        *("Within two sigmas", "Right count", "Ghosts", "Changes of id", "Holds"),
    )
    for name in names:
        site = structs.replace(SITES[name], seed=seed)
        published = replay(site, record(site, seconds))
        score = PositionScore().add([thing.at for thing in site.objects], published)
        sigmas = np.divide(score.errors_m or [np.inf], score.sigmas_m or [1])
        rms, within = np.sqrt(np.mean(sigmas**2)), np.mean(sigmas < 2)
        report.row(
            *(name, len(site.rigs), len(site.objects), f"{score.rms_m:.2f}"),
            *(f"{score.stated_m:.2f}", f"{rms:.2f}", f"{within:.3f}", f"{score.right_count:.3f}"),
            *(f"{score.ghosts} in {score.ghosts + len(score.errors_m)}", score.new_ids),
            holds=score.right_count >= 0.9
            and not score.ghosts
            and bool(within >= 0.9 and 2 / 3 <= rms <= 3 / 2),
        )
