"""The host's side of one run of the tap."""

import asyncio
import concurrent.futures
import contextlib
import errno
import os
import secrets
import select
import socket
import threading
import time
import warnings
from collections.abc import Coroutine
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar

from hardware.pluto.tap import build, protocol
from hardware.pluto.tap.login import Login
from hardware.pluto.tap.protocol import ProtocolError, Reduced, TapError
from hardware.schedule import Schedule

if TYPE_CHECKING:
    from hardware.pluto.tap.remote import Remote

Result = TypeVar("Result")

_LOGIN_S = 15.0
"""A Pluto makes its host key at the first login after a boot."""
_REPLY_S = 5.0
_STALL_S, _STALL_FRAMES = 2.0, 4
_LAST_WORDS_S = 1.0
_GLANCE_S = 0.05
_MOST_SKIPPED = 2**20
_RECEIVE_BUFFER = 256 << 10
"""The socket's buffer, in bytes. A larger one would only queue stale frames."""


class TapSession:
    """Used once. One thread calls these, but for `interrupt` and `reschedule`.

    Failure is `TapError`, or `BusyError` if another program has the receiver. Both are
    `RadioError`. After either, and in any case, call `close`.
    """

    def __init__(self, login: Login, *, patience_s: float = 3.0) -> None:
        """The tap exits once it has had no heartbeat for `patience_s`."""
        self._login, self._patience_s = login, patience_s
        self._interrupted = threading.Event()
        # A thread of its own runs ssh, so that the heartbeat does not wait for `receive`.
        self._loop: asyncio.AbstractEventLoop | None = None
        self._thread: threading.Thread | None = None
        self._remote: Remote | None = None
        self._socket: socket.socket | None = None
        self._lock = threading.Lock()
        self._schedules: dict[int, Schedule] = {}
        """The schedules that a frame may yet follow, by their numbers."""
        self._receivers = 1
        self._frame_timeout_s = 0.0
        self._last_number, self._overflows = -1, 0

    @property
    def schedules(self) -> list[Schedule]:
        """The schedule of the latest frame, and then those that have been sent since."""
        with self._lock:
            return list(self._schedules.values())

    def connect(self) -> None:
        """Build, log in, upload, run, and open the socket. Touches nothing of the radio."""
        if not find_spec("asyncssh"):
            raise TapError(build.NEEDS_EXTRA.format("asyncssh"))
        # AsyncSSH names DSA as it loads, of which cryptography would warn in the user's log.
        warnings.filterwarnings("ignore", message=".* deprecated", module=r"asyncssh\.")
        from hardware.pluto.tap.remote import Remote  # noqa: PLC0415 - it imports the extra

        program = build.program(self._check)
        self._remote, self._loop = Remote(self._login), asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="tap", daemon=True)
        self._thread.start()
        token = secrets.token_bytes(protocol.TOKEN_BYTES)
        hello = protocol.Hello(token, round(1000 * self._patience_s))
        port = self._await(self._remote.launch(program, hello), _LOGIN_S)
        try:
            self._call(self._remote.address, port).sendall(token)
        except OSError as error:
            raise TapError(
                f"cannot reach the tap's port {port} on {self._login.host} ({error}): "
                "it needs a direct route to the Pluto, with no tunnel or firewall between"
            ) from None

    def start(
        self, schedule: Schedule, *, frame_s: float, receivers: int = 1, mute: bool = True
    ) -> None:
        """Take the receiver, which libiio must have let go. `frame_s` sets the timeouts.

        With `mute`, once this has succeeded, the tap silences the transmitter as it exits.
        """
        assert self._remote is not None, "connect first"
        stall_s = _STALL_S + _STALL_FRAMES * frame_s
        self._frame_timeout_s = stall_s + _LAST_WORDS_S  # so that the tap is the one to say why
        self._receivers = receivers
        self.reschedule(schedule)
        self._send(protocol.Start(mute, round(1000 * stall_s), receivers))
        if not isinstance(self._await(self._remote.reply(), _REPLY_S), protocol.Started):
            raise ProtocolError("a reply out of turn")

    def reschedule(self, schedule: Schedule) -> int:
        """Send a schedule, and return the number that its frames will bear. The first is 0."""
        if fault := protocol.schedule_fault(schedule, self._receivers):
            raise TapError(
                f"the tap cannot follow this schedule ({fault}): "
                "change detect.samples or waveform.frame_samples"
            )
        with self._lock:
            number = max(self._schedules, default=-1) + 1
            if number and schedule.frame_samples != self._schedules[number - 1].frame_samples:
                raise TapError("a running tap cannot change the frame's length: restart it")
            self._schedules[number] = schedule
            self._send(schedule)
        return number

    def receive(self) -> Reduced:
        """The next frame, which has been checked against its schedule."""
        deadline = time.monotonic() + self._frame_timeout_s
        kind, size = protocol.HEADER.unpack(self._read(protocol.HEADER.size, deadline))
        with self._lock:
            schedules = dict(self._schedules)
        longest = (protocol.longest_reduced(one, self._receivers) for one in schedules.values())
        if size > max(longest, default=0):
            raise ProtocolError("a frame that is too long")
        # A large frame on a slow link needs longer, but not for ever.
        body = self._read(size, deadline + size / 1e6)
        frame = protocol.unpack_reduced(kind, body, schedules, self._receivers)
        frames_on, overflows = frame.number - self._last_number, frame.overflows - self._overflows
        if not (0 < frames_on <= _MOST_SKIPPED and 0 <= overflows <= _MOST_SKIPPED):
            raise ProtocolError("frames out of order")
        self._last_number, self._overflows = frame.number, frame.overflows
        with self._lock:
            self._schedules = {n: s for n, s in self._schedules.items() if n >= frame.schedule}
        return frame

    def interrupt(self) -> None:
        """From any thread: make the other calls fail soon, from now on."""
        self._interrupted.set()

    def close(self) -> None:
        """End the tap, and wait until it has let the receiver go. Never raises."""
        self.interrupt()
        with self._lock:
            loop, self._loop = self._loop, None
        if loop and self._remote and self._thread:
            with contextlib.suppress(Exception):  # the tap ends by itself without us
                asyncio.run_coroutine_threadsafe(_wind_up(self._remote), loop).result(_REPLY_S)
            loop.call_soon_threadsafe(loop.stop)
            self._thread.join()
            loop.close()
        if self._socket:
            self._socket.close()

    def _check(self) -> None:
        if self._interrupted.is_set():
            raise TapError("told to stop")

    def _send(self, command: protocol.Command) -> None:
        if self._loop and self._remote:
            self._loop.call_soon_threadsafe(self._remote.send, command)

    def _await(self, work: Coroutine[Any, Any, Result], timeout_s: float) -> Result:
        if self._loop is None:
            work.close()
            raise TapError("told to stop")
        future = asyncio.run_coroutine_threadsafe(work, self._loop)
        deadline = time.monotonic() + timeout_s
        try:
            while not concurrent.futures.wait([future], _GLANCE_S).done:
                self._check()
                if time.monotonic() > deadline:
                    raise TapError(
                        f"{self._login.url} has stopped answering: check the cable, "
                        "and the address in radio.tap"
                    )
            return future.result()
        finally:
            future.cancel()

    def _call(self, address: str, port: int) -> socket.socket:
        family, kind, _, _, place = socket.getaddrinfo(address, port, type=socket.SOCK_STREAM)[0]
        self._socket = link = socket.socket(family, kind)
        link.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER)
        link.setblocking(False)
        if (error := link.connect_ex(place)) == errno.EINPROGRESS:
            answered = self._ready(link, select.POLLOUT, time.monotonic() + _REPLY_S)
            error = (
                link.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR) if answered else errno.ETIMEDOUT
            )
        if error:
            raise OSError(os.strerror(error))
        return link

    def _ready(self, link: socket.socket, event: int, deadline: float) -> bool:
        poller = select.poll()
        poller.register(link, event)
        while True:
            self._check()
            if poller.poll(1000 * _GLANCE_S):
                return True
            if time.monotonic() > deadline:
                return False

    def _read(self, size: int, deadline: float) -> bytearray:
        assert self._socket is not None, "connect first"
        self._check()
        data = bytearray(size)
        rest = memoryview(data)
        while rest:
            try:
                got = self._socket.recv_into(rest)
            except BlockingIOError:
                # The clock is read here too, or a trickle could hold us for ever.
                if time.monotonic() > deadline or not self._ready(
                    self._socket, select.POLLIN, deadline
                ):
                    raise TapError(
                        f"the tap on {self._login.url} has stalled, with no frame for "
                        f"{self._frame_timeout_s:.0f} s: check the cable and the Pluto's power"
                    ) from None
                continue
            except OSError:
                got = 0
            if not got:
                self._explain()
            rest = rest[got:]
        return data

    def _explain(self) -> NoReturn:
        """The socket has closed. A tap that gave up says why over ssh, and that is raised."""
        assert self._remote is not None
        self._await(self._remote.reply(), _LAST_WORDS_S)
        raise ProtocolError("a reply out of turn")


async def _wind_up(remote: "Remote") -> None:
    """Leave no task, such as an interrupted login, for the loop to complain of as it closes."""
    try:
        await remote.end()
    finally:
        tasks = asyncio.all_tasks() - {asyncio.current_task()}
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
