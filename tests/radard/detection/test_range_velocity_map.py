import numpy as np
import pytest

from radard.bench.runner import detector
from radard.detection.range_velocity_map import draw
from sim.scene import Clutter, PointTarget, Scene
from tests.radard.estimator.support import estimator_for


def test_movers_and_walls_lie_where_the_axes_say(rig):
    places = [(700, -30, -16.5), (250, 12, 15), (400, 0, 10)]
    targets = tuple(
        PointTarget(range_m=r, velocity_mps=v, level_db=level) for r, v, level in places
    )
    ((frame, _),) = rig.frames(Scene(targets=targets, clutter=Clutter(count=0)), (), 1, seed=0)
    plan = rig.plan()
    message, estimate = detector(plan)(frame), estimator_for(plan).estimate(frame)

    def peak(drawn):
        row, column = np.unravel_index(np.argmax(drawn.snr_db), np.shape(drawn.snr_db))
        return drawn.range_m[row], drawn.velocity_mps[column], drawn.snr_db[row][column]

    drawn = draw(message, estimate.surface, plan)
    assert np.shape(drawn.snr_db) == (len(drawn.range_m), len(drawn.velocity_mps))
    assert peak(drawn) == pytest.approx((250, 12, 54), abs=4)
    assert drawn.range_m[20 + np.argmax(drawn.static_db[20:])] == pytest.approx(400, abs=8)
    assert max(drawn.static_db) == pytest.approx(35 + 39.6, abs=2)

    message.targets = []  # what is left is the scores' own
    range_m, velocity_mps, _ = peak(draw(message, estimate.surface, plan))
    assert (range_m, velocity_mps) == (pytest.approx(700, abs=5), pytest.approx(-30, abs=0.8))
