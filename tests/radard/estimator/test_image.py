"""A receiver whose I/Q image is only 25 dB down."""

import pytest
from msgspec import structs

from radard.bench.rig import STOCK, Rig
from radard.bench.runner import detector
from radard.bench.scoring import DetectionScore
from sim.scene import STOCK_SCENE, Impairments, PointTarget


@pytest.mark.parametrize(("samples", "level_db"), [(10_000, -20), (2**18, -34)])
def test_a_weak_target_is_found_at_the_speed_of_a_strong_one_s_image(samples, level_db):
    targets = (
        PointTarget(range_m=30, velocity_mps=20, level_db=level_db + 50),
        PointTarget(range_m=400, velocity_mps=-20, level_db=level_db),
    )
    scene = structs.replace(STOCK_SCENE, targets=targets, impairments=Impairments(image_db=-25))
    rig = Rig(STOCK, 2**18)
    plan = rig.plan(samples)
    detect, result = detector(plan), DetectionScore(plan)
    for frame, _ in rig.frames(scene, (), 6, seed=1):
        message = detect(frame)
        result.add(targets, message.targets)
        assert message.flags == []
    assert (result.pd(level_db), result.false_alarms) == (1, 0)
