"""A stand-in for the tap's ARM program, which speaks `hardware.pluto.tap.protocol`."""

import contextlib
import hmac
import queue
import select
import socket
import time
from collections.abc import Callable

from hardware.pluto.ad936x import RX, SILENT_GAIN_DB
from hardware.pluto.tap import protocol, reference
from hardware.pluto.tap.protocol import Cause, Command, Failed, Hello, Start
from hardware.schedule import Schedule
from sim.emulator import attributes as keys
from sim.emulator.board import Board, Buffer

_TICK_S = 0.02
_BLOCKS = 16
_FIRST_PATIENCE_S = 10.0
_FRAMES_AN_OVERFLOW = 4


class _Exit(Exception):
    """With the `Failed` to reply, if there is one."""


class StandIn:
    """One run of the program. `run` has a thread to itself, and any other may call the rest."""

    def __init__(
        self, board: Board, link_bytes_per_s: float, pid: int, reply: Callable[[bytes], None]
    ) -> None:
        self._board, self._link, self._pid, self._reply = board, link_bytes_per_s, pid, reply
        self._input: queue.SimpleQueue[Command | Failed | None] = queue.SimpleQueue()
        self._killed = False
        self._heard_at, self._patience_s = time.monotonic(), _FIRST_PATIENCE_S
        self._hello: Hello | None = None
        self._start: Start | None = None
        self._schedule: Schedule | None = None
        self._which = -1

    def command(self, kind: int, body: bytes) -> None:
        """Pass on a message from stdin."""
        try:
            self._input.put(protocol.unpack_command(kind, body))
        except protocol.ProtocolError:
            self._input.put(Failed(Cause.COMMAND, "a malformed command"))

    def end_input(self) -> None:
        """Tell the tap that its stdin has been closed."""
        self._input.put(None)

    def kill(self) -> None:
        """End the tap as SIGKILL would: the kernel frees the receiver, and nothing is muted."""
        with self._board.lock:
            self._killed = True
            self._board.release(self)

    def run(self) -> bool:
        """Returns whether it ended without a failure."""
        try:
            self._serve()
        except _Exit as end:
            for failure in end.args:
                self._reply(protocol.pack(failure))
            return not end.args
        except OSError:
            self._reply(protocol.pack(Failed(Cause.LINK, "the socket failed")))
        finally:
            self._let_go()
        return False

    def _serve(self) -> None:
        while not self._hello:
            self._attend(_TICK_S)
        with self._await_caller(self._hello.token) as caller:
            while not (self._start and self._schedule):
                self._attend(_TICK_S)
            attempts = self._take_receiver(self._schedule.frame_samples, self._start.receivers)
            self._reply(protocol.pack(protocol.Started(_BLOCKS)))
            self._stream(caller, attempts)

    def _await_caller(self, token: bytes) -> socket.socket:
        with socket.create_server(("127.0.0.1", 0)) as listener:
            self._reply(protocol.pack(protocol.Listening(listener.getsockname()[1], self._pid)))
            while True:
                self._attend(0)
                if not select.select([listener], [], [], _TICK_S)[0]:
                    continue
                caller, _ = listener.accept()
                with contextlib.suppress(OSError), caller.makefile("rb") as said:
                    caller.settimeout(self._patience_s / 3)
                    if hmac.compare_digest(said.read(len(token)), token):
                        caller.settimeout(self._patience_s)
                        caller.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                        return caller
                caller.close()

    def _take_receiver(self, samples: int, receivers: int) -> int:
        board = self._board
        with board.lock:
            if self._killed:
                raise _Exit
            if RX in board.buffers or board.closing_s(RX) or board.fault == "busy":
                raise _Exit(Failed(Cause.BUSY, "the receiver is busy"))
            if receivers > board.attributes.transceivers:
                raise _Exit(Failed(Cause.DEVICE, "radio.receivers is 2, but there is only one"))
            count, board.kernel_buffers = board.kernel_buffers, 1  # its blocks are never stale
            board.open(RX, Buffer(self, samples, cyclic=False), 0b1111 if receivers == 2 else 0b11)
            board.kernel_buffers = count
            return board.rx_attempts

    def _stream(self, caller: socket.socket, attempts: int) -> None:
        """A frame shows the scene as it is when it is begun, so a slow simulator leaves gaps."""
        board, number, overflows, overflowing = self._board, 0, 0, 0
        due_at = time.monotonic()
        while True:
            self._await_blocks(attempts)
            assert self._schedule and self._start
            schedule, which, began = self._schedule, self._which, time.monotonic()
            frame_s = schedule.frame_samples / board.attributes[keys.RATE]
            frame = board.capture(schedule.frame_samples, self._start.receivers)
            data = protocol.pack(
                reference.reduce(frame, schedule, which=which, overflows=overflows, number=number)
            )
            due_at = max(due_at, began - frame_s / 2) + max(frame_s, len(data) / self._link)
            while (wait_s := due_at - time.monotonic()) > 0:
                self._attend(min(wait_s, _TICK_S))
            overflowing = overflowing + 1 if board.fault == "overflow" else 0
            if overflowing % _FRAMES_AN_OVERFLOW == 1:
                overflows += 1
            else:
                self._send(caller, data)
                number += 1

    def _await_blocks(self, attempts: int) -> None:
        assert self._start
        stalled_at = time.monotonic() + self._start.stall_ms / 1000
        self._attend(0)
        while self._board.starved or self._board.fault == "silent":
            if time.monotonic() > stalled_at:
                raise _Exit(Failed(Cause.STALLED, "no block came"))
            self._attend(_TICK_S)
        if self._board.rx_attempts != attempts:  # libiio disables the buffer before it opens it
            raise _Exit(Failed(Cause.STALLED, "a block came short"))

    def _send(self, caller: socket.socket, data: bytes) -> None:
        closed, has_room, _ = select.select([caller], [caller], [], 0)
        if closed:
            raise _Exit
        if self._board.fault == "cut":
            caller.sendall(data[: len(data) // 2 + 1])
            raise _Exit
        if has_room:
            caller.sendall(data)
            self._board.meter.sent(len(data), by_tap=True)

    def _attend(self, wait_s: float) -> None:
        """Obey the commands that have come, after waiting so long for the first."""
        while self._board.fault == "stall" and self._holds_receiver() and not self._killed:
            time.sleep(_TICK_S)
        if self._killed:
            raise _Exit
        if self._board.fault == "silent":  # nothing gets through the link
            time.sleep(wait_s)
        else:
            with contextlib.suppress(queue.Empty):
                self._obey(self._input.get(timeout=wait_s))
                while True:
                    self._obey(self._input.get_nowait())
        if time.monotonic() - self._heard_at > self._patience_s:
            raise _Exit(Failed(Cause.LINK, "the heartbeat stopped"))

    def _obey(self, command: Command | Failed | None) -> None:
        self._heard_at, last = time.monotonic(), self._schedule
        match command:
            case None:
                raise _Exit
            case Failed():
                raise _Exit(command)
            case Hello() if not self._hello:
                self._hello, self._patience_s = command, command.patience_ms / 1000
            case Schedule() if (
                self._hello and (last or command).frame_samples == command.frame_samples
            ):
                self._schedule, self._which = command, self._which + 1
            case Start(receivers=receivers) if (
                last and not self._start and not protocol.schedule_fault(last, receivers)
            ):
                self._start = command
            case protocol.Heartbeat():
                pass
            case _:
                raise _Exit(Failed(Cause.COMMAND, "a command out of turn"))

    def _holds_receiver(self) -> bool:
        buffer = self._board.buffers.get(RX)
        return buffer is not None and buffer.owner is self

    def _let_go(self) -> None:
        board = self._board
        with board.lock:
            if self._holds_receiver() and self._start and self._start.mute:
                for gain in (keys.TX_GAIN, keys.TX2_GAIN)[: board.attributes.transceivers]:
                    board.attributes.write(gain, str(SILENT_GAIN_DB))
                board.attributes.write(keys.TX_POWERDOWN, "1")
            board.release(self)
