"""`locate` behind real daemons on a simulated site, scored against the scene."""

import time
from collections.abc import Sequence
from contextlib import closing

from msgspec import structs

from radard.bench import processes
from radard.bench.report import Report
from radard.bench.scoring import PositionScore
from radard.errors import UserError
from radard.site.simulated import supervisor
from radard.site.simulated.scenes import YARD, SimulatedSite
from radard.stream.messages import Positions
from radard.stream.subscriber import Subscription
from sim.scene import STOCK_SCENE
from sim.script import Object
from sim.site import RigPlacement

_START_S = 60.0
_TURN_S, _REGAIN_S = 1.0, 3.0  # before and after the end of a leg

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
SITES = {"yard": YARD, "sky": SKY}


def _is_turning(objects: Sequence[Object], time_s: float) -> bool:
    """Whether an object is in or soon after a turn, when the rigs have lost it."""
    return any(
        (time_s + _TURN_S) % thing.turn_after_s < _TURN_S + _REGAIN_S
        for thing in objects
        if thing.turn_after_s
    )


def measure(site: SimulatedSite, seconds: float) -> tuple[list[Positions], float, float]:
    """Run a site for `seconds` after `locate`'s first message.

    Returns the messages, the Unix time of the scene's zero, and the cores that the rigs used.
    """
    with (
        supervisor.running(site) as running,
        closing(Subscription(running.endpoint, [Positions.topic])) as subscriber,
    ):

        def cpu_s() -> float:
            return sum(processes.usage(rig.process.pid).cpu_s for rig in running.rigs)

        published: list[Positions] = []
        deadline, before_s = time.monotonic() + _START_S, 0.0
        while time.monotonic() < deadline:
            message, _ = subscriber.receive(0.2) or (None, None)
            running.check()
            if isinstance(message, Positions):
                if not published:
                    deadline, before_s = time.monotonic() + seconds, cpu_s()
                published.append(message)
        if not published:
            raise UserError(f"locate published no positions in {_START_S:g} s")
        return published, running.epoch_s, (cpu_s() - before_s) / seconds


def run(report: Report, names: Sequence[str], seconds: float, seed: int) -> None:
    """The seed settles the clutter and the bodies. The frames' times are the machine's."""
    report.table(
        f"Real daemons on a simulated site, {seconds:g} s a row, seed {seed}.",
        *("Site", "Rigs", "Objects", "Messages", "rms error, m", "rms stated, m", "Right count"),
        *("Ghosts", "Changes of id", "Rigs' CPU, cores"),
    )
    for name in names:
        site = structs.replace(SITES[name], seed=seed)
        published, epoch_s, cores = measure(site, seconds)
        straight = [one for one in published if not _is_turning(site.objects, one.time - epoch_s)]
        for part, kept in (("all", published), ("between turns", straight)):
            score = PositionScore().add([thing.at for thing in site.objects], kept, epoch_s)
            report.row(
                *(name, len(site.rigs), len(site.objects), f"{len(kept)}, {part}"),
                *(f"{score.rms_m:.2f}", f"{score.stated_m:.2f}", f"{score.right_count:.3f}"),
                f"{score.ghosts} in {score.ghosts + len(score.errors_m)}",
                *(score.new_ids, f"{cores:.2f}"),
            )
