"""Each C kernel against its NumPy reference."""

import platform

import numpy as np
import pytest
from structlog.testing import capture_logs

from radard.estimator.frame import Estimator
from radard.estimator.pulse import Pulse
from radard.estimator.static import gram_band
from radard.kernels import native
from radard.kernels.reference import FREE_TAPS, Kernels
from radard.sce.schedule import Runs
from radard.waveform import design
from sim.scene import Scene

BUILT = [name for name in native.available() if name != "numpy"]
WAVEFORM = design(2**16, 3)


def noise(*shape, seed=0):
    rng = np.random.default_rng(seed)
    return rng.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0].copy()


def assert_alike(ours, reference):
    np.testing.assert_allclose(ours, reference, rtol=0, atol=2e-4 * np.abs(reference).max())


@pytest.fixture(params=BUILT)
def kind(request):
    return native.available()[request.param]


@pytest.fixture(params=[(256, 7, -40), (512, 39, 63_000), (1024, 3, 777), (2048, 1, 5)], ids=str)
def pair(request, kind):
    """Native and reference kernels, with the same samples hashed."""
    teeth, count, origin = request.param
    n = WAVEFORM.frame_samples
    runs = Runs(n, n // teeth, teeth, tuple(range(1, 3 * count, 3)))
    both = [
        k(WAVEFORM.slopes, runs, 150, 20, Pulse(WAVEFORM.filter_taps).at) for k in (kind, Kernels)
    ]
    for kernels in both:
        kernels.hash(noise(count, teeth))
        kernels.aim(origin)
    return both


def test_they_were_built():
    assert "baseline" in BUILT
    if platform.machine() == "x86_64":
        assert native._load("_baseline").has_avx2() == ("avx2" in BUILT)


def test_hash_aim_incidence_and_profile(pair):
    ours, reference = pair
    assert_alike(ours.buckets, reference.buckets)
    assert_alike(ours.turns, reference.turns)
    assert_alike(ours.incidence(), reference.incidence())
    if len(ours.starts) > 1:  # one comb cannot tell some aliases apart
        assert [ours.unalias(r) for r in range(99)] == [reference.unalias(r) for r in range(99)]
    for parts in zip(ours.profile(3, 101), reference.profile(3, 101), strict=True):
        assert_alike(*parts)


def test_solve_and_cancel(pair):
    band = gram_band(pair[1], 101)
    assert_alike(*(kernels.solve(band, 7, noise(101), 1e-8) for kernels in pair))
    samples = [noise(*kernels.buckets.shape[1:]) for kernels in pair]
    for kernels, own in zip(pair, samples, strict=True):
        kernels.cancel(own, 7, noise(101))
    assert_alike(*samples)


def test_scan(pair):
    scores = np.ones((2, 90, 40), np.float32)
    for kernels, own in zip(pair, scores, strict=True):
        kernels.scan(-2, own)
    assert_alike(*scores)
    found, expected = (kernels.peaks(scores[0], 2 * scores.mean(), 2.5) for kernels in pair)
    assert len(expected[0]) > 20
    np.testing.assert_array_equal(found, expected)


def test_fit_and_subtract(pair):
    ours, reference = pair
    for row in range(-2, 140):  # enough for some patches to wrap
        doppler = row % 37 - 18
        fit, expected = ours.fit(row, doppler), reference.fit(row, doppler)
        assert fit[:2] == pytest.approx(expected[:2], abs=0.01)
        assert fit[2:] == pytest.approx(expected[2:], rel=0.02, abs=0.01)
        for kernels in pair:
            kernels.subtract(row, doppler, expected, 0.5)
    assert_alike(ours.buckets, reference.buckets)


@pytest.mark.parametrize("delay", [-5, 70_000])
def test_free_taps(pair, delay):
    runs, shape = pair[0].runs, pair[0].buckets.shape[1:]
    cycle, spin = noise(runs.n + runs.stride + FREE_TAPS), noise(shape[0])
    assert_alike(*(kernels.correlate_teeth(noise(*shape), cycle, delay, spin) for kernels in pair))
    samples = [noise(*shape), noise(*shape)]
    for kernels, own in zip(pair, samples, strict=True):
        kernels.subtract_teeth(own, cycle, delay, spin, noise(runs.length, FREE_TAPS))
    assert_alike(*samples)


def test_a_whole_frame(kind, short_rig):
    ((frame, _),) = short_rig.frames(Scene(), (10, -10, -15), 1, seed=5)
    estimators = [Estimator(short_rig.plan(), kernels) for kernels in (kind, Kernels)]
    ours, reference = (e.estimate(frame[e.indices]).targets for e in estimators)
    assert len(ours) >= 2
    assert [t.range_m for t in ours] == pytest.approx([t.range_m for t in reference], abs=0.01)


def test_without_them_numpy_serves_and_the_log_says_so(monkeypatch):
    monkeypatch.setattr(native, "_load", lambda _: None)
    monkeypatch.setattr(native, "available", native.available.__wrapped__)
    with capture_logs() as lines:
        assert native.fastest.__wrapped__() is Kernels
    assert "gcc" in lines[0]["event"]
