"""Whether the tap runs on this radio, with the config's own schedule."""

from collections.abc import Callable

from hardware.pluto.tap import build
from hardware.pluto.tap.login import Login
from hardware.pluto.tap.probe import probe
from hardware.pluto.tap.protocol import TapError
from radard.daemon.tapping import obstacle
from radard.detection.plan import FramePlan
from radard.selftest.report import Check


class _OutOfTime(Exception):
    """The first build, which also makes a C library, can outlast a self-test."""


def check_tap(
    login: Login, plan: FramePlan, receivers: int, may_build: Callable[[], bool]
) -> Check:
    """The radio must be free, and at the plan's sample rate. Nothing is transmitted."""
    if cause := obstacle(plan):
        return _failure(cause)
    assert plan.schedule  # or that would be an obstacle

    def keep_time() -> None:
        if not may_build():
            raise _OutOfTime

    try:
        build.program(keep_time)
    except _OutOfTime:
        remedy = "run this again, or let 'radard run' finish the build, which is kept"
        return Check("tap", "warn", "not tried, as its first build needs more time", remedy)
    except TapError as error:
        return _failure(str(error))
    frame_s = plan.runs.n / plan.sample_rate_hz
    ok, line = probe(login, plan.schedule, frame_s=frame_s, receivers=receivers)
    return Check("tap", "pass", line) if ok else _failure(line)


def _failure(message: str) -> Check:
    return Check.from_error("tap", message, "remove radio.tap, to go through libiio")
