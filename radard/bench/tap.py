"""What the tap changes: the link's load, the frame rate and the host's CPU, on the emulator."""

import time
from collections import deque
from typing import NamedTuple

from radard.bench import processes, tap_arm
from radard.bench.report import Report
from radard.config.tables import DEFAULT_SAMPLES, LONGEST_FRAME, RadioTable
from radard.errors import UserError
from sim.emulator.server import Emulator
from sim.scene import PointTarget, Scene

_TARGET = PointTarget(range_m=300, velocity_mps=20, level_db=-15, turn_after_s=1)
_SCENE = Scene(targets=(_TARGET,))
_PREPARED_FRAMES = 16
"""Simulating a frame can take longer than the frame lasts, so these are played in a loop."""
_WARM_UP_FRAMES = _PREPARED_FRAMES + 5
_ROWS = (("default", DEFAULT_SAMPLES, 60e3), ("every", LONGEST_FRAME, 400e3))
"""A name, `detect.samples`, and the most bytes that the tap may send for a frame."""
_BUILD_S = 180.0  # the program may have to be compiled first
_NEARLY_ALL = 0.95


class _LinkFigures(NamedTuple):
    frame_bytes: float
    frames_per_s: float
    air_share: float
    """The share of the time that lies in some frame."""
    found_share: float
    """The share of the frames that show the target."""
    cpu_ms: float
    """The daemon's CPU time for each frame."""


def run(report: Report, seconds: float) -> None:
    """Each row is the real daemon, in a process of its own."""
    report.table(
        "The default config on an emulated Pluto, whose link carries 27 MB/s.",
        *("Samples", "Link", "kB a frame", "Frames a second", "Time heard", "Target seen"),
        *("Host's CPU, ms a frame", "Of a core", "Holds"),
    )
    for name, samples, most_bytes in _ROWS:
        for tap in (False, True):
            row = _measure(samples, seconds, tap=tap)
            cells = (
                *(name, "tap" if tap else "libiio", f"{row.frame_bytes / 1e3:,.0f}"),
                *(f"{row.frames_per_s:.1f}", f"{100 * row.air_share:.0f} %"),
                f"{row.found_share:.2f}",
                *(f"{row.cpu_ms:.1f}", f"{row.cpu_ms * row.frames_per_s / 10:.0f} %"),
            )
            keeps_up = min(row.air_share, row.found_share) >= _NEARLY_ALL
            report.row(*cells, holds=keeps_up and row.frame_bytes <= most_bytes if tap else None)
    tap_arm.run(report)


def wait_for_the_tap(daemon: processes.LiveDaemon, emulator: Emulator) -> None:
    """Take the daemon's frames until they come through the tap."""
    given_up_at = time.monotonic() + _BUILD_S
    while not emulator.board.meter.tap_frames:
        daemon.next_frame()
        if time.monotonic() > given_up_at:
            raise UserError("the daemon did not use the tap.")


def _measure(samples: int, seconds: float, *, tap: bool) -> _LinkFigures:
    with Emulator(_SCENE, ssh_port=0 if tap else None) as emulator:
        radio, meter = {"tap": emulator.tap_url} if tap else {}, emulator.board.meter
        with processes.live_daemon(emulator.uri, radio, detect={"samples": samples}) as daemon:
            if tap:
                wait_for_the_tap(daemon, emulator)
            daemon.next_frame()  # by now the transmitter is on
            emulator.board.reel = deque(maxlen=_PREPARED_FRAMES)
            for _ in range(_WARM_UP_FRAMES):
                frame = daemon.next_frame()
            before, cpu_s, began = meter.read(), daemon.usage().cpu_s, time.monotonic()
            frames = found = 0
            while (elapsed_s := time.monotonic() - began) < seconds:
                frame, frames = daemon.next_frame(), frames + 1
                found += any(abs(seen.range_m - _TARGET.range_m) < 30 for seen in frame.targets)
            cpu_s, after = daemon.usage().cpu_s - cpu_s, meter.read()
    frame_s = frame.frame_samples / RadioTable().sample_rate_hz
    return _LinkFigures(
        (after.sent_bytes - before.sent_bytes) / (after.frames - before.frames),
        frames / elapsed_s,
        frames * frame_s / elapsed_s,
        found / frames,
        1000 * cpu_s / frames,
    )
