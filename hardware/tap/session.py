"""The host's side of one run of the tap."""

from hardware.tap.login import Login
from hardware.tap.protocol import Reduced, Schedule


class Session:
    """Used once. One thread calls these, but for `interrupt` and `reschedule`.

    Failure is `TapError`, or `BusyError` if another program has the receiver. Both are
    `RadioError`. After either, and in any case, call `close`.
    """

    def __init__(self, login: Login, *, patience_s: float = 3.0) -> None:
        """The tap exits once it has had no heartbeat for `patience_s`."""
        raise NotImplementedError

    def connect(self) -> None:
        """Build, log in, upload, run, and open the socket. Touches nothing of the radio."""
        raise NotImplementedError

    def start(self, schedule: Schedule, *, frame_s: float, mute: bool = True) -> None:
        """Take the receiver, which libiio must have let go. `frame_s` sets the timeouts.

        With `mute`, once this has succeeded, the tap silences the transmitter as it exits.
        """
        raise NotImplementedError

    def reschedule(self, schedule: Schedule) -> int:
        """Returns its number, which frames bear once they follow it. That of `start` is 0."""
        raise NotImplementedError

    def receive(self) -> Reduced:
        """The next frame, which has been checked against its schedule."""
        raise NotImplementedError

    def interrupt(self) -> None:
        """From any thread: make the other calls fail soon, from now on."""
        raise NotImplementedError

    def close(self) -> None:
        """End the tap, and wait until it has let the receiver go. Never raises."""
        raise NotImplementedError
