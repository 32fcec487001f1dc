"""What things cost, as ratios to one FFT that is timed between the other measurements."""

import os
import threading
import time
import timeit
from dataclasses import replace
from statistics import median

import numpy as np
import scipy.fft

from hardware.radio import Capture, Frame
from hardware.ring import Ring
from radard.bench import processes, whole_process
from radard.bench.report import Report, progress
from radard.bench.rig import STANDARD, Rig, received
from radard.bench.runner import detector, step_timer
from radard.bench.trials import trials
from radard.config.tables import Config, RadioTable
from radard.estimator.kernels import native
from radard.estimator.waveform import Waveform, unrepeated
from sim.emulator.server import Emulator
from sim.scene import PointTarget, Scene
from sim.scenes import builtin

_FRAMES = 16
_SETTLING_FRAMES = 32  # for new tracks to be confirmed, and those of the last pass to end
_FASTEST_RATE_HZ = 61.44e6
_USB_FRAME_S = 0.18  # at this rate every other frame has a map
_FIVE = (-20,) * 5


class _Load:
    """Prepared frames, and how long each pass over them took."""

    def __init__(
        self,
        levels_db: tuple[float, ...],
        seed: int,
        scale: float = 1,
        kernels: native.Kernels | None = None,
        waveform: Waveform | None = None,
        *,
        is_lasting: bool = False,
    ) -> None:
        """Every frame has new targets, unless `is_lasting`."""
        # The carrier falls as the frame grows, so that there are as many cells at every scale.
        settings = replace(STANDARD, carrier_hz=STANDARD.carrier_hz / scale)
        rig = Rig(settings, round(2**20 * scale), waveform=waveform)
        if is_lasting:
            frames = _lasting_frames(rig, levels_db, seed)
            self._untimed, self.frames = frames[:-_FRAMES], frames[-_FRAMES:]
        else:
            drawn = rig.frames(Scene(seed=seed), levels_db, _FRAMES, seed, steady=True)
            self.frames = [frame for frame, _ in drawn]
            self._untimed = self.frames[-1:]
        config = Config(radio=RadioTable(**vars(STANDARD)))
        self.plan = rig.plan()
        self.process = step_timer(config, self.plan, _USB_FRAME_S, kernels)
        self.ms: list[float] = []

    def measure(self) -> None:
        for frame in self._untimed:
            self.process(frame)
        self.ms += [self.process(frame) for frame in self.frames]


class _EstimatorLoad:
    """Another load's frames, and the `processing_ms` of each pass over them."""

    def __init__(self, load: _Load) -> None:
        self._frames, self._detect = load.frames, detector(load.plan)
        self.ms: list[float] = []

    def measure(self) -> None:
        self._detect(self._frames[-1])
        self.ms += [self._detect(frame).processing_ms for frame in self._frames]


def _lasting_frames(rig: Rig, levels_db: tuple[float, ...], seed: int) -> list[Frame]:
    """Successive frames of targets that keep their speeds, and stay between 30 and 990 m."""
    rng = np.random.default_rng(seed)
    times_s = _USB_FRAME_S * np.arange(_SETTLING_FRAMES + _FRAMES)
    courses = []
    for level_db in levels_db:
        velocity_mps = rng.uniform(4, 40) * float(rng.choice([-1, 1]))
        travel_m = velocity_mps * times_s
        ranges_m = travel_m + rng.uniform(30 - travel_m.min(), 990 - travel_m.max())
        courses.append([PointTarget(float(at_m), velocity_mps, level_db) for at_m in ranges_m])
    scenes = (Scene(seed=seed, targets=targets) for targets in zip(*courses, strict=True))
    return [frame for frame, _ in received(rig.transmit, rig.settings, scenes, rng)]


def fft_ms(n: int = 2**20, repeats: int = 5) -> float:
    """The frame itself is not a power of two, and would take longer: this is the harder mark."""
    signal = np.ones(n, np.complex64)
    return 1000 * median(timeit.repeat(lambda: scipy.fft.fft(signal), number=1, repeat=repeats))


def run(report: Report, seed: int, *, quick: bool) -> None:
    """Two tables."""
    report.table(
        f"Simulated, seed {seed}, {list(native.available())[-1]} kernels.",
        *("Work", "Measured", "Limit", "Holds"),
    )
    with processes.one_core():
        five = _frames(report, seed, rounds=4 if quick else 40)
        _library(report, seed, 20 if quick else 200)
        _ring(report, five, seconds=3 if quick else 60)
    _daemon(report, frames=10 if quick else 100)
    whole_process.run(report, 5 if quick else 30, fft_ms)


def _frames(report: Report, seed: int, rounds: int) -> _Load:
    five, sixteen = _Load(_FIVE, seed), _Load((-20,) * 16, seed)
    longer, shorter = _Load(_FIVE, seed, 4), _Load(_FIVE, seed, 1 / 4)
    strong = _Load((20, 5, -18, -18, -18), seed)
    plain = _Load(_FIVE, seed, kernels=native.available()["numpy"])
    combs = _Load(_FIVE, seed, waveform=unrepeated(2**20, 1))
    estimator, lasting = _EstimatorLoad(combs), _Load(_FIVE, seed, is_lasting=True)
    ffts = []
    for _ in progress(range(rounds), "frames"):
        ffts.append(fft_ms())
        for load in (five, sixteen, longer, shorter, strong, plain, combs, estimator, lasting):
            load.measure()
    fft = median(ffts)
    report.row("One FFT", f"{fft:.1f} ms", "", "")
    for name, ms, limit in (
        ("Five targets, median", median(five.ms), 0.15),
        ("Five targets, 99th percentile", float(np.percentile(five.ms, 99)), 0.4),
        ("Movers of +20 and +5 dB and three weak, median", median(strong.ms), 0.15),
        ("16 targets, median", median(sixteen.ms), 0.4),
        ("Five targets, NumPy kernels, median", median(plain.ms), 1.0),
        ("Five targets, a waveform whose period is the frame, median", median(combs.ms), 0.15),
        ("The same, `processing_ms` alone, median", median(estimator.ms), 0.15),
        ("Five targets that last from frame to frame, median", median(lasting.ms), 0.15),
    ):
        report.row(
            name, f"{ms / fft:.3f} FFT ({ms:.2f} ms)", f"{limit} FFT", holds=ms / fft <= limit
        )
    for name, load in (("four times", longer), ("a quarter", shorter)):
        ratio = median(load.ms) / median(five.ms)
        report.row(
            f"N {name} as large", f"{ratio:.2f} times", "1.3 times", holds=1 / 1.3 <= ratio <= 1.3
        )
    return five


def _library(report: Report, seed: int, count: int) -> None:
    for bits, k, least in ((20, 50, 5), (22, 5, 100)):
        before = fft_ms(2**bits)
        outcome = trials("sce", 2**bits, k, count, seed)
        gain = 3 * min(before, fft_ms(2**bits)) / outcome.median_ms
        report.row(
            f"`sce.plan(2**{bits}, {k}).estimate` against three FFTs",
            f"{gain:.1f} times faster, PD {outcome.pd:.3f}",
            f"{least} times, PD 0.99",
            holds=gain >= least and outcome.pd >= 0.99,
        )


def _ring(report: Report, load: _Load, seconds: float) -> None:
    ring, period_s = Ring(len(load.frames[0])), len(load.frames[0]) / _FASTEST_RATE_HZ
    total, began = round(seconds / period_s), time.monotonic()

    def fill(frame: Frame) -> Capture:
        time.sleep(max(0.0, began + ring.next_number * period_s - time.monotonic()))
        frame[:] = load.frames[ring.next_number % _FRAMES]
        return Capture(frame, time=time.time())

    def write() -> None:
        while ring.next_number < total:
            ring.write(fill)

    threading.Thread(target=write, daemon=True).start()
    done, early_mb = 0, 0.0
    while done + ring.dropped < total:
        with ring.reading(1.0) as capture:
            if capture:
                assert isinstance(capture.frame, np.ndarray)
                load.process(capture.frame)
                done += 1
        if not early_mb and done >= total // 10:
            early_mb = processes.usage(os.getpid()).resident_mb
    growth_mb = processes.usage(os.getpid()).resident_mb - early_mb
    report.row(
        f"{total} frames through the ring at 61.44 MS/s",
        f"{ring.dropped} drops, {growth_mb:+.1f} MB",
        "no drops, flat",
        holds=ring.dropped == 0 and growth_mb < 1,
    )


def _daemon(report: Report, frames: int) -> None:
    before = fft_ms()
    with Emulator(builtin("yard")) as emulator:
        began = time.monotonic()
        with processes.live_daemon(emulator.uri, vars(STANDARD)) as daemon:
            daemon.next_frame()
            first_s, early = time.monotonic() - began, daemon.usage()
            ms = [daemon.next_frame().processing_ms for _ in progress(range(frames), "daemon")]
            late = daemon.usage()
    fft = min(before, fft_ms())
    cpu = 1000 * (late.cpu_s - early.cpu_s) / frames / fft
    report.row(
        "The daemon on the emulator: CPU a frame", f"{cpu:.2f} FFT", "0.6 FFT", holds=cpu <= 0.6
    )
    report.row("Of that, `processing_ms`, from a cold cache", f"{median(ms) / fft:.3f} FFT", "", "")
    report.row("Its peak memory", f"{late.peak_mb:.0f} MB", "150 MB", holds=late.peak_mb <= 150)
    report.row("Its first frame", f"{first_s:.1f} s", "3 s", holds=first_s <= 3)
