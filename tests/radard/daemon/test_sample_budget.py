import pytest

from radard.daemon.sample_budget import SampleBudget
from radard.stream.messages import Targets

N = 1_046_528


def settle(ms_a_thousand, period_s, flags=(), seconds=30):
    """The samples that a board ends up reading, if a frame costs 1 ms and so much more."""
    budget, samples, now_s = SampleBudget(None, 2048), 10_000, 0.0
    while now_s < seconds:
        ms = 1 + ms_a_thousand * samples / 1000
        now_s += max(period_s, ms / 1000)
        message = Targets(
            sensor="",
            time=0,
            frame=round(now_s / period_s),
            frame_samples=N,
            samples_read=samples,
            processing_ms=ms,
            flags=flags,
            targets=[],
        )
        samples = budget.wanted(message, now_s) or samples
    return samples


def test_a_fast_board_on_a_slow_link_reads_everything():
    assert settle(0.1, 0.2) == N


@pytest.mark.parametrize(("ms_a_thousand", "period_s"), [(1, 0.2), (0.2, 0.02), (4, 0.02)])
def test_another_keeps_busy_with_time_to_spare(ms_a_thousand, period_s):
    ms = 1 + ms_a_thousand * settle(ms_a_thousand, period_s) / 1000
    assert 0.45 <= ms / 1000 / period_s <= 0.85


def test_it_stays_within_its_limits_and_ignores_blind_frames():
    assert settle(100, 0.02) == 2048
    assert settle(0.1, 0.2, flags=["no_range_zero"]) == 10_000
