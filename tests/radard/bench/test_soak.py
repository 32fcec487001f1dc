"""The verdict of `radard bench memory`, and the memory that it reads."""

import mmap
import os

import pytest

from radard.bench import processes, soak
from radard.bench.report import Report
from radard.errors import UserError


def test_memory_may_grow_at_first_but_a_steady_leak_is_a_miss():
    soak.judge_growth(report := Report(), [90, 96, 99, 100, 101, 101, 101, 101.2, 101.2, 101.3])
    report.finish()
    soak.judge_growth(report, [100 + 0.25 * row for row in range(10)])
    with pytest.raises(UserError, match=r"Growth in the second half, \+1.25 MB"):
        report.finish()


def test_memory_counts_once_it_is_touched_and_the_peak_outlasts_it():
    before = processes.usage(os.getpid())
    with mmap.mmap(-1, 40_000_000) as block:
        block[:: mmap.PAGESIZE] = block[:: mmap.PAGESIZE]
        during = processes.usage(os.getpid())
    after = processes.usage(os.getpid())
    assert during.resident_mb - before.resident_mb == pytest.approx(40, abs=5)
    assert after.peak_mb - after.resident_mb > 35
