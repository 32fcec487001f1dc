"""Getting a tap ready on a thread of its own, so that frames need not wait for ssh."""

import threading

from hardware.pluto.tap.login import Login
from hardware.pluto.tap.session import TapSession
from hardware.radio import DriverError, RadioError

_FIRST_WAIT_S, _LONGEST_WAIT_S = 1.0, 60.0


class Connector:
    """Tries until it is connected or cancelled. Connecting touches nothing of the radio."""

    def __init__(self, login: Login) -> None:
        self._login = login
        self.failure: str | None = None
        """Why the latest try failed."""
        self.tried = threading.Event()
        """Set once the first try has ended, either way."""
        self._lock, self._cancelled = threading.Lock(), threading.Event()
        self._trying: TapSession | None = None
        self._ready: TapSession | None = None
        threading.Thread(target=self._run, name="connect", daemon=True).start()

    def take(self) -> TapSession | None:
        """The connected session, once there is one. It is then the caller's to close."""
        with self._lock:
            session, self._ready = self._ready, None
        return session

    def cancel(self) -> None:
        """From any thread, without waiting. Afterwards `take` gives what is left to close."""
        with self._lock:
            self._cancelled.set()
            if self._trying:
                self._trying.interrupt()
        self.tried.set()

    def _run(self) -> None:
        wait_s = _FIRST_WAIT_S
        try:
            while not self._try() and not self._cancelled.wait(wait_s):
                wait_s = min(2 * wait_s, _LONGEST_WAIT_S)
        finally:
            self.tried.set()

    def _try(self) -> bool:
        with self._lock:
            if self._cancelled.is_set():
                return False
            session = self._trying = TapSession(self._login)
        connected = False
        try:
            session.connect()
            connected = True
        except (RadioError, DriverError) as error:
            self.failure = str(error)
        finally:
            with self._lock:
                self._trying = None
                if kept := connected and not self._cancelled.is_set():
                    self._ready = session
            self.tried.set()
            if not kept:
                session.close()
        return kept
