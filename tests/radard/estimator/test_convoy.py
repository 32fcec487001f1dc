"""Several targets at one speed."""

import pytest
from msgspec import structs

from radard.bench.rig import STOCK, Rig
from radard.bench.runner import detector
from radard.bench.scoring import DetectionScore
from radard.estimator.kernels.native import available
from sim.scene import STOCK_SCENE, PointTarget

RIG = Rig(STOCK, 2**18)


def watch(count, level_db, samples=10_000, apart_m=45):
    """The score and the flags of three frames."""
    convoy = tuple(
        PointTarget(range_m=100 + apart_m * place, velocity_mps=10, level_db=level_db)
        for place in range(count)
    )
    plan = RIG.plan(samples)
    detect, result, flags = detector(plan), DetectionScore(plan), []
    for frame, _ in RIG.frames(structs.replace(STOCK_SCENE, targets=convoy), (), 3, seed=1):
        message = detect(frame)
        result.add(convoy, message.targets)
        flags.append(message.flags)
    return result, flags


@pytest.mark.parametrize("kernels", available())
@pytest.mark.parametrize("count", [2, 8, 16])
def test_every_target_of_a_convoy_is_found(count, kernels, monkeypatch):
    monkeypatch.setattr("radard.estimator.frame.fastest", lambda: available()[kernels])
    result, flags = watch(count, -20)
    assert (result.pd(-20), result.false_alarms, flags) == (1, 0, [[]] * 3)


@pytest.mark.parametrize(
    ("count", "level_db", "samples"), [(8, 0, 10_000), (16, 0, 10_000), (16, -34, 2**18)]
)
def test_a_strong_or_a_presummed_convoy_is_found(count, level_db, samples):
    result, _ = watch(count, level_db, samples=samples)
    assert (result.pd(level_db), result.false_alarms) == (1, 0)


def test_a_convoy_that_is_too_dense_to_resolve_is_flagged():
    result, flags = watch(60, -20, apart_m=14)
    assert result.pd(-20) < 0.5
    assert all("raised_floor" in row for row in flags)
