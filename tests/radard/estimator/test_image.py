"""A receiver whose I/Q image is only 25 dB down."""

import pytest
from msgspec import structs

from hardware.ring import Capture
from radard.bench.rig import STOCK, Rig, Score
from radard.detection.pipeline import Pipeline
from sim.scene import STOCK_SCENE, Impairments, PointTarget


@pytest.mark.parametrize(("samples", "level_db"), [(10_000, -20), (2**18, -34)])
def test_a_weak_mover_is_found_at_the_speed_of_a_strong_one_s_image(samples, level_db):
    movers = (
        PointTarget(range_m=30, velocity_mps=20, level_db=level_db + 50),
        PointTarget(range_m=400, velocity_mps=-20, level_db=level_db),
    )
    scene = structs.replace(STOCK_SCENE, targets=movers, impairments=Impairments(image_db=-25))
    rig = Rig(STOCK, 2**18)
    pipeline = Pipeline("test", rig.plan(samples))
    result = Score(pipeline.plan)
    for frame, _ in rig.frames(scene, (), 6, seed=1):
        message, _ = pipeline.process(Capture(frame))
        result.add(movers, message.targets)
        assert message.flags == []
    assert (result.pd(level_db), result.false_alarms) == (1, 0)
