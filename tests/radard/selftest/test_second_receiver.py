"""The second receiver's checks, against a 2R2T emulator."""

import numpy as np
import pytest

from radard.selftest.second_receiver import check_quiet
from sim.emulator.server import Emulator
from sim.scene import Scene
from tests.radard.selftest.test_sequence import checks_of, failed


@pytest.mark.parametrize(
    ("fault", "failures"),
    [
        ("none", []),
        ("rx2_zeros", ["rx2", "rx2_leakage"]),
        ("rx2_antenna", ["rx2_leakage"]),
        ("rx2_loose", ["rx2_phase"]),
    ],
)
def test_each_fault_fails_only_its_own_checks(fault, failures):
    with Emulator(Scene(), link_samples_per_s=1e8, receivers=2) as emulator:
        emulator.inject(fault)
        checks = checks_of(emulator, receivers=2)
    assert failed(checks.values()) == failures
    if not failures:
        names = "rx2", "rx2_noise", "rx2_leakage", "rx2_phase"
        assert {checks[name].verdict for name in names} == {"pass"}


@pytest.mark.parametrize(
    ("first_lsb", "second_lsb", "verdicts"),
    [(3, 4, "pass pass"), (3, 9, "pass warn"), (3, 30, "pass fail"), (0, 0, "warn skip")],
)
def test_the_noise_is_judged_against_the_first_receiver_s(first_lsb, second_lsb, verdicts):
    noise = np.random.default_rng(0).normal(size=(2, 8192, 2))
    noise[1, :1000] *= 30  # a burst of Wi-Fi
    first, second = np.rint(noise * [[[first_lsb]], [[second_lsb]]]).astype(np.int16)
    assert [check.verdict for check in check_quiet(first, second)] == verdicts.split()


def test_a_copy_of_the_first_receiver_is_no_second_one():
    frame = np.random.default_rng(0).integers(-5, 5, (8192, 2), np.int16)
    assert failed(check_quiet(frame, frame.copy())) == ["rx2"]
