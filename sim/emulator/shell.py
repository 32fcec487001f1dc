"""The emulated Pluto's shell, which is none: it knows the tap's few commands by their text.

Nothing that a client sends is run, or written to a disk.
"""

import asyncio
import contextlib
import hashlib
import itertools
import re
import threading
from collections import deque
from typing import TypeAlias

import asyncssh

from hardware.pluto.tap import protocol
from sim.emulator.board import Board
from sim.emulator.tap import StandIn

Process: TypeAlias = "asyncssh.SSHServerProcess[bytes]"

_MOST_FILES, _MOST_TAPS = 16, 16
_LONGEST_COMMAND = 16 + 4 * protocol.MOST_RUNS
_NOT_FOUND = 127


class Shell:
    """Lives on the ssh server's event loop, from one boot to the next."""

    def __init__(self, board: Board, link_bytes_per_s: float) -> None:
        self._board, self._link = board, link_bytes_per_s
        self._files: deque[str] = deque(maxlen=_MOST_FILES)
        self._taps: dict[int, StandIn] = {}
        self._pids = itertools.count(1000)

    def power_off(self) -> None:
        """Lose the files, and every process."""
        self._files.clear()
        for tap in self._taps.values():
            tap.kill()

    async def execute(self, process: Process) -> None:
        """Serve one channel."""
        with contextlib.suppress(OSError, asyncssh.Error):
            process.exit(await self._status_of(process))

    async def _status_of(self, process: Process) -> int:
        command = process.command or ""
        named = re.search(re.escape(protocol.PATH_PREFIX) + "[0-9a-f]{8}", command)
        numbered = re.search(r" (\d{1,9})$", command)
        path, pid = named[0] if named else None, int(numbered[1]) if numbered else None
        if path and command == protocol.UPLOAD.format(path=path):
            return await self._upload(process, path)
        if path and path in self._files and command == protocol.RUN.format(path=path):
            self._files.remove(path)
            return await self._run(process)
        if path and command == protocol.REMOVE.format(path=path):
            if path in self._files:
                self._files.remove(path)
            return 0
        if pid is not None and command == protocol.KILL.format(pid=pid):
            if tap := self._taps.get(pid):
                tap.kill()
            return 0 if tap else 1
        process.stderr.write(b"sh: not found: this emulated Pluto runs only radard's tap\n")
        return _NOT_FOUND

    async def _upload(self, process: Process, path: str) -> int:
        digest = hashlib.sha256()
        while piece := await process.stdin.read(2**16):
            digest.update(piece)
        self._files.append(path)
        process.stdout.write(f"{digest.hexdigest()}  {path}\n".encode())
        return 0

    async def _run(self, process: Process) -> int:
        if len(self._taps) >= _MOST_TAPS:
            process.stderr.write(b"sh: can't fork\n")
            return 1
        loop, pid, ended = asyncio.get_running_loop(), next(self._pids), asyncio.Event()
        status = 1

        def write(data: bytes) -> None:
            with contextlib.suppress(OSError):
                process.stdout.write(data)

        def reply(data: bytes) -> None:
            with contextlib.suppress(RuntimeError):  # the emulator has ended
                loop.call_soon_threadsafe(write, data)

        def run() -> None:
            nonlocal status
            try:
                status = 0 if tap.run() else 1
            finally:
                with contextlib.suppress(RuntimeError):
                    loop.call_soon_threadsafe(ended.set)

        tap = self._taps[pid] = StandIn(self._board, self._link, pid, reply)
        threading.Thread(target=run, name="tap", daemon=True).start()
        feeding = asyncio.create_task(_feed(process, tap))
        try:
            await ended.wait()  # like dropbear, it does not kill a child whose connection drops
        finally:
            feeding.cancel()
            del self._taps[pid]
        return status


async def _feed(process: Process, tap: StandIn) -> None:
    try:
        with contextlib.suppress(EOFError, OSError, asyncssh.Error):
            while True:
                header = await process.stdin.readexactly(protocol.HEADER.size)
                kind, size = protocol.HEADER.unpack(header)
                if size > _LONGEST_COMMAND:
                    return
                tap.command(kind, await process.stdin.readexactly(size) if size else b"")
    finally:
        tap.end_input()
