"""The tap as a process on the Pluto: its upload, its stdin and stdout, and its end.

All of this runs in one event loop. Whatever the far end sends is read to a limit.
"""

import asyncio
import contextlib
import hashlib
import secrets

import asyncssh

from hardware.pluto.tap import protocol, ssh
from hardware.pluto.tap.login import Login
from hardware.pluto.tap.protocol import (
    Cause,
    Command,
    Failed,
    ProtocolError,
    Reply,
    TapError,
    printable,
)
from hardware.radio import BusyError, RadioError

_BEATS_IN_PATIENCE = 6
_EXIT_S = 1.5
_LINK_ERRORS = (asyncssh.Error, OSError)
_REMEDIES = {
    Cause.COMMAND: "reinstall radard, and report this if it goes on",
    Cause.BUSY: "stop the other program that is receiving",
    Cause.DEVICE: "it needs the stock firmware, v0.31 to v0.39, and radio.frame_samples that fit",
    Cause.STALLED: "check that no other program is using the radio",
    Cause.LINK: "check the cable, and the host's load",
}


class Remote:
    def __init__(self, login: Login) -> None:
        self._login = login
        self._path = protocol.PATH_PREFIX + secrets.token_hex(4)
        self._connection: asyncssh.SSHClientConnection | None = None
        self._process: asyncssh.SSHClientProcess[bytes] | None = None
        self._pid: int | None = None
        self._heart: asyncio.Task[None] | None = None
        self.address = ""
        """Where ssh was reached: a name may have other addresses, on which the tap is not."""

    async def launch(self, program: bytes, hello: protocol.Hello) -> int:
        """Returns the port that the tap listens on."""
        self._connection = await ssh.log_in(self._login)
        peer = self._connection.get_extra_info("peername")
        self.address = f"{peer[0]}%{peer[3]}" if peer[3:] and peer[3] else peer[0]
        try:
            await self._upload(program)
            self._process = await self._run(protocol.RUN.format(path=self._path))
        except _LINK_ERRORS as error:
            raise TapError(
                f"cannot upload the tap to {self._login.url} ({printable(str(error).encode())}): "
                "check the cable, and that the user has a shell"
            ) from None
        self.send(hello)
        self._heart = asyncio.create_task(self._beat(hello.patience_ms / 1000 / _BEATS_IN_PATIENCE))
        listening = await self.reply()
        if not isinstance(listening, protocol.Listening):
            raise ProtocolError("a reply out of turn")
        self._pid = listening.pid
        return listening.port

    def send(self, command: Command) -> None:
        """A tap that has gone shows in `reply`, which knows why."""
        if self._process is not None:
            with contextlib.suppress(*_LINK_ERRORS):
                self._process.stdin.write(protocol.pack(command))

    async def reply(self) -> Reply:
        """The next one. `Failed`, and the tap's end, are raised."""
        assert self._process is not None
        stdout = self._process.stdout
        try:
            kind, size = protocol.HEADER.unpack(await stdout.readexactly(protocol.HEADER.size))
            if size > protocol.LONGEST_REPLY:
                raise ProtocolError("a reply that is too long")
            reply = protocol.unpack_reply(kind, await stdout.readexactly(size))
        except (asyncio.IncompleteReadError, *_LINK_ERRORS):
            said = printable(await _some(self._process.stderr))
            raise TapError(
                f"the tap on {self._login.url} has gone{f' ({said})' if said else ''}: "
                "check the cable, and that this is a Pluto with stock firmware"
            ) from None
        if isinstance(reply, Failed):
            error: type[RadioError] = BusyError if reply.cause == Cause.BUSY else TapError
            raise error(f"the tap gave up ({reply.text}): {_REMEDIES[reply.cause]}")
        return reply

    async def end(self) -> None:
        """Over a dead link this gives up, and the tap is left to miss the heartbeat."""
        if self._heart:
            self._heart.cancel()
        if self._connection is None:
            return
        try:
            exited = await self._exits()
            with contextlib.suppress(*_LINK_ERRORS):  # of which a timeout is one
                async with asyncio.timeout(_EXIT_S):
                    if self._pid is None:
                        await self._run_to_end(protocol.REMOVE.format(path=self._path))
                    elif self._process and not exited:  # it would hold the receiver for ever
                        await self._run_to_end(protocol.KILL.format(pid=self._pid))
                        await self._process.wait_closed()
        finally:
            self._connection.abort()
            await self._connection.wait_closed()

    async def _exits(self) -> bool:
        if self._process is None:
            return True
        with contextlib.suppress(*_LINK_ERRORS):
            self._process.stdin.write_eof()
        try:
            await asyncio.wait_for(self._process.wait_closed(), _EXIT_S)
        except TimeoutError:
            return False
        return True

    async def _run(self, command: str) -> asyncssh.SSHClientProcess[bytes]:
        assert self._connection is not None
        return await self._connection.create_process(command, encoding=None, request_pty=False)

    async def _run_to_end(self, command: str) -> None:
        await (await self._run(command)).wait_closed()

    async def _upload(self, program: bytes) -> None:
        process = await self._run(protocol.UPLOAD.format(path=self._path))
        with contextlib.suppress(BrokenPipeError):  # its stderr says why
            process.stdin.write(program)
            process.stdin.write_eof()
        # When a command exits, dropbear also closes any channel that has none yet. So the end of
        # the output is too soon to open the next.
        await process.wait_closed()
        digest = hashlib.sha256(program).hexdigest().encode()
        if not (await _some(process.stdout)).startswith(digest):
            said = printable(await _some(process.stderr)) or "it did not arrive whole"
            raise TapError(
                f"cannot upload the tap to {self._login.url} ({said}): "
                "reboot the Pluto if its /tmp is full"
            )

    async def _beat(self, every_s: float) -> None:
        while True:
            await asyncio.sleep(every_s)
            self.send(protocol.Heartbeat())


async def _some(stream: asyncssh.SSHReader[bytes]) -> bytes:
    """The start of what a command wrote."""
    try:
        return await stream.readexactly(protocol.LONGEST_REPLY)
    except asyncio.IncompleteReadError as short:
        return short.partial
    except _LINK_ERRORS:
        return b""
