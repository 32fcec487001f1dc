import numpy as np
import pytest

from sim.digital import epsilon_targets


def test_gains_and_noise_follow_the_dissertation_s_model():
    rng = np.random.default_rng(0)
    channel = epsilon_targets(1000, 50, 0.5, rng)
    sizes = np.abs(list(channel.gains.values()))
    assert (len(sizes), sizes @ sizes) == (50, pytest.approx(1))
    assert sizes.min() >= 0.5 / 50**0.5
    assert channel.receive(np.zeros_like, np.arange(1000), 10, rng).var() == pytest.approx(0.1, 0.1)
