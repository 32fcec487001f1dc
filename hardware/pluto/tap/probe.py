"""Trying the tap once, for the self-test."""

from typing import NamedTuple

from hardware.pluto.tap.login import Login
from hardware.pluto.tap.protocol import TapError
from hardware.pluto.tap.session import TapSession
from hardware.radio import RadioError
from hardware.schedule import Schedule

_FRAMES = 4


class Verdict(NamedTuple):
    ok: bool
    line: str
    """What was found, or the cause and the remedy."""


def probe(login: Login, schedule: Schedule, *, frame_s: float, receivers: int = 1) -> Verdict:
    """Take a few frames. The receiver must be free. The transmitter is left as it is."""
    session = TapSession(login)
    try:
        session.connect()
        session.start(schedule, frame_s=frame_s, receivers=receivers, mute=False)
        frames = [session.receive() for _ in range(_FRAMES)]
        first, last = frames[0], frames[-1]
        dropped = last.number - first.number + 1 - _FRAMES
        if last.overflows or dropped:
            raise TapError(
                f"the tap runs, but {_FRAMES} frames cost {last.overflows} overflows and "
                f"{dropped} dropped frames: lower detect.samples or radio.sample_rate_hz"
            )
    except RadioError as error:
        return Verdict(False, str(error))
    finally:
        session.close()
    return Verdict(True, f"{_FRAMES} frames back to back, of {last.wire_bytes / 1000:.0f} kB each")
