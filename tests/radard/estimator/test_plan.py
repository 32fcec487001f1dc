import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from radard import waveform
from radard.config import FEWEST_SAMPLES, Detect
from radard.errors import ConfigError
from radard.estimator.plan import make_plan


@given(st.integers(2**17, 2**20), st.integers(FEWEST_SAMPLES, 200_000), st.integers(0, 2**63 - 1))
def test_a_schedule_keeps_to_its_budget_and_repeats_no_sample(frame_samples, samples, seed):
    shape = waveform.design(frame_samples, seed)
    times = make_plan(shape, 5.8e9, 56e6, Detect(), samples, seed).runs.times()
    assert frame_samples - 4096 < shape.frame_samples <= frame_samples
    assert 0.8 * min(samples, shape.frame_samples) <= len(np.unique(times)) == times.size <= samples


@pytest.mark.parametrize(
    "keys", [{"max_range_m": 1e5}, {"max_speed_mps": 5000}, {"max_speed_mps": 0.1}]
)
def test_a_window_that_cannot_be_covered_is_refused(rig, keys):
    with pytest.raises(ConfigError, match=f"detect.{next(iter(keys))}"):
        rig.plan(detect=Detect(**keys))
