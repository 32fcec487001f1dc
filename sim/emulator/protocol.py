"""One client's connection, in the line protocol of iiod 0.21 to 0.26.

A reply is a line with a number, negative for an errno, and then any payload.
"""

import contextlib
import errno
import socket
import time
from collections.abc import Callable

import numpy as np

from hardware.pluto.ad936x import RX, TX
from sim.emulator import attributes
from sim.emulator.board import Board, Buffer
from sim.emulator.faults import SLOW_SAMPLES_PER_S

_LONGEST_LINE = 1024
_LONGEST_VALUE = 2**16
_VERSIONS = {"0.33": b"0.21", "0.39": b"0.26"}
_CLOSING_S = 0.01  # iiod answers CLOSE at once, and another thread then closes the device
_TRICKLE_BYTES, _TRICKLE_WAIT_S = 64, 0.05


class Connection:
    """Serves commands until the client leaves."""

    def __init__(self, peer: socket.socket, board: Board, link_samples_per_s: float) -> None:
        self._peer, self._board, self._link = peer, board, link_samples_per_s
        self._timeout_s = 1.0
        self._input = peer.makefile("rb")
        self._commands: dict[str, Callable[..., None]] = {
            "VERSION": lambda: peer.sendall(b"%s.radard \n" % _VERSIONS[board.firmware]),
            "PRINT": lambda: self._reply_with(board.attributes.xml()),
            "TIMEOUT": self._timeout,
            "GETTRIG": lambda _device: self._reply(-errno.ENOENT),
            "READ": self._read,
            "WRITE": self._write,
            "SET": self._set,
            "OPEN": self._open,
            "CLOSE": self._close,
            "READBUF": self._read_buffer,
            "WRITEBUF": self._write_buffer,
        }

    def serve(self) -> None:
        """Returns when the client has gone. Raises `ConnectionError` if it vanishes."""
        with self._input:
            while line := self._input.readline(_LONGEST_LINE):
                name, *words = line.decode("latin-1").split() or [""]
                if name.upper() == "EXIT":
                    return
                while self._board.fault == "silent":
                    self._await_hang_up()
                if name:
                    self._execute(name.upper(), words)

    def _await_hang_up(self) -> None:
        time.sleep(0.05)
        with contextlib.suppress(BlockingIOError):
            if not self._peer.recv(1, socket.MSG_PEEK | socket.MSG_DONTWAIT):
                raise ConnectionResetError

    def _execute(self, name: str, words: list[str]) -> None:
        try:
            self._commands[name](*words)
        except (KeyError, TypeError, ValueError):  # an unknown command, or the wrong words for it
            self._reply(-errno.EINVAL)
        except ConnectionError:
            raise
        except OSError as error:
            self._reply(-(error.errno or errno.EIO))

    def _reply(self, number: int) -> None:
        self._peer.sendall(b"%d\n" % number)

    def _reply_with(self, payload: bytes) -> None:
        self._peer.sendall(b"%d\n%s\n" % (len(payload), payload))

    def _receive(self, size: int) -> bytes:
        data = self._input.read(size)
        if len(data) < size:
            raise ConnectionResetError
        return data

    def _timeout(self, milliseconds: str) -> None:
        self._timeout_s = min(max(int(milliseconds), 0), 60_000) / 1000
        self._reply(0)

    def _read(self, *words: str) -> None:
        with self._board.lock:
            text = self._board.attributes.read(_key(*words))
        self._reply_with(text.encode() + b"\0")

    def _write(self, *words: str) -> None:
        *place, size = words
        if not 0 <= int(size) <= _LONGEST_VALUE:
            raise ConnectionAbortedError
        text = self._receive(int(size)).decode("latin-1").strip("\0\n ")
        with self._board.lock:
            self._board.attributes.write(_key(*place), text)
        self._reply(int(size))

    def _set(self, device: str, setting: str, count: str) -> None:
        if setting != "BUFFERS_COUNT" or not 1 <= int(count) <= 64:
            raise ValueError(setting)
        board, name, older = self._board, _device(device), self._board.firmware == "0.33"
        if not older:
            self._await_closing(device)
        with board.lock:
            buffer = board.buffers.get(name)  # iiod does not know of a tap's
            is_open = (buffer and isinstance(buffer.owner, Connection)) or board.closing_s(name)
            if is_open and older:  # the newer iiod loses this error, and reports success
                raise OSError(errno.EBUSY, "the buffer exists already")
            if name == RX and not is_open:
                board.kernel_buffers = int(count)
        self._reply(0)

    def _open(self, device: str, samples: str, mask: str, mode: str = "") -> None:
        self._await_closing(device)
        with self._board.lock:
            self._board.open(
                _device(device), Buffer(self, int(samples), mode == "CYCLIC"), int(mask, 16)
            )
        self._reply(0)

    def _await_closing(self, device: str) -> None:
        """iiod waits 50 ms for a busy buffer, whose closing may be on its way on another socket."""
        for _ in range(50):
            buffer = self._board.buffers.get(_device(device))
            if buffer is None or buffer.owner is self:
                break
            time.sleep(0.001)
        time.sleep(self._board.closing_s(_device(device)))

    def _close(self, device: str) -> None:
        with self._board.lock:
            self._board.owned(_device(device), self)
            self._board.release(self)
            self._board.closed_at[_device(device)] = time.monotonic() + _CLOSING_S
        self._reply(0)

    def _buffer(self, device: str, wanted: str, size: int) -> Buffer:
        with self._board.lock:
            buffer = self._board.owned(_device(device), self)
        if _device(device) != wanted or not 0 < size <= 4 * len(buffer.pairs) * buffer.samples:
            raise ValueError(size)
        return buffer

    def _read_buffer(self, device: str, size: str) -> None:
        began = time.monotonic()
        buffer = self._buffer(device, RX, int(size))
        if self._board.starved:
            time.sleep(self._timeout_s)
            with self._board.lock:
                self._board.release(self)
            raise OSError(errno.ETIMEDOUT, "iiod drops the buffer after a timeout")
        capture_s = buffer.samples / self._board.attributes[attributes.RATE]
        ready = max(began, self._board.queued_at() + capture_s)
        if buffer.pairs == (0,):
            frame = self._board.capture(buffer.samples & ~1)
        else:
            both = self._board.capture(buffer.samples & ~1, receivers=2)
            frame = np.ascontiguousarray(both[:, 2 * buffer.pairs[0] :])
        data = frame.astype("<i2", copy=False).data.cast("B")[: int(size)]
        link = SLOW_SAMPLES_PER_S if self._board.fault == "slow" else self._link
        time.sleep(max(0.0, ready + len(buffer.pairs) * buffer.samples / link - time.monotonic()))
        self._peer.sendall(b"%d\n%08x\n" % (len(data), buffer.mask))
        if self._board.fault == "cut":
            self._peer.sendall(data[: len(data) // 2 + 1])
            raise ConnectionAbortedError
        rest = data
        while rest and self._board.fault == "trickle":
            self._peer.sendall(rest[:_TRICKLE_BYTES])
            rest = rest[_TRICKLE_BYTES:]
            time.sleep(_TRICKLE_WAIT_S)
        self._peer.sendall(rest)
        self._board.meter.sent(len(data))
        if len(data) < int(size):
            self._reply(0)

    def _write_buffer(self, device: str, size: str) -> None:
        buffer = self._buffer(device, TX, int(size))
        self._reply(0)
        data = self._receive(int(size))
        with self._board.lock:
            self._board.push(buffer, data)
        self._reply(len(data))


def _device(identifier: str) -> str:
    for name, known in attributes.DEVICE_IDS.items():
        if identifier in (name, known):
            return name
    raise OSError(errno.ENODEV, "no such device")


def _key(device: str, *words: str) -> attributes.Key:
    direction, channel, name = ("", "", "", *words)[-3:]
    return _device(device), direction, channel, name
