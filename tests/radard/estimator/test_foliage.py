"""A drone beside what is far louder, with every sample."""

import numpy as np
import pytest

from radard.bench.objects import Pass
from radard.bench.runner import watch
from sim.script import Body


def sightings(drone, scenery, seed):
    """For each frame: whether the drone was found, and how many other quick targets there were."""
    for number, frame in enumerate(watch(Pass((drone,), 1.2, scenery).scene(seed), 1.2).targets):
        range_m, velocity_mps = drone.at(0.2 * number)
        quick = [t for t in frame.targets if abs(t.velocity_mps) > 3.5 and t.range_m > 8]
        hit = any(
            abs(t.range_m - range_m) < 3 and abs(t.velocity_mps - velocity_mps) < 0.6 for t in quick
        )
        yield hit, len(quick) - hit


@pytest.mark.parametrize(
    ("start_m", "scenery", "seeds"),
    [
        # Here 93 % are found, which a few frames cannot tell from 90 %.
        (27, Body(kind="tree", range_m=30, rcs_m2=60, wind_mps=11.2), 15),
        (45, Body(kind="tree", range_m=12, rcs_m2=60, wind_mps=11.2), 3),
        (14, Body(kind="fan", range_m=4), 3),
    ],
)
def test_a_drone_is_found_beside(start_m, scenery, seeds):
    drone = Body(kind="drone", range_m=start_m, velocity_mps=5)
    frames = [frame for seed in range(seeds) for frame in sightings(drone, (scenery,), seed)]
    found, false = np.mean(frames, axis=0)
    assert found >= 0.9
    assert false <= 0.12
