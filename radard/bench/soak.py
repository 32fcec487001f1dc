"""The real daemon on an emulator that keeps going wrong."""

import random
import signal
import subprocess
import tempfile
import time
from collections import defaultdict
from contextlib import closing

from radard.bench import processes
from radard.bench.report import Report, progress
from radard.errors import UserError
from radard.stream.messages import Status, Targets
from radard.stream.subscriber import Subscription
from sim.emulator.faults import DEFECTS, FAULTS, TAP_FAULTS, Fault
from sim.emulator.server import Emulator
from sim.scene import PointTarget, Scene

_SCENE = Scene(targets=(PointTarget(range_m=300, velocity_mps=20, level_db=-15, turn_after_s=1),))
_RECOVERY_S = 10.0
_FAULT_S = (0.5, 6.0)
_WARM_UP: tuple[Fault, ...] = ("reboot", "none", "carrier", "cut", "none", "bursts")
_FLAT_MB = 5.0  # the allocator may hold on to a frame's worth either way


class _Witness:
    """Listens to the daemon."""

    def __init__(self, subscriber: Subscription, link: str) -> None:
        self._subscriber, self._link = subscriber, link
        self.status: Status | None = None
        self.false_targets = 0

    def listen(self, seconds: float, until_right_since: float | None = None) -> float:
        """Listen for a time, or until a frame is right. Returns how long that took."""
        began = time.monotonic()
        while time.monotonic() - began < seconds:
            message, _ = self._subscriber.receive(0.05) or (None, None)
            if isinstance(message, Status):
                self.status = message
            elif isinstance(message, Targets):
                right = sum(
                    297 < target.range_m < 323 and abs(abs(target.velocity_mps) - 20) < 1.4
                    for target in message.targets
                )
                self.false_targets += len(message.targets) - right
                if (
                    until_right_since
                    and right
                    and not message.flags
                    and (not self.status or self.status.settings.link == self._link)
                    and message.time > until_right_since
                ):
                    break
        return time.monotonic() - began


def run(report: Report, seconds: float, seed: int, *, tap: bool = False) -> None:
    """`none` stands for a SIGHUP with the radio well. With `tap`, libiio's frames do not count."""
    left_out = DEFECTS if tap else DEFECTS + TAP_FAULTS
    faults = [fault for fault in FAULTS.values() if fault not in left_out]
    rng, endpoint = random.Random(seed), processes.free_endpoint()
    recoveries: dict[str, list[float]] = defaultdict(list)
    with (
        tempfile.TemporaryDirectory() as folder,
        Emulator(_SCENE, ssh_port=0 if tap else None) as emulator,
        closing(Subscription(endpoint, [Targets.topic, Status.topic])) as subscriber,
        processes.radard(
            *("run", "--config"),
            processes.standard_config(
                folder, emulator.uri, endpoint, emulator.tap_url if tap else None
            ),
            **dict.fromkeys(("stdout", "stderr"), subprocess.DEVNULL),
        ) as daemon,
    ):
        witness = _Witness(subscriber, "tap" if tap else "libiio")

        def suffer(fault: Fault, duration_s: float) -> float:
            emulator.inject(fault)
            if fault == "none":
                daemon.send_signal(signal.SIGHUP)
            witness.listen(duration_s)
            emulator.inject("none")
            recovery_s = witness.listen(3 * _RECOVERY_S, time.time())
            if daemon.poll() is not None:
                raise UserError(f"the daemon exited with {daemon.returncode} after {fault!r}")
            return recovery_s

        def at_rest() -> processes.Usage:
            witness.listen(3)  # by now it has noticed a fault that did not stop the frames
            witness.listen(3 * _RECOVERY_S, time.time())
            return processes.usage(daemon.pid)

        witness.listen(180 if tap else 30, time.time())  # the tap may have to be compiled
        for fault in _WARM_UP + (TAP_FAULTS if tap else ()):
            suffer(fault, 0.5)
        early, began = at_rest(), time.monotonic()
        for second in progress(range(round(seconds)), "soak"):
            if time.monotonic() - began < second + 1:
                fault = rng.choice(faults)
                recoveries[fault].append(suffer(fault, rng.uniform(*_FAULT_S)))
        late = at_rest()
    title = f"{'through the tap, ' if tap else ''}{seconds / 60:g} minutes, seed {seed}."
    _show(report, title, recoveries, witness, early, late)


def _show(
    report: Report,
    title: str,
    recoveries: dict[str, list[float]],
    witness: _Witness,
    early: processes.Usage,
    late: processes.Usage,
) -> None:
    assert witness.status
    counters, all_s = witness.status.counters, [s for row in recoveries.values() for s in row]
    worst = max(recoveries, key=lambda fault: max(recoveries[fault]))
    recovered = sum(seconds <= _RECOVERY_S for seconds in all_s)
    false_rate, growth_mb = (
        witness.false_targets / counters.frames,
        late.resident_mb - early.resident_mb,
    )
    report.table(f"Emulated, {title}", "Measure", "Measured", "Holds")
    report.row(
        "Faults recovered from within 10 s",
        f"{recovered} of {len(all_s)}",
        holds=recovered == len(all_s),
    )
    report.row("Slowest recovery", f"{max(all_s):.1f} s ({worst})", "")
    report.row("Reconnections", counters.recoveries, "")
    if counters.overflows:
        report.row("Overflows", counters.overflows, "")
    report.row(
        "Frames dropped", f"{counters.dropped} of {counters.frames}", holds=not counters.dropped
    )
    report.row("False targets a frame", f"{false_rate:.3f}", holds=false_rate <= 0.1)
    report.row(
        "Memory", f"{early.resident_mb:.0f} MB, {growth_mb:+.1f}", holds=growth_mb < _FLAT_MB
    )
    for name in ("threads", "descriptors"):
        before, after = getattr(early, name), getattr(late, name)
        report.row(name.capitalize(), f"{before}, {after - before:+}", holds=after <= before)
