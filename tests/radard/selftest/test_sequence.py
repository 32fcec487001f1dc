"""The checks against the emulator, through the real pyadi-iio and libiio."""

import numpy as np
import pytest
from msgspec import structs

from hardware.pluto.radio import Pluto
from radard.config.tables import Config, RadioTable, WaveformRequest
from radard.selftest import planted
from radard.selftest.loopback import check_loopback
from radard.selftest.report import SelftestReport
from radard.selftest.sequence import Sequence
from radard.selftest.trial import as_complex, trial_plan
from sim.emulator import attributes
from sim.emulator.server import Emulator
from sim.scene import Impairments, Leakage, Scene
from tests.support import free_port

SHORT = Config(waveform=WaveformRequest(frame_samples=2**17))


def checks_of(emulator, *, transmit=True, **radio):
    config = structs.replace(SHORT, radio=RadioTable(backend="pluto", uri=emulator.uri, **radio))
    checks = {
        check.name: check for check in Sequence(config, SelftestReport({}, transmit)).checks()
    }
    assert emulator.board.silent
    assert emulator.board.attributes[attributes.LOOPBACK] == 0
    return checks


def failed(checks):
    return [check.name for check in checks if check.verdict == "fail"]


@pytest.fixture
def emulator():
    with Emulator(Scene(), link_samples_per_s=1e8) as emulator:
        yield emulator


@pytest.mark.parametrize("rate_hz", [2e6, 56e6])
def test_by_default_the_gain_never_rises(emulator, monkeypatch, rate_hz):
    values, write, written = emulator.board.attributes, emulator.board.attributes.write, []

    def spy(key, text):
        write(key, text)
        written.append((values[attributes.TX_GAIN], values[attributes.LOOPBACK]))

    monkeypatch.setattr(values, "write", spy)
    checks = checks_of(emulator, transmit=False, sample_rate_hz=rate_hz, tx_gain_db=0)
    assert failed(checks.values()) == []
    assert checks["echoes"].verdict == "pass"
    assert set(written) == {(-89.75, 0), (-89.75, 1)}


def test_it_measures_what_the_scene_holds_and_its_gains_are_good(emulator):
    impairments = Impairments(noise_lsb=5, phase_noise_deg=0.7)
    emulator.board.scene = Scene(leakage=Leakage(level_db=30), impairments=impairments)
    checks = checks_of(emulator)
    assert {check.verdict for check in checks.values()} == {"pass"}
    assert checks["leakage"].values["leakage_db"] == pytest.approx(30, abs=1.5)
    assert checks["noise"].values["noise_lsb"] == pytest.approx(5, rel=0.15)
    assert checks["phase_noise"].values["phase_noise_deg"] == pytest.approx(0.7, rel=0.15)
    again = checks_of(emulator, **checks["gains"].values)
    assert {check.verdict for check in again.values()} == {"pass"}
    assert again["reach"].values["person_m"] > 1.5 * checks["reach"].values["person_m"]


def test_the_gains_that_it_recommends_end_the_clipping(emulator):
    emulator.inject("clipping")
    checks = checks_of(emulator)
    assert failed(checks.values()) == ["headroom"]
    assert checks_of(emulator, **checks["gains"].values)["headroom"].verdict == "pass"


@pytest.mark.parametrize(
    ("fault", "name", "word"),
    [
        ("unlooped", "loopback", "firmware"),
        ("shifted", "format", "12 signed bits"),
        ("swapped", "iq_order", "swapped"),
        ("gaps", "contiguity", "lost"),
        ("ghost", "echoes", "not planted"),
        ("slow", "link", "cable"),
        ("antenna", "leakage", "antennas and their cables"),
        ("deaf", "noise", "rx_gain_db"),
        ("radar", "noise", "another radar"),
        ("jitter", "phase_noise", "power supply"),
        ("loose", "range_zero", "tighten"),
    ],
)
def test_each_fault_fails_its_check(emulator, fault, name, word):
    emulator.inject(fault)
    check = checks_of(emulator)[name]
    assert check.verdict == "fail"
    assert word in check.line()


def test_a_left_loopback_is_ended_by_starting_and_by_silencing(emulator):
    values, pluto = emulator.board.attributes, Pluto(emulator.uri)
    values.write(attributes.LOOPBACK, "1")
    pluto.start(SHORT.radio.settings, np.zeros((4096, 2), np.int16))
    assert values[attributes.LOOPBACK] == 0
    pluto.stop()
    values.write(attributes.LOOPBACK, "1")
    pluto.switch_off()
    assert values[attributes.LOOPBACK] == 0


def test_a_loopback_need_not_be_bit_exact():
    sent = planted.buffer_for(plan := trial_plan(SHORT))
    exact = np.roll(as_complex(sent >> 4), 12345)
    rough = (0.6 * exact + 0.2 * np.roll(exact, 1) + 0.01 * exact.conj()) * np.exp(1j) + 20
    parts = rough.astype(np.complex64).view(np.float32).reshape(-1, 2)
    frame = np.rint(parts + np.random.default_rng(1).normal(0, 3, parts.shape)).astype(np.int16)
    assert {check.verdict for check in check_loopback(plan, sent, [frame])} == {"pass"}


@pytest.mark.parametrize(("periods", "samples"), [(0, 1), (1, 0)])
def test_a_gap_of_one_sample_or_of_one_whole_period_is_seen(periods, samples):
    sent = planted.buffer_for(plan := trial_plan(SHORT))
    frame = sent >> 4
    frame[50_000:] = np.roll(frame, -periods * plan.waveform.period - samples, axis=0)[50_000:]
    assert "contiguity" in failed(check_loopback(plan, sent, [frame]))


def test_a_configured_tap_is_tried(emulator, monkeypatch):
    monkeypatch.setattr("hardware.pluto.tap.build.program", lambda *_: b"")
    assert "tap" not in checks_of(emulator, transmit=False)
    nobody = f"ssh://root@127.0.0.1:{free_port()}"
    assert failed(checks_of(emulator, transmit=False, tap=nobody).values()) == ["tap"]


def test_a_build_of_the_tap_that_outlasts_the_test_is_a_warning(emulator, monkeypatch):
    monkeypatch.setattr("hardware.pluto.tap.build.program", lambda check: check())
    monkeypatch.setattr("radard.selftest.sequence._BUILD_UNTIL_S", 0)
    checks = checks_of(emulator, transmit=False, tap=f"ssh://root@127.0.0.1:{free_port()}")
    assert checks["tap"].verdict == "warn"
