import numpy as np
import pytest

from radard import sce
from tests.radard.sce.off_grid_trials import noisy, receive, trials


def half_cells(delay=0.5, doppler=0.5):
    cells = [(100, 20, 1), (200, -34, 0.7j), (30, 5, -0.5)]
    return [(d + delay, w + doppler, gain) for d, w, gain in cells]


def assert_paths(found, paths, tolerance=1e-4):
    assert np.array(found) == pytest.approx(np.array(paths), abs=tolerance)


@pytest.mark.parametrize("offsets", [(0.5, 0), (0, 0.5), (0.5, 0.5), (0, 0), (0.23, -0.41)])
@pytest.mark.parametrize("n", [1021, 2**14])
def test_three_paths_take_three_places(n, offsets):
    plan, paths = sce.plan(n, 5, off_grid=True, signed_doppler=True), half_cells(*offsets)
    assert_paths(plan.estimate(receive(plan, paths)), paths)


@pytest.mark.parametrize("method", sce.METHODS[1:])
def test_the_other_methods_work_off_the_grid(method):
    n = 256 if method == "pseudorandom" else 4096
    plan = sce.plan(n, 5, method, off_grid=True, signed_doppler=True)
    assert_paths(plan.estimate(receive(plan, half_cells())), half_cells())


def test_random_channels_are_estimated_as_well_as_the_noise_allows():
    outcome = trials(2**14, 10, 15)
    assert (outcome.pd, outcome.pfa) == (1, 0)
    assert outcome.samples < 2**14 / 7
    # The Cramér-Rao bound at the weakest that a path can be, 1/9 of the power.
    bound = (3 / (2 * np.pi**2 * outcome.samples * 10 / 9)) ** 0.5
    assert max(outcome.rms_delay, outcome.rms_doppler) < bound


@pytest.mark.parametrize(
    "second", [(101.3, 20.2, 0.7j), (100.3, 21.2, -0.7), (900.5, 77.5, 1e-3)], ids=str
)
def test_a_near_or_weak_path_is_told_from_a_strong_one(second):
    plan, paths = sce.plan(4096, 5, off_grid=True), [(100.3, 20.2, 1), second]
    assert_paths(plan.estimate(receive(plan, paths)), paths, 1e-3)


def test_unresolved_paths_come_back_as_one():
    plan = sce.plan(4096, 5, off_grid=True)
    samples = receive(plan, [(100.3, 20.2, 0.5), (100.5, 20.2, 0.5)])
    found = plan.estimate(noisy(samples, 10, np.random.default_rng(1)))
    assert_paths(found, [(100.4, 20.2, 1)], 0.07)


@pytest.mark.parametrize(("signed", "doppler"), [(False, 512.3), (True, -511.7)])
def test_places_wrap_around_the_frame(signed, doppler):
    plan = sce.plan(1024, 5, off_grid=True, signed_doppler=signed)
    found = plan.estimate(receive(plan, [(1023.8, 1023.9, 1), (1023.3, 512.3, 0.5)]))
    assert_paths(found, [(-0.2, -0.1, 1), (1023.3, doppler, 0.5)])


@pytest.mark.parametrize("scale", [1e-60, 1e60])
def test_scale_does_not_matter_and_k_bounds_the_answer(scale):
    plan = sce.plan(4096, 1, off_grid=True)
    ((delay, doppler, gain),) = plan.estimate(scale * receive(plan, half_cells()))
    assert_paths([(delay, doppler, gain / scale)], half_cells()[:1], 0.05)


def test_noise_or_zeros_give_nothing():
    plan, rng = sce.plan(2**14, 5, off_grid=True), np.random.default_rng(4)
    assert plan.estimate(np.zeros(len(plan.indices))) == []
    for _ in range(10):
        assert plan.estimate(rng.standard_normal(2 * len(plan.indices)).view(complex)) == []


def test_the_option_keeps_the_waveform_and_the_cap_on_samples():
    plan = sce.plan(2**14, 5, samples=1500, off_grid=True)
    assert len(plan.indices) <= 1500
    assert np.array_equal(plan.waveform(), sce.plan(2**14, 5).waveform())
    with pytest.raises(ValueError, match=f"expected {len(plan.indices)} samples"):
        plan.estimate(plan.waveform())


@pytest.mark.parametrize("n", [1021, 1024])
@pytest.mark.parametrize("signed", [False, True])
def test_doppler_on_the_grid_is_whole_and_signed_as_fftfreq_is(n, signed):
    plan, cells = sce.plan(n, 5, signed_doppler=signed), [n - 1, n // 2, n // 2 + 1, 0]
    paths = [(900 + 9 * i, cell, 1 - i / 8) for i, cell in enumerate(cells)]
    found = plan.estimate(receive(plan, paths))
    dopplers = np.rint(n * np.fft.fftfreq(n))[cells] if signed else cells
    assert [s[:2] for s in found] == [(p[0], w) for p, w in zip(paths, dopplers, strict=True)]
    assert {(type(s), type(s.delay), type(s.doppler)) for s in found} == {(sce.Shift, int, int)}


@pytest.mark.parametrize("n", [255, 256])
def test_time_frequency_shift_takes_fractions(n):
    plan = sce.plan(n, 1, "cross")
    shifted = sce.time_frequency_shift(plan.waveform(), -3.25, -7.5)
    assert shifted[plan.indices] == pytest.approx(receive(plan, [(-3.25, -7.5, 1)]))
    with pytest.raises(ValueError, match="must be finite"):
        sce.time_frequency_shift(shifted, np.nan, 0)


def test_impossible_options_name_the_cause():
    with pytest.raises(ValueError, match="off_grid needs n to be at most 16777216"):
        sce.plan(2**25, 5, off_grid=True)
    with pytest.raises(ValueError, match=r"k times the samples read.*k = 200"):
        sce.plan(2**16, 200, off_grid=True)
    with pytest.raises(TypeError, match="signed_doppler must be True or False"):
        sce.plan(1024, 5, signed_doppler="no")


@pytest.mark.parametrize("seed", range(4))
def test_what_a_first_fit_leaves_behind_is_not_a_path(seed):
    plan, paths = sce.plan(1024, 5, seed=seed, off_grid=True, signed_doppler=True), half_cells()
    samples = noisy(receive(plan, paths), 30, np.random.default_rng(seed))
    assert_paths(plan.estimate(samples), paths, 0.01)
