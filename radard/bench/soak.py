"""The real daemon on an emulator that keeps going wrong: does it recover, and does it grow?"""

import random
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing

from radard.bench import processes
from radard.bench.report import Report, progress
from radard.bench.rig import STANDARD
from radard.errors import UserError
from radard.stream.messages import KINDS, Status, Targets, Tracks
from radard.stream.subscriber import Subscription
from sim.emulator.faults import DEFECTS, FAULTS, TAP_FAULTS, Fault
from sim.emulator.server import Emulator
from sim.scene import PointTarget, Scene

_SCENE = Scene(targets=(PointTarget(range_m=300, velocity_mps=20, level_db=-15, turn_after_s=1),))
_RECOVERY_S = 10.0
_FAULT_S = (0.5, 6.0)
_WARM_UP: tuple[Fault, ...] = ("reboot", "none", "carrier", "cut", "none", "bursts")
_FLAT_MB = 5.0  # the allocator may hold on to a frame's worth either way

_RELOAD_FRAMES, _FAULT_FRAMES = 500, 5000
_TRACK_S = 3.0
_MEMORY_ROWS, _MOST_GROWTH_MB = 10, 1.0


class _Monitor:
    """Keeps the daemon's last status, and counts its false targets."""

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
    """Inject a fault every few seconds. The fault `none` stands for a reload.

    With `tap`, a frame that comes through libiio is no recovery.
    """
    left_out = DEFECTS if tap else DEFECTS + TAP_FAULTS
    faults = [fault for fault in FAULTS.values() if fault not in left_out]
    rng, topics = random.Random(seed), [Targets.topic, Status.topic]
    recoveries: dict[str, list[float]] = defaultdict(list)
    with (
        Emulator(_SCENE, ssh_port=0 if tap else None) as emulator,
        processes.live_daemon(
            emulator.uri, {**vars(STANDARD), "tap": emulator.tap_url if tap else None}, topics
        ) as daemon,
    ):
        monitor = _Monitor(daemon.subscriber, "tap" if tap else "libiio")

        def suffer(fault: Fault, duration_s: float) -> float:
            emulator.inject(fault)
            if fault == "none":
                daemon.reload()
            monitor.listen(duration_s)
            emulator.inject("none")
            recovery_s = monitor.listen(3 * _RECOVERY_S, time.time())
            if death := daemon.child.death:
                raise UserError(f"after {fault!r}, {death}.")
            return recovery_s

        def at_rest() -> processes.Usage:
            monitor.listen(3)  # by now it has noticed a fault that did not stop the frames
            monitor.listen(3 * _RECOVERY_S, time.time())
            return daemon.usage()

        monitor.listen(180 if tap else 30, time.time())  # the tap may have to be compiled
        for fault in _WARM_UP + (TAP_FAULTS if tap else ()):
            suffer(fault, 0.5)
        early, began = at_rest(), time.monotonic()
        for second in progress(range(round(seconds)), "soak"):
            if time.monotonic() - began < second + 1:
                fault = rng.choice(faults)
                recoveries[fault].append(suffer(fault, rng.uniform(*_FAULT_S)))
        late = at_rest()
    title = f"{'through the tap, ' if tap else ''}{seconds / 60:g} minutes, seed {seed}."
    _show(report, title, recoveries, monitor, early, late)


def _show(
    report: Report,
    title: str,
    recoveries: dict[str, list[float]],
    monitor: _Monitor,
    early: processes.Usage,
    late: processes.Usage,
) -> None:
    assert monitor.status
    counters, all_s = monitor.status.counters, [s for row in recoveries.values() for s in row]
    worst = max(recoveries, key=lambda fault: max(recoveries[fault]))
    recovered = sum(seconds <= _RECOVERY_S for seconds in all_s)
    false_rate, growth_mb = (
        monitor.false_targets / counters.frames,
        late.resident_mb - early.resident_mb,
    )
    report.table(f"Emulated, {title}", "Measure", "Measured", "Holds")
    report.row(
        "Faults recovered from within 10 s",
        f"{recovered} of {len(all_s)}",
        holds=recovered == len(all_s),
    )
    report.row("Slowest recovery", f"{max(all_s):.1f} s ({worst})")
    report.row("Reconnections", counters.recoveries)
    if counters.overflows:
        report.row("Overflows", counters.overflows)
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


def run_memory(report: Report, frames: int, seed: int) -> None:
    """Run on very short frames, with reloads, faults, and a subscriber that reads nothing."""
    headings = "Frames", "Reloads", "Reconnections", "Tracks", "Resident, MB"
    report.table(f"Emulated, seed {seed}.", *headings, "Threads", "Descriptors")
    radio = {"sample_rate_hz": 4e6}  # slow enough for so short a frame to repeat, as usual
    tables = {"waveform": {"frame_samples": 2**15}, "detect": {"samples": 2048}}
    reloads = recoveries = tracks = 0
    resident_mb: list[float] = []
    with (
        Emulator(Scene()) as emulator,
        processes.live_daemon(emulator.uri, radio, list(KINDS), **tables) as daemon,
        closing(Subscription(daemon.endpoint)),
    ):
        emulator.board.slides = _passing_targets(seed)
        for done in range(1, frames + 1):
            for message in daemon.until_next_frame():
                if isinstance(message, Status):
                    recoveries = message.counters.recoveries
                elif isinstance(message, Tracks):
                    tracks = max([tracks, *(track.id for track in message.tracks)])
            if done % (frames // _MEMORY_ROWS) == 0:
                used, counts = daemon.usage(), (done, reloads, recoveries, tracks)
                resident_mb.append(used.resident_mb)
                report.row(*counts, f"{used.resident_mb:.2f}", used.threads, used.descriptors)
            if done % _RELOAD_FRAMES == 0:
                reloads += 1
                daemon.reload(detect={"samples": 2048, "max_range_m": 900 if reloads % 2 else 1000})
            if done % _FAULT_FRAMES == 0:
                emulator.inject("reboot")
                time.sleep(_FAULT_S[0])
                emulator.inject("none")
    judge_growth(report, resident_mb)


def judge_growth(report: Report, resident_mb: list[float]) -> None:
    """Add the verdict on memory that was sampled at even steps. It may grow in the first half."""
    growth_mb = resident_mb[-1] - resident_mb[len(resident_mb) // 2 - 1]
    report.table(f"The limit is {_MOST_GROWTH_MB:g} MB.", "Measure", "Measured", "Holds")
    report.row(
        "Growth in the second half", f"{growth_mb:+.2f} MB", holds=growth_mb < _MOST_GROWTH_MB
    )


def _passing_targets(seed: int) -> Iterator[Scene]:
    """A scene for each frame. Its four targets are replaced every 3 s, so tracks start and end."""
    while True:
        turn, time_s = divmod(time.monotonic(), _TRACK_S)
        velocity_mps = 20 if turn % 2 else -30
        targets = tuple(
            PointTarget(
                range_m=start_m + velocity_mps * time_s, velocity_mps=velocity_mps, level_db=0
            )
            for start_m in (200, 400, 600, 800)
        )
        yield Scene(seed=seed, targets=targets)
