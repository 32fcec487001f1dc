"""The short cut, which simulates only the scheduled samples, against whole frames."""

import functools

import numpy as np
import pytest
from msgspec import structs

from hardware.radio import Settings
from hardware.schedule import PresummedFrame
from radard.config.tables import Config, Detect, WaveformRequest
from radard.detection.pipeline import Pipeline
from radard.detection.plan import plan_for
from sim.channel import Channel, filters_for
from sim.frontend import DelayLine
from sim.radio import VirtualRadio
from sim.rows import RowChannel
from sim.scene import (
    STOCK_SCENE,
    Ground,
    Impairments,
    Interference,
    Leakage,
    Mast,
    PointTarget,
    Weather,
)
from sim.script import Body, Waypoint

STOCK, FULL_POWER = Settings(2.45e9, 20e6, -20, 30), Settings(2.45e9, 20e6, 0, 20)
SHORT, LONG = 2**18, 2**20
CORNER = Waypoint(-2, 0, 12), Waypoint(1, 0, 15), Waypoint(4, 3, 15)
SCENES = {
    "near walker": {"bodies": (Body(kind="person", range_m=0.6, velocity_mps=1.4),)},
    "passing bus": {"bodies": (Body(kind="bus", range_m=-20, offset_m=6, velocity_mps=20),)},
    "turning bus": {"bodies": (Body(kind="bus", path=CORNER),), "ground": Ground(0.5)},
    "storm": {
        "bodies": (Body(kind="tree", range_m=8), Body(kind="flag", range_m=3)),
        "weather": Weather(wind_mps=12, gusts=0.4, rain_mm_per_h=50),
    },
    "fan and drone": {"bodies": (Body(kind="fan", range_m=2), Body(kind="drone", range_m=3))},
    "fast point": {"targets": (PointTarget(range_m=300, velocity_mps=-45, level_db=20),)},
    "very fast point": {"targets": (PointTarget(range_m=300, velocity_mps=300, level_db=10),)},
    "shaking mast": {
        "mast": Mast(shake_m=0.005, shake_hz=20),
        "bodies": (Body(kind="parcel", range_m=3),),
        "leakage": Leakage(drift_deg=5, drift_db=0.5, drift_samples=0.05),
    },
}


class SameStart:
    """A generator whose captures all start at one place in the period."""

    def __init__(self, seed):
        self._rng = np.random.default_rng(seed)

    def integers(self, high, size=None):
        return 77 if size is None else self._rng.integers(high, size=size)

    def __getattr__(self, name):
        return getattr(self._rng, name)


@functools.cache
def planned(frame_samples, share, false_alarms=0.01):
    detect = Detect(round(share * frame_samples), 0, 300, false_alarms_per_frame=false_alarms)
    plan = plan_for(Config(waveform=WaveformRequest(frame_samples), detect=detect))
    return plan, plan.waveform.transmit_buffer()


def both_ways(scene, settings, frame_samples, share):
    """The rows of a whole frame and of the short cut, in units of their thermal noise."""
    plan, transmit = planned(frame_samples, share)
    line = DelayLine(transmit, filters_for(scene, settings.sample_rate_hz))
    channel, schedule = Channel(scene, settings, line, SameStart(1)), plan.schedule
    rows, columns, _ = schedule.shape

    channel.capture(frame := np.empty_like(transmit), 1.0)
    whole = (frame[plan.runs.times()] @ [1, 1j]).reshape(rows, -1, columns).sum(axis=1)
    short = RowChannel(channel, schedule).capture(1.0)[0].rows @ [1, 1j]
    return np.array([whole, short]) / (channel.receivers[0].noise_lsb * schedule.folds**0.5)


def db(power):
    return 10 * np.log10(power)


@pytest.mark.parametrize("share", [1, 0.01])
@pytest.mark.parametrize("name", SCENES)
def test_the_rows_differ_from_a_whole_frame_s_by_their_noise_alone(name, share):
    clean = Impairments(phase_noise_deg=0, image_db=-200, dc_lsb=0)
    scene = structs.replace(STOCK_SCENE, impairments=clean, **SCENES[name])
    whole, short = both_ways(scene, STOCK, LONG, share)
    short *= np.exp(1j * np.angle(np.vdot(short, whole)))
    error = np.abs(np.fft.fft2(short - whole, norm="ortho")) ** 2 / 2
    assert db(error.mean()) == pytest.approx(0, abs=0.25)
    assert error.max() < np.log(error.size) + 7  # noise passes this once in a thousand frames


@pytest.mark.parametrize("share", [1, 0.01])
@pytest.mark.parametrize("settings", [STOCK, FULL_POWER], ids=["default", "full power"])
def test_noise_and_phase_noise_have_the_same_spectrum(settings, share):
    scene = structs.replace(STOCK_SCENE, impairments=Impairments(noise="filtered"))
    rows = both_ways(scene, settings, LONG, share)
    static = rows.mean(axis=1, keepdims=True)
    changes = rows - static
    phase = (changes * static.conj() / np.abs(static).clip(1e-9)).imag
    assert db(phase[1].var() / phase[0].var()) == pytest.approx(0, abs=0.5)
    power = np.abs(np.fft.fft(changes)) ** 2
    bands = np.array([band.mean(axis=(1, 2)) for band in np.array_split(power, 6, axis=2)])
    assert db(bands[:, 1] / bands[:, 0]) == pytest.approx(0, abs=0.7)


def detected(scene, settings, share, frames, *, short_cut):
    """The noise in dB, each frame's SNR of the first target, and the count of other detections."""
    plan, transmit = planned(SHORT, share, false_alarms=10)
    radio = VirtualRadio(scene, plan.schedule if short_cut else None)
    radio.start(settings, transmit)
    pipeline, buffer = Pipeline(plan), np.empty_like(transmit)
    noises, snrs_db, others = [], [], 0
    for _ in range(frames):
        range_m, velocity_mps = scene.targets[0].at(radio.next_s)
        capture = radio.receive(buffer)
        assert (capture.frame is not buffer) == short_cut
        measured = pipeline.process(capture)
        hits = [
            one.snr_db
            for one in measured.movers
            if abs(one.range_m - range_m) < 7 and abs(one.velocity_mps - velocity_mps) < 3
        ]
        noises.append(measured.levels.noise)
        snrs_db += hits[:1]
        others += len(measured.movers) - len(hits[:1])
    return db(np.mean(noises)), snrs_db, others


@pytest.mark.parametrize("share", [1, 0.01])
@pytest.mark.parametrize("settings", [STOCK, FULL_POWER], ids=["default", "full power"])
def test_the_estimator_finds_the_same_noise_snr_and_false_alarms(settings, share):
    level_db = 22 - db(share * SHORT) - (settings.tx_gain_db + 20)
    target = PointTarget(range_m=100, velocity_mps=15, level_db=level_db)
    scene = structs.replace(
        STOCK_SCENE, targets=(target,), impairments=Impairments(noise="filtered")
    )
    whole, short = (detected(scene, settings, share, 30, short_cut=cut) for cut in (False, True))
    assert short[0] == pytest.approx(whole[0], abs=0.15)
    assert min(len(short[1]), len(whole[1])) >= 29  # at full power, both miss about 1 in 400
    assert np.mean(short[1]) == pytest.approx(np.mean(whole[1]), abs=0.6)
    assert whole[2] > 15
    assert abs(short[2] - whole[2]) < 3 * (short[2] + whole[2]) ** 0.5


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        ({}, PresummedFrame),
        ({"interference": Interference(burst_db=20)}, np.ndarray),
        ({"interference": Interference(carrier_db=0)}, np.ndarray),
        ({"interference": Interference(radar_db=0)}, np.ndarray),
        ({"leakage": Leakage(level_db=62)}, np.ndarray),
        ({"impairments": Impairments(noise_lsb=0.2)}, np.ndarray),
        ({"impairments": Impairments(phase_noise_deg=3)}, np.ndarray),
    ],
)
def test_what_the_short_cut_cannot_show_gets_a_whole_frame(parts, expected):
    plan, transmit = planned(SHORT, 1)
    radio = VirtualRadio(structs.replace(STOCK_SCENE, **parts), plan.schedule)
    radio.start(STOCK, transmit)
    assert type(radio.receive(frame := np.zeros_like(transmit)).frame) is expected
    assert frame.any() == (expected is np.ndarray)
    assert (frame.max() == 2047) == ("leakage" in parts)
