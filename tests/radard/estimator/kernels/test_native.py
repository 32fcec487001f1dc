"""Each C kernel against its NumPy reference."""

import platform

import numpy as np
import pytest
from structlog.testing import capture_logs

from radard.estimator import waveform
from radard.estimator.grid import lay_out_combs, lay_out_runs
from radard.estimator.kernels import native
from radard.estimator.kernels.extended import ExtendedModel
from radard.estimator.kernels.periodic import FOLIAGE_SHAPES
from radard.estimator.kernels.scores import MOST_PEAKS
from radard.estimator.pulse import Pulse
from radard.estimator.schedule import schedule
from sim.scene import Scene
from tests.radard.estimator.support import estimator_for

BUILT = [name for name in native.available() if name != "numpy"]
PULSE = Pulse(waveform.unrepeated(2**14, 1).filter_taps)
# Seeds whose periods bring in every radix; runs shorter than a period, as long, and folded.
REPEATING = [(1, 2000), (2, 7000), (3, 10_500), (6, 40_000), (7, 2**17)]


def noise(*shape, seed=0):
    rng = np.random.default_rng(seed)
    return rng.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0].copy()


def assert_alike(ours, reference, tolerance=3e-4):
    np.testing.assert_allclose(ours, reference, rtol=0, atol=tolerance * np.abs(reference).max())


@pytest.fixture(params=BUILT)
def kinds(request):
    return native.available()[request.param], native.Kernels()


def grid_for(seed, samples):
    shape = waveform.design(2**17, seed, 100, 10) if seed else waveform.unrepeated(2**15, 1)
    lay_out = lay_out_runs if seed else lay_out_combs
    return lay_out(shape, schedule(shape, samples, 10, 10, 1))


def filled(kind, grid):
    """Noise and an echo, with some rows blanked and a static scene to weigh against."""
    residual = kind.residual(grid, PULSE)
    if grid.waveform.periods > 1:
        residual.normalise_chirps(PULSE)
    read = grid.is_read[: grid.columns]
    residual.values[:] = noise(grid.rows, grid.columns) * read
    residual.static[:] = noise(len(grid.is_read), seed=1) * grid.is_read
    fast_time = residual.synthesise(40, residual.shape(0.3), 6.4)
    residual.subtract(residual.tone(6.4) * np.linspace(30, 50, grid.rows, dtype="f4"), fast_time)
    residual.blank(np.arange(grid.rows) % 11 == 3)
    residual.weigh(0.7)
    return residual


@pytest.fixture(params=[*REPEATING, (0, 1800)], ids=str)
def pair(request, kinds):
    return [filled(kind, grid_for(*request.param)) for kind in kinds]


@pytest.fixture(params=REPEATING, ids=str)
def periodic(request, kinds):
    grid = grid_for(*request.param)
    return [
        kind.periodic(filled(kind, grid), kind.scores(grid.rows, grid.period, PULSE), PULSE)
        for kind in kinds
    ]


def test_they_were_built():
    assert "baseline" in BUILT
    if platform.machine() == "x86_64":
        assert native._load("_baseline").has_avx2() == ("avx2" in BUILT)


@pytest.mark.parametrize("limit", [5, 2048, 8192, 32768])
def test_presum(periodic, limit):
    frame = np.random.default_rng(0).integers(-limit, limit, (periodic[0].grid.runs.n, 2), np.int16)
    ours, reference = (kernels.presum(frame) for kernels in periodic)
    assert ours[0] == reference[0]
    assert ours[1] == pytest.approx(reference[1], rel=1e-4)
    assert_alike(*(kernels.residual.values for kernels in periodic), 1e-6)


def test_moments_and_weights(pair):
    ours, reference = pair
    assert_alike(ours.weights, reference.weights)
    assert ours.gain == pytest.approx(reference.gain, rel=1e-4)
    for residual in pair:  # phase noise
        residual.subtract(40j * noise(residual.grid.rows).real, residual.static)
    assert reference.moments().phase_power > 100
    assert ours.moments() == pytest.approx(reference.moments(), rel=2e-3)
    assert_alike(ours.row_energy, reference.row_energy)


def test_common_phase(pair):
    before = pair[1].values.copy()
    for residual in pair:
        residual.static *= 1e5
        residual.subtract(0.009j * noise(residual.grid.rows).real, residual.static)
        residual.remove_common_phase()
    assert_alike(*(residual.values for residual in pair), 2e-3)
    assert np.linalg.norm(pair[1].values - before) < 0.5 * np.linalg.norm(before)


def test_static_scene_and_profile(periodic):
    for kernels in periodic:
        residual = kernels.residual
        for first, gain in ((-3, 300), (70, 90)):
            fast_time = residual.synthesise(first, residual.shape(0.4), 0)
            residual.subtract(np.full(residual.grid.rows, gain, np.complex64), fast_time)
        kernels.remove_static()
    assert_alike(*(kernels.residual.values for kernels in periodic))
    assert_alike(*(kernels.residual.static for kernels in periodic))
    ours, reference = (kernels.profile(2.0) for kernels in periodic)
    assert_alike(ours.power, reference.power)
    assert len(reference.paths) >= 2
    np.testing.assert_allclose(ours.paths, reference.paths, rtol=5e-3)


def test_removing_shapes(kinds):
    grid, rows = grid_for(7, 2**17), []
    shapes = np.linalg.qr(noise(grid.rows, FOLIAGE_SHAPES).real)[0].copy()
    for kind in kinds:
        residual = filled(kind, grid)
        kernels = kind.periodic(residual, kind.scores(grid.rows, grid.period, PULSE), PULSE)
        kernels.remove_shapes(shapes)
        rows.append(residual.values)
    assert_alike(*rows)
    assert np.abs(shapes.T @ rows[0]).max() < 1e-3


def test_measuring_a_slow_time_signal(pair):
    signal = pair[1].tone(3.2) + 0.2 * noise(pair[1].grid.rows)
    ours, reference = ((one.doppler_spread(signal), one.power_at(signal, 3)) for one in pair)
    assert ours == pytest.approx(reference, rel=1e-3)


def test_slow_means(periodic):
    assert_alike(*(kernels.slow_means() for kernels in periodic))


def test_measuring_the_image(periodic):
    for kernels in periodic:
        residual = kernels.residual
        scene = 300 * residual.synthesise(9, residual.shape(0.4), 0)
        residual.static += scene + (0.03 - 0.04j) * scene.conj()
    ours, reference = (kernels.measure_image() for kernels in periodic)
    assert reference[0] == pytest.approx(0.03 - 0.04j, rel=0.3)  # which removes 10 dB of it
    assert ours == pytest.approx(reference, rel=0.01)


def test_the_loudest_echo_is_found_without_a_scan(kinds):
    grid, places = grid_for(7, 2**17), []
    for kind in kinds:
        residual = filled(kind, grid)
        kernels = kind.periodic(residual, kind.scores(grid.rows, grid.period, PULSE), PULSE)
        places.append(kernels.loudest())
        residual.values[:] = noise(grid.rows, grid.columns)
        assert kernels.loudest() is None
    assert places[1] == pytest.approx((45.3, 6.4), abs=0.25)
    assert places[0] == pytest.approx(places[1], abs=0.01)


def test_scan_scores_and_peaks(periodic):
    for kernels in periodic:
        kernels.scan()
    ours, reference = (kernels.scores for kernels in periodic)
    assert_alike(ours.cells, reference.cells)
    ours.cells[:] = reference.cells[:] = noise(*ours.cells.shape)
    floors = reference.score(1.0)
    assert ours.score(1.0) == pytest.approx(floors, rel=0.01)  # its logarithm is rough
    assert_alike(ours.power, reference.power)
    np.testing.assert_allclose(ours.delay_floors, reference.delay_floors, rtol=0.02)
    np.testing.assert_allclose(ours.doppler_floors, reference.doppler_floors, rtol=0.02)
    for name in ("power", "delay_floors", "doppler_floors"):
        getattr(reference, name)[:] = getattr(ours, name)
    for least in (0.1, 4):
        found, expected = (
            s.peaks(floors.noise, least * floors.noise, least, 15) for s in (ours, reference)
        )
        assert 20 < len(expected) <= MOST_PEAKS
        np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-4)


def test_fit_and_subtract(pair):
    ours, reference = pair
    for delay, doppler in ((45, 6), (45.6, 6.7), (-2.4, -9), (999.5, 0.3), (17, 3)):
        fit, expected = ours.fit(delay, doppler, 0), reference.fit(delay, doppler, 0)
        assert fit[:2] == pytest.approx(expected[:2], abs=0.01)
        assert fit[2:] == pytest.approx(expected[2:], rel=0.02, abs=0.01)
        for residual in pair:
            residual.subtract_point(expected, 0.5)
    assert_alike(ours.values, reference.values)


@pytest.mark.parametrize("noise_power", [2.0, 0.01])
def test_refining_an_extended_target(pair, kinds, noise_power):
    fit, models = pair[1].fit(45, 6, 0), []
    for kind, residual in zip(kinds, pair, strict=True):
        residual.subtract_point(fit)
        kernels = kind.extended(residual)
        models.append(ExtendedModel.start(fit, residual.grid.rows))
        for _ in range(2):
            kernels.refine(models[-1], np.full(9, 1e-3, np.float32), 3, 1.0, noise_power)
    ours, reference = models
    assert ours.cosines == reference.cosines
    assert_alike(ours.taps, reference.taps, 2e-3)
    assert_alike(ours.slow_time, reference.slow_time, 2e-3)
    assert_alike(*(residual.values for residual in pair), 1e-2)


@pytest.mark.parametrize("samples", [10_000, 2**17])
def test_a_whole_frame(kinds, short_rig, samples):
    ((frame, _),) = short_rig.frames(Scene(), (10, -10, -15), 1, seed=5, fastest_mps=45)
    plan = short_rig.plan(samples)
    ours, reference = (
        sorted(echo.delay * plan.range_cell_m for echo in estimator.estimate(frame).echoes)
        for estimator in (estimator_for(plan, kind) for kind in kinds)
    )
    assert len(ours) >= 2
    assert ours == pytest.approx(reference, abs=0.01)


def test_without_them_numpy_serves_and_the_log_says_so(monkeypatch):
    monkeypatch.setattr(native, "_load", lambda _: None)
    monkeypatch.setattr(native, "available", native.available.__wrapped__)
    with capture_logs() as lines:
        assert native.fastest.__wrapped__() == native.Kernels()
    assert "gcc" in lines[0]["event"]
