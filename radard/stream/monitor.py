"""ZeroMQ's reports on the connections of a socket."""

import struct
import uuid
import weakref

import zmq


class Monitor:
    """Receives the chosen events of one socket. Close it before that socket."""

    def __init__(self, watched: zmq.SyncSocket, events: int) -> None:
        # pyzmq's own address is made from a file descriptor, which the next socket may reuse.
        address = f"inproc://monitor-{uuid.uuid4()}"
        self._socket = watched.context.socket(zmq.PAIR)
        self._socket.linger = 0
        self._socket.rcvhwm = 0  # a full queue, or a closed one, would block ZeroMQ's I/O thread
        watched.monitor(address, events)
        self._socket.connect(address)
        self._close = weakref.finalize(self, _close, watched, self._socket)
        self._close.atexit = False

    def next(self, timeout_ms: int | None = 0) -> tuple[int, int] | None:
        """The next event and its value, or None if none comes in time."""
        if not self._socket.poll(timeout_ms):
            return None
        event, value = struct.unpack("=Hi", self._socket.recv_multipart()[0])
        return event, value

    def close(self) -> None:
        """Stop the reports."""
        self._close()


def _close(watched: zmq.SyncSocket, reports: zmq.SyncSocket) -> None:
    if not watched.closed:
        watched.disable_monitor()
    reports.close()
