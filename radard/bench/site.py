"""`locate` behind real daemons on a simulated site, scored against the scene."""

import time
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass

import numpy as np
from msgspec import structs

from radard.bench import processes
from radard.bench.fake_site import EPOCH, Course
from radard.bench.locate import Score
from radard.bench.report import Report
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


@dataclass(frozen=True)
class Run:
    """What `locate` published, from its first message on."""

    published: list[Positions]
    epoch_s: float
    cores: float
    """The CPU that the rigs' daemons took together."""

    def straight(self, objects: Sequence[Object]) -> "Run":
        """Without the messages in or soon after a turn, when the rigs have lost that object."""

        def turning(time_s: float) -> bool:
            return any(
                (time_s + _TURN_S) % thing.turn_after_s < _TURN_S + _REGAIN_S
                for thing in objects
                if thing.turn_after_s
            )

        kept = [one for one in self.published if not turning(one.time - self.epoch_s)]
        return Run(kept, self.epoch_s, self.cores)

    def score(self, objects: Sequence[Object]) -> Score:
        """Against the objects' centres."""

        def course(thing: Object) -> Course:
            return lambda time_s: thing.at(time_s + EPOCH - self.epoch_s)

        return Score().add([course(thing) for thing in objects], self.published)


def measure(site: SimulatedSite, seconds: float) -> Run:
    """Run it for so long after `locate`'s first message."""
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
        return Run(published, running.epoch_s, (cpu_s() - before_s) / seconds)


def run(report: Report, names: Sequence[str], seconds: float, seed: int) -> None:
    """The seed settles the clutter and the bodies. The frames' times are the machine's."""
    report.table(
        f"Real daemons on a simulated site, {seconds:g} s a row, seed {seed}.",
        *("Site", "Rigs", "Objects", "Messages", "rms error, m", "rms stated, m", "Right count"),
        *("Ghosts", "Changes of id", "Rigs' CPU, cores"),
    )
    for name in names:
        site = structs.replace(SITES[name], seed=seed)
        result = measure(site, seconds)
        for part, kept in (("all", result), ("between turns", result.straight(site.objects))):
            score = kept.score(site.objects)
            stated_m = np.sqrt(np.mean(np.square(score.sigmas_m or [np.inf])))
            report.row(
                *(name, len(site.rigs), len(site.objects), f"{len(kept.published)}, {part}"),
                *(f"{score.rms_m:.2f}", f"{stated_m:.2f}", f"{score.right_count:.3f}"),
                f"{score.ghosts} in {score.ghosts + len(score.errors_m)}",
                *(score.new_ids, f"{result.cores:.2f}"),
            )
