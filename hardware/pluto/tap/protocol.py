"""What the host and the tap say to each other. `c/wire.h` is the same in C.

**Shell commands**, each on an ssh channel of its own, without a pty. PATH is
``/tmp/radard-tap-`` and eight hex digits.

1. ``cat > PATH && chmod 700 PATH && sha256sum PATH``, with the program on stdin.
2. ``exec PATH``. The tap deletes PATH as it starts.
3. ``kill -9 PID``, only for a tap that does not exit when its stdin is closed.
4. ``rm -f PATH``, only if the tap never said `Listening`.

**Messages** are little-endian: a u32 kind, a u32 size, and a body of that size. Commands go to the
tap's stdin, replies come from its stdout, and only `Reduced` frames take the plain socket.

1. The host sends `Hello`. The tap listens on a TCP port of its choice, and replies `Listening`.
2. The host connects, and sends the bare token and nothing more. The tap drops any other caller.
3. The host sends a `Schedule`, and then `Start`. Once it has its caller, the tap takes the
   receiver, and replies `Started`. It has touched no device before.
4. Frames flow. A new `Schedule` holds from the next frame. A frame that the link has no room
   for is dropped whole.

A `Schedule` is sent as u32 `frame_samples`, `length`, `period` and the number of runs, and then
each start as u32. The tap numbers schedules from 0 as they come. `frame_samples` may not change.
Every receiver is read on the same schedule, and `Start` says how many there are.

The tap exits at the end of stdin, when the socket closes, when no command has come for
`Hello.patience_ms` (hence `Heartbeat`), on a signal, and after `Failed`. If it had replied
`Started` to a `Start` with `mute`, it first silences the transmitter, and then frees the receiver.
"""

import struct
from dataclasses import dataclass
from enum import IntEnum
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hardware.radio import RadioError
from hardware.schedule import NOISE_KURTOSIS, Schedule

VERSION = 2
TOKEN_BYTES = 32
PATH_PREFIX = "/tmp/radard-tap-"
UPLOAD = "cat > {path} && chmod 700 {path} && sha256sum {path}"
RUN = "exec {path}"
KILL = "kill -9 {pid}"
REMOVE = "rm -f {path}"

LONGEST_FRAME = 2**22
"""The most samples in one DMA transfer of 16 MiB, counting those of every receiver."""
MOST_RECEIVERS = 2
MOST_RUNS = 2**18
LONGEST_FOLDED_PERIOD = 4096
MOST_FOLDS = 2**16
"""A sum of more periods could overflow an int32."""
LONGEST_REPLY = 256
"""Bytes in the body of a reply."""

HEADER = struct.Struct("<II")
"""A message's kind, and the size of its body."""
_HELLO = struct.Struct(f"<II{TOKEN_BYTES}s")
_SCHEDULE = struct.Struct("<IIII")
_START = struct.Struct("<III")
_LISTENING = struct.Struct("<III")
_WORD = struct.Struct("<I")
_REDUCED = struct.Struct("<IIQ")
_LEVELS = struct.Struct("<Qdd")


class TapError(RadioError):
    """The tap could not be started, or has failed."""


class ProtocolError(TapError):
    """A message broke the rules."""

    def __init__(self, what: str) -> None:
        super().__init__(f"the tap's link carried {what}: check that radio.tap names your Pluto")


class MessageKind(IntEnum):
    HELLO = 1
    SCHEDULE = 2
    START = 3
    HEARTBEAT = 4
    LISTENING = 0x81
    STARTED = 0x82
    FAILED = 0x83
    REDUCED = 0x84


class Cause(IntEnum):
    """Why a tap gave up."""

    COMMAND = 1
    """A command was malformed or out of turn."""
    BUSY = 2
    """Another program has the receiver."""
    DEVICE = 3
    """The kernel lacks the device or its block interface, or refused a step."""
    STALLED = 4
    """Blocks stopped coming, or came short."""
    LINK = 5
    """The socket failed, or the heartbeat stopped."""


@dataclass(frozen=True)
class Hello:
    """u32 `VERSION`, u32 `patience_ms`, the token."""

    token: bytes
    patience_ms: int

    def __repr__(self) -> str:
        return f"Hello(patience_ms={self.patience_ms})"


@dataclass(frozen=True)
class Start:
    """u32 `mute`, u32 `stall_ms`, u32 `receivers`."""

    mute: bool
    stall_ms: int
    """How long the tap waits for a block."""
    receivers: int = 1


@dataclass(frozen=True)
class Heartbeat:
    """Tells the tap that the host is still there. It has no body."""


@dataclass(frozen=True)
class Listening:
    """u32 `VERSION`, `port` and `pid`."""

    port: int
    pid: int


@dataclass(frozen=True)
class Started:
    """u32 `blocks`: how many the kernel gave."""

    blocks: int


@dataclass(frozen=True)
class Failed:
    """u32 `cause`, then ASCII."""

    cause: Cause
    text: str


class Levels(NamedTuple):
    """What the sums hide of one receiver's samples: u64 `peak`, f64 `second`, f64 `fourth`."""

    peak: int
    """The largest sample read, with a negative x counted as -1 - x."""
    second: float
    fourth: float
    """Σ|d|² and Σ|d|⁴, with d each run's second period less its first. 0 without folding."""


@dataclass(frozen=True, eq=False)
class Reduced:
    """One frame: u32 `schedule`, u32 `overflows`, u64 `number`, `levels`, and then `values`."""

    schedule: int
    """The number of the schedule that it followed."""
    overflows: int
    """The total so far. Frames with the same count lie on one unbroken stream of samples."""
    number: int
    """Rises by one a frame, from 0, counting those that the link had no room for."""
    levels: tuple[Levels, ...]
    """One for each receiver."""
    values: NDArray[np.int16] | NDArray[np.int32]
    """Shape (runs, columns, receivers, 2), and `value_bytes` each."""

    def kurtosis(self, receiver: int) -> float:
        """The kurtosis of d, or that of noise if no run has a second period."""
        _, second, fourth = self.levels[receiver]
        runs, columns, _, _ = self.values.shape
        return fourth * (runs * columns) / second**2 if second else NOISE_KURTOSIS

    @property
    def wire_bytes(self) -> int:
        return HEADER.size + _values_offset(len(self.levels)) + self.values.nbytes


Command: TypeAlias = Hello | Schedule | Start | Heartbeat
Reply: TypeAlias = Listening | Started | Failed


def value_bytes(levels: tuple[Levels, ...], folds: int) -> int:
    """The values are int16 if no receiver's sums could outgrow that, and int32 otherwise."""
    return 2 if all((peak + 1) * folds <= 2**15 for peak, _, _ in levels) else 4


def schedule_fault(schedule: Schedule, receivers: int = 1) -> str | None:
    """Say why the tap cannot follow a schedule, if it cannot."""
    samples, length, period = schedule.frame_samples, schedule.length, schedule.period
    if not 0 < receivers <= MOST_RECEIVERS:
        return f"there must be 1 to {MOST_RECEIVERS} receivers"
    if not 0 < samples <= (longest := LONGEST_FRAME // receivers) or samples % 2:
        return f"waveform.frame_samples must be even, and no more than {longest:,}"
    if not (0 < len(schedule.starts) <= MOST_RUNS and length > 0 and 0 < period < 2**32):
        return f"there must be 1 to {MOST_RUNS:,} runs, with a length and a period"
    if any(a + length > b for a, b in pairwise((-length, *schedule.starts, samples))):
        return "the runs must be in order, apart, and within the frame"
    if length > period and (
        length % period
        or period % 4
        or period > LONGEST_FOLDED_PERIOD
        or schedule.folds > MOST_FOLDS
    ):
        return (
            f"a long run must be up to {MOST_FOLDS:,} whole periods, each a multiple of 4 "
            f"samples up to {LONGEST_FOLDED_PERIOD:,}"
        )
    return None


def pack(message: Command | Reply | Reduced) -> bytes:
    """Encode a message, with its header."""
    match message:
        case Hello(token, patience_ms):
            kind, body = MessageKind.HELLO, _HELLO.pack(VERSION, patience_ms, token)
        case Schedule(samples, starts, length, period):
            kind, body = MessageKind.SCHEDULE, _SCHEDULE.pack(samples, length, period, len(starts))
            body += np.array(starts, "<u4").tobytes()
        case Start(mute, stall_ms, receivers):
            kind, body = MessageKind.START, _START.pack(mute, stall_ms, receivers)
        case Heartbeat():
            kind, body = MessageKind.HEARTBEAT, b""
        case Listening(port, pid):
            kind, body = MessageKind.LISTENING, _LISTENING.pack(VERSION, port, pid)
        case Started(blocks):
            kind, body = MessageKind.STARTED, _WORD.pack(blocks)
        case Failed(cause, text):
            kind, body = MessageKind.FAILED, (_WORD.pack(cause) + text.encode())[:LONGEST_REPLY]
        case Reduced(schedule, overflows, number, levels, values):
            kind, body = MessageKind.REDUCED, _REDUCED.pack(schedule, overflows, number)
            body += b"".join(_LEVELS.pack(*one) for one in levels) + values.tobytes()
    return HEADER.pack(kind, len(body)) + body


def unpack_command(kind: int, body: bytes) -> Command:
    if kind == MessageKind.HELLO and len(body) == _HELLO.size:
        version, patience_ms, token = _HELLO.unpack(body)
        if version == VERSION:
            return Hello(token, patience_ms)
    elif kind == MessageKind.SCHEDULE and len(body) >= _SCHEDULE.size:
        samples, length, period, runs = _SCHEDULE.unpack_from(body)
        if len(body) == _SCHEDULE.size + 4 * runs:
            starts = struct.unpack_from(f"<{runs}I", body, _SCHEDULE.size)
            if not schedule_fault(schedule := Schedule(samples, starts, length, period)):
                return schedule
    elif kind == MessageKind.START and len(body) == _START.size:
        mute, stall_ms, receivers = _START.unpack(body)
        if 0 < receivers <= MOST_RECEIVERS:
            return Start(bool(mute), stall_ms, receivers)
    elif kind == MessageKind.HEARTBEAT and not body:
        return Heartbeat()
    raise ProtocolError("a malformed command")


def unpack_reply(kind: int, body: bytes) -> Reply:
    if kind == MessageKind.LISTENING and len(body) == _LISTENING.size:
        version, port, pid = _LISTENING.unpack(body)
        if version == VERSION and 0 < port < 2**16 and 1 < pid < 2**31:
            return Listening(port, pid)
    elif kind == MessageKind.STARTED and len(body) == _WORD.size:
        return Started(*_WORD.unpack(body))
    elif kind == MessageKind.FAILED and len(body) >= _WORD.size:
        (cause,) = _WORD.unpack_from(body)
        if cause in set(Cause):
            return Failed(Cause(cause), printable(body[_WORD.size :]))
    raise ProtocolError("a malformed reply")


def longest_reduced(schedule: Schedule, receivers: int) -> int:
    """The most bytes in the body of a frame, to check before reading it."""
    runs, columns, _ = schedule.shape
    return _values_offset(receivers) + runs * columns * receivers * (8 if schedule.folds > 1 else 4)


def unpack_reduced(
    kind: int, body: bytes | bytearray, schedules: dict[int, Schedule], receivers: int
) -> Reduced:
    """`schedules` are those that it may have followed, by number. `values` is a view of `body`."""
    offset = _values_offset(receivers)
    if kind != MessageKind.REDUCED or len(body) < offset:
        raise ProtocolError("something other than a frame")
    which, overflows, number = _REDUCED.unpack_from(body)
    if (schedule := schedules.get(which)) is None:
        raise ProtocolError("a frame for an unknown schedule")
    levels = tuple(map(Levels._make, _LEVELS.iter_unpack(body[_REDUCED.size : offset])))
    runs, columns, _ = schedule.shape
    width = value_bytes(levels, schedule.folds)
    if len(body) != offset + 2 * runs * columns * receivers * width:
        raise ProtocolError("a frame of the wrong size")
    values = np.frombuffer(body, f"<i{width}", offset=offset).reshape(runs, columns, receivers, 2)
    peak = max(one.peak for one in levels)
    bound = (peak + 1) * schedule.folds
    # Sums of whole numbers are 0 or at least 1, which keeps the kurtosis finite. NaN fails too.
    totals = (total for one in levels for total in (one.second, one.fourth))
    sums_fit = all(total == 0 or 1 <= total < 2.0**96 for total in totals)
    if not (sums_fit and peak < 2**15 and -bound <= int(values.min()) <= int(values.max()) < bound):
        raise ProtocolError("a frame with impossible values")
    return Reduced(which, overflows, number, levels, values)


def _values_offset(receivers: int) -> int:
    return _REDUCED.size + receivers * _LEVELS.size


def printable(text: bytes) -> str:
    """The far end's words, made safe for one line of a log or a terminal."""
    kept = "".join(chr(byte) if 32 <= byte < 127 else " " for byte in text[:LONGEST_REPLY])
    return " ".join(kept.split())
