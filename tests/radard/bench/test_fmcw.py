"""A peer that is weaker than it could be would flatter radard."""

import numpy as np
import pytest

from radard.bench.fmcw import Fmcw
from radard.bench.reach import ROWS, measure_peer
from radard.bench.rig import STOCK
from radard.config.tables import Detect


def test_it_transmits_at_radard_s_mean_power(rig):
    ours, theirs = rig.transmit, Fmcw(STOCK, Detect()).transmit_buffer()
    assert np.mean(theirs**2.0) == pytest.approx(np.mean(ours**2.0), rel=0.03)


@pytest.mark.parametrize(
    ("name", "least"), [("every", 140), ("full-every", 360), ("strong", 0.95), ("person", 0.9)]
)
def test_it_sees_about_as_far_as_the_noise_allows(name, least):
    score = measure_peer(ROWS[name], frames=20, seed=1, sleep_s=0)
    assert ROWS[name].sight(score) >= least
    assert score.false_per_frame <= 0.1


def test_a_frame_too_short_for_the_window_is_refused():
    with pytest.raises(ValueError, match="frame_samples = 4096"):
        Fmcw(STOCK, Detect(), frame_samples=4096)
