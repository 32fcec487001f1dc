"""The comb kernels in C against their NumPy reference, and that against the chirps themselves."""

import numpy as np
import pytest

from radard.estimator import waveform
from radard.estimator.grid import lay_out_combs
from radard.estimator.kernels import native
from radard.estimator.kernels.native_combs import StaticGram, comb_kernels
from radard.sce.chirps import chirp_sum
from radard.sce.schedule import Runs
from tests.radard.estimator.kernels.test_native import BUILT, PULSE, assert_alike, filled, noise

SHAPE = waveform.unrepeated(2**15, 1)
SCHEDULES = [(512, (2, 8, 19, 22, 59)), (256, tuple(range(1, 120, 7))), (2048, (9, 0, 4, 14))]


def kernels_for(name, teeth, starts):
    kind, n = native.available()[name], SHAPE.frame_samples
    residual = filled(kind, lay_out_combs(SHAPE, Runs(n, n // teeth, teeth, starts)))
    return comb_kernels(residual, kind.scores(38, 40, PULSE), PULSE)


@pytest.mark.parametrize("name", native.available())
@pytest.mark.parametrize(("teeth", "starts"), SCHEDULES)
@pytest.mark.parametrize("first", [-22, 30_001])
def test_a_static_scene_is_the_delayed_chirps(name, teeth, starts, first):
    kernels, taps = kernels_for(name, teeth, starts), noise(12)
    grid, delays = kernels.grid, first + np.arange(12)
    expected = np.zeros((grid.rows, grid.columns), np.complex64)
    lags = grid.runs.times().T[..., None] - delays
    expected[:, : len(starts)] = chirp_sum(SHAPE.slopes, lags, grid.runs.n) @ taps
    echoes = np.empty_like(expected)
    kernels.synthesise(kernels.delays(delays, grid.columns), taps, echoes)
    assert_alike(echoes, expected)
    assert_alike(kernels.residual.synthesise(first, taps, 0), expected.ravel())


@pytest.mark.parametrize("name", BUILT)
@pytest.mark.parametrize(("teeth", "starts"), SCHEDULES)
def test_c_agrees_with_numpy(name, teeth, starts):
    def results(kernels):
        values, delays = kernels.residual.values, np.arange(-3, 51)
        kernels.scan(kernels.delays(delays, kernels.grid.columns))
        values += 5
        kernels.centre(values)
        kernels.hash(values)
        lines = kernels.lines(kernels.delays(delays * 500, 4), -1)
        fit = kernels.residual.fit(45.3, 6.2, 0)
        parts = [fit.delay, fit.doppler, 10 * fit.weakest_chirp, fit.amplitude]
        return kernels.scores.cells, values, kernels.heard(), lines, np.array(parts)

    ours, reference = (results(kernels_for(one, teeth, starts)) for one in (name, "numpy"))
    for pair in zip(ours, reference, strict=True):
        assert_alike(*pair)


@pytest.mark.parametrize("name", BUILT)
@pytest.mark.parametrize(("teeth", "starts"), SCHEDULES)
def test_the_gram_table_agrees_with_hashing_at_any_delay(name, teeth, starts):
    kernels, taps = kernels_for(name, teeth, starts), noise(76)
    kernels.residual.restart()
    table, echoes = StaticGram(kernels, len(taps)), np.empty_like(kernels.residual.values)
    for first in (-22, 0, 63, 30_001):
        delays = kernels.delays(first + np.arange(len(taps)), kernels.grid.columns)
        kernels.synthesise(delays, taps, echoes)
        kernels.centre(echoes)
        kernels.hash(echoes)
        assert_alike(table.times(first, taps), kernels.lines(delays).sum(axis=0))
