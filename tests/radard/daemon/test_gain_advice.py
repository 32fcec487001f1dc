import pytest

from radard.daemon.gain_advice import advice
from radard.stream.messages import Levels


@pytest.mark.parametrize(
    ("leakage_db", "noise_lsb", "headroom_db", "remedy"),
    [
        (35, 3, 12, None),
        (None, None, None, None),
        (35, 30, 0, "by 10 dB"),
        (35, 9, 2, "lower radio.rx_gain_db by 4 dB"),
        (20, 0.5, 40, "raise radio.rx_gain_db by 15 dB"),
        (55, 2, 6, None),
        (52, 0.8, 7, None),
        (-12, 3, 40, "check both antennas"),
        (58, 1, 4, "screen the antennas"),
        (None, None, 45, "check both antennas"),
    ],
)
def test_advice_follows_the_levels(leakage_db, noise_lsb, headroom_db, remedy):
    given = advice(Levels(leakage_db, noise_lsb, headroom_db))
    assert remedy in given[1] if remedy else given is None
