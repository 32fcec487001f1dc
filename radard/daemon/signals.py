"""Signals: none that can be caught may end the process while its transmitter is on.

This is imported before anything slow, so it imports only the standard library.
"""

import ctypes
import os
import signal
from contextlib import suppress


def _named(*names: str) -> list[int]:
    return [getattr(signal, name) for name in names if hasattr(signal, name)]


_MEANINGLESS = _named("SIGUSR1", "SIGUSR2", "SIGALRM", "SIGVTALRM", "SIGPROF", "SIGIO", "SIGSTKFLT")
_FAILURES = _named("SIGXCPU", "SIGPWR")
_FAULTS = _named("SIGABRT", "SIGBUS", "SIGFPE", "SIGILL", "SIGSEGV", "SIGSYS", "SIGTRAP")
_TERMINALS = [descriptor for descriptor in (0, 1, 2) if os.isatty(descriptor)]
_early_hang_ups: list[int] = []


class Signals:
    """Turns signals into flags for a loop to act on. Installs its handlers when it is made."""

    def __init__(self) -> None:
        self.stop = self.reload = False
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGQUIT):
            signal.signal(number, self._on_stop)
        signal.signal(signal.SIGHUP, self._on_hang_up)
        if _early_hang_ups:
            _early_hang_ups.clear()
            self._on_hang_up()

    def _on_stop(self, *_: object) -> None:
        self.stop = True

    def _on_hang_up(self, *_: object) -> None:
        """A terminal that closes sends this too, and must not leave a transmitter behind."""
        if all(map(os.isatty, _TERMINALS)):
            self.reload = True
        else:
            self.stop = True


def defer_hang_ups() -> None:
    """Keep SIGHUP for the `Signals` that the command will make. A closed terminal still ends it."""

    def keep(number: int, _: object) -> None:
        if not all(map(os.isatty, _TERMINALS)):
            signal.raise_signal(signal.SIGTERM)
        _early_hang_ups[:] = [number]

    signal.signal(signal.SIGHUP, keep)


def catch_the_rest() -> list[str]:
    """Ignore the signals that mean nothing here, and turn those that report trouble into SIGTERM.

    Returns a list, which receives the name of each of the latter that comes.
    """
    caught: list[str] = []

    def stop(number: int, _: object) -> None:
        caught.append(signal.Signals(number).name)
        signal.raise_signal(signal.SIGTERM)

    real_time = _named("SIGRTMIN", "SIGRTMAX")
    for number in [*_MEANINGLESS, *(range(real_time[0], real_time[1] + 1) if real_time else ())]:
        if signal.getsignal(number) == signal.SIG_DFL:
            with suppress(OSError):  # an emulator may keep some for itself
                signal.signal(number, lambda *_: None)  # a child would inherit SIG_IGN
    for number in _FAILURES:
        signal.signal(number, stop)
    # After a true fault the same instruction runs again, so a lasting handler would spin for ever.
    # System V's `signal` installs one that runs once, and Python offers no such thing.
    if install_once := getattr(ctypes.CDLL(None), "sysv_signal", None):
        install_once.argtypes = ctypes.c_int, ctypes.c_void_p
        install_once.restype = ctypes.c_void_p
        for number in _FAULTS:
            signal.signal(number, stop)
            install_once(number, install_once(number, None))
    return caught


def refuse_suspension() -> None:
    """Ignore Ctrl-Z and its like, since a radio goes on transmitting while its program sleeps."""
    for number in (signal.SIGTSTP, signal.SIGTTIN, signal.SIGTTOU):
        signal.signal(number, signal.SIG_IGN)
