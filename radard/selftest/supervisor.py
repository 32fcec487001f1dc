"""Runs the checks against the clock, and leaves the radio silent however they end.

They run in a thread, because a signal's handler would have to wait for a call into libiio.
"""

import signal
import threading
import time
from collections.abc import Callable
from queue import Empty, SimpleQueue

import structlog

from hardware.radio import BusyError, RadioError
from radard.selftest.report import Check
from radard.selftest.sequence import Sequence

_LIMIT_S, _GRACE_S = 14.0, 3.0  # which leaves time to start and to silence within 20 s
_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGQUIT, signal.SIGHUP)


def supervise(sequence: Sequence, tell: Callable[[Check], None]) -> None:
    """Call `tell` with each check. Being cut short is a failed one."""
    results: SimpleQueue[Check | None] = SimpleQueue()
    signals: list[int] = []
    for number in _SIGNALS:
        signal.signal(number, lambda caught, _: signals.append(caught))
    worker = threading.Thread(target=_work, args=(sequence, results), daemon=True)
    worker.start()
    try:
        cut_short = _relay(results, signals, tell)
    finally:
        sequence.interrupt()
        worker.join(_GRACE_S)
        unsilenced = _silence(sequence)
    for check in filter(None, (cut_short, unsilenced)):
        tell(check)


def _relay(
    results: SimpleQueue[Check | None], signals: list[int], tell: Callable[[Check], None]
) -> Check | None:
    deadline = time.monotonic() + _LIMIT_S
    while not signals:
        try:
            if (check := results.get(timeout=0.05)) is None:
                return None
            tell(check)
        except Empty:
            if time.monotonic() > deadline:
                remedy = "check the link to the radio, and that this computer is not overloaded"
                return Check("selftest", "fail", f"not done after {_LIMIT_S:g} s", remedy)
    name = signal.Signals(signals[0]).name
    return Check("selftest", "fail", f"stopped by {name}", "run it again, to its end")


def _work(sequence: Sequence, results: SimpleQueue[Check | None]) -> None:
    try:
        for check in sequence.checks():
            results.put(check)
    except BusyError:
        remedy = "stop the other program, such as radard's service, first"
        results.put(Check("radio", "fail", "it is busy, in use by another program", remedy))
    except RadioError as error:
        results.put(Check.from_error("radio", str(error), "replug the radio"))
    except Exception as error:  # noqa: BLE001 - a bug, which must not pass for a good radio
        structlog.get_logger().exception("unexpected failure")
        remedy = "report this bug, with the log"
        results.put(Check("selftest", "fail", f"it failed with {error!r}", remedy))
    finally:
        results.put(None)


def _silence(sequence: Sequence) -> Check | None:
    try:
        sequence.silence()
    except RadioError as error:
        finding = f"the transmitter or the loopback may still be on ({error})"
        return Check("silence", "fail", finding, "run 'radard silence', or unplug the radio")
    return None
