import random
import tracemalloc

import numpy as np
import pytest

from radard import sce
from radard.bench.thesis import THESIS_SAMPLES
from radard.bench.trials import trials
from radard.sce.chirps import chirp_sum
from radard.sce.incidence import Incidence
from radard.sce.ladder import Ladder
from radard.sce.lines import Lines
from sim.digital import epsilon_targets

every_method = pytest.mark.parametrize("method", sce.METHODS)
ECHOES = [sce.Shift(0, 500, 0.8j), sce.Shift(321, 0, -0.6), sce.Shift(77, 123, 0.4 + 0.3j)]


def received(plan):
    sent = plan.waveform()
    assert np.mean(abs(sent) ** 2) == pytest.approx(1, abs=0.15)
    total = sum(e.gain * sce.time_frequency_shift(sent, e.delay, e.doppler) for e in ECHOES)
    return total[plan.indices]


@pytest.mark.parametrize("k", [3, 20])
@pytest.mark.parametrize(
    ("method", "n"),
    [(m, n) for m in sce.METHODS for n in (1024, 1021, 945, 1000) if m != "thesis" or n == 1024],
)
def test_every_method_finds_the_shifts_and_their_gains(method, n, k):
    plan = sce.plan(n, k, method)
    assert len(set(plan.indices)) == len(plan.indices)
    found = plan.estimate(received(plan))
    assert [shift[:2] for shift in found] == [echo[:2] for echo in ECHOES]
    exact = method in ("sce", "pseudorandom")
    assert [s.gain for s in found] == pytest.approx(
        [e.gain for e in ECHOES], abs=1e-3 if exact else 0.1
    )


@every_method
def test_default_budgets_do_at_three_shifts(method):
    outcome = trials(method, 512 if method == "pseudorandom" else 2**16, 3, 50, seed=1)
    assert outcome.pd >= 0.95
    assert outcome.pfa <= 0.05


@pytest.mark.parametrize(("n", "theirs"), THESIS_SAMPLES.items())
def test_the_table_is_beaten(n, theirs):
    outcome = trials("sce", n, 50, 40, seed=1)
    assert outcome.samples <= max(theirs // 2, 2048)
    assert outcome.pd >= 0.99
    assert outcome.pfa <= 0.01


@pytest.mark.parametrize("method", ["sce", "thesis"])
def test_a_frame_of_2_to_the_30_needs_nothing_of_that_length(method):
    rng = np.random.default_rng(2)
    channel = epsilon_targets(2**30, 5, 0.5, rng)
    tracemalloc.start()
    plan = sce.plan(2**30, 5, method)

    def formula(times):
        return sum(sce.chirp(2**30, slope, times) for slope in plan.slopes) / 3**0.5

    found = plan.estimate(channel.receive(formula, plan.indices, 10, rng))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert {shift[:2] for shift in found} == set(channel.gains)
    assert peak < 2**30 / 16


def test_the_sparse_fft_plugs_in():
    n, rng = 2**20, np.random.default_rng(3)
    lines = Lines(n, random.Random(0))
    method = Incidence(lines, 3, [Ladder(n, 6000, random.Random(0))])
    channel = epsilon_targets(n, 3, 0.5, rng)
    samples = channel.receive(lambda t: chirp_sum(lines.slopes, t, n), method.indices, 10, rng)
    found = method.estimate(samples)
    assert set(zip(found.delay, found.doppler, strict=True)) == set(channel.gains)


@every_method
def test_noise_or_zeros_give_nothing(method):
    plan, rng = (
        sce.plan(512 if method == "pseudorandom" else 2**14, 10, method),
        np.random.default_rng(4),
    )
    assert plan.estimate(np.zeros(len(plan.indices))) == []
    for _ in range(20):
        assert plan.estimate(rng.standard_normal(2 * len(plan.indices)).view(complex)) == []


@every_method
@pytest.mark.parametrize("scale", [1e-60, 1e60])
def test_scale_does_not_matter_and_k_bounds_the_answer(method, scale):
    plan = sce.plan(1024, 1, method)
    (shift,) = plan.estimate(scale * received(plan))
    assert (shift.delay, shift.doppler, shift.gain / scale) == pytest.approx(ECHOES[0], abs=0.1)


@pytest.mark.parametrize("method", ["sce", "thesis"])
def test_samples_is_a_cap(method):
    assert 4000 < len(sce.plan(2**18, 3, method, samples=5000).indices) <= 5000


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ((8, 1), "n = 8.*from 16"),
        ((2**40, 1), "to 2147483648"),
        ((1024, 0), "k = 0.*from 1"),
        ((1024, 1025), "k = 1025.*to 512"),
        ((1024, 50, "sce", 20), "samples = 20.*from 100"),
        ((1024, 5, "sce", 1025), "to 1024"),
        ((1024, 5, "cross", 500), "reads all 1024"),
        ((1021, 5, "thesis"), "power of two"),
        ((1024, 5, "magic"), "sce, thesis"),
    ],
)
def test_impossible_arguments_name_the_limit(arguments, complaint):
    with pytest.raises(ValueError, match=complaint):
        sce.plan(*arguments)


@every_method
def test_impossible_samples_are_refused(method):
    plan = sce.plan(256, 3, method)
    with pytest.raises(ValueError, match=f"expected {len(plan.indices)} samples"):
        plan.estimate(np.ones(7))
    with pytest.raises(ValueError, match="NaN"):
        plan.estimate(np.where(np.arange(len(plan.indices)) == 3, np.nan, 1.0))
