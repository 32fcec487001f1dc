"""What a frame costs the whole daemon, live on the emulator, in a garden with a visitor."""

import time
from collections import deque
from collections.abc import Callable

import numpy as np
from msgspec import structs

from radard.bench import processes, yards
from radard.bench.report import Report
from radard.bench.tap import wait_for_the_tap
from radard.config.tables import LONGEST_FRAME
from radard.stream.messages import Event, Map, Status, Targets, Tracks
from sim.emulator.server import Emulator
from sim.scene import Scene, Weather
from sim.script import Body

_LIMITS_FFT = {"libiio": 0.45, "the tap": 0.3}
_MOST_MB = 150
_TOPICS = [kind.topic for kind in (Targets, Tracks, Event, Map, Status)]
_PREPARED_FRAMES = 32
"""The tap's frames come faster than they can be simulated, so these are played in a loop."""
_WARM_UP_FRAMES = _PREPARED_FRAMES + 8


def scene() -> Scene:
    """Two bushes in a breeze, and someone who walks to the door and back, again and again."""
    visitor = yards.route("person", 0, 1.3, *[(2.0, 30.0), (0.0, 8.0)] * 20)
    bushes = [
        Body(kind="tree", range_m=range_m, offset_m=offset_m, rcs_m2=2, length_m=2)
        for range_m, offset_m in ((18, -6), (40, 8))
    ]
    garden = yards.garden(np.random.default_rng(1))
    return structs.replace(garden, bodies=(visitor, *bushes), weather=Weather(3, gusts=0.3))


def run(report: Report, seconds: float, fft_ms: Callable[[], float]) -> None:
    """One table. The daemon reads every sample, and a subscriber takes every topic."""
    report.table(
        "The whole daemon on the emulator, with two bushes and a visitor, in FFTs a frame.",
        *("Link", "Estimator", "Slow channel", "Tracker", "Publisher", "Frames with a track"),
        *("Whole process", "Peak memory", "Limits", "Holds"),
    )
    for link, limit in _LIMITS_FFT.items():
        _row(report, link, limit, seconds, fft_ms)


def _row(
    report: Report, link: str, limit: float, seconds: float, fft_ms: Callable[[], float]
) -> None:
    tap, before = link != "libiio", fft_ms()
    with Emulator(scene(), ssh_port=0 if tap else None) as emulator:
        radio = {"tap": emulator.tap_url} if tap else {}
        detect = {"samples": LONGEST_FRAME, "min_range_m": 0}
        with processes.live_daemon(emulator.uri, radio, _TOPICS, detect=detect) as daemon:
            if tap:
                wait_for_the_tap(daemon, emulator)
                emulator.board.reel = deque(maxlen=_PREPARED_FRAMES)
            for _ in range(_WARM_UP_FRAMES):
                daemon.next_frame()
            early, end_at_s, frames, tracked = daemon.usage(), time.monotonic() + seconds, 0, 0
            status = None
            while time.monotonic() < end_at_s or not status:
                frames += 1
                for message in daemon.until_next_frame():
                    tracked += isinstance(message, Tracks) and bool(message.tracks)
                    status = message if isinstance(message, Status) else status
            late = daemon.usage()
    fft, timings = min(before, fft_ms()), status.timings
    stages_ms = timings.processing_ms, timings.slow_channel_ms, timings.tracker_ms
    cpu = 1000 * (late.cpu_s - early.cpu_s) / frames / fft
    report.row(
        link,
        *(f"{(ms or 0) / fft:.3f}" for ms in (*stages_ms, timings.publisher_ms)),
        *(f"{tracked} of {frames}", f"{cpu:.2f} ({cpu * fft:.1f} ms)", f"{late.peak_mb:.0f} MB"),
        f"{limit}, {_MOST_MB} MB",
        holds=cpu <= limit and late.peak_mb <= _MOST_MB,
    )
