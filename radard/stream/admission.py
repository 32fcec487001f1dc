"""Keeps subscribers from using up the file descriptors that the radio needs to reconnect."""

import resource
import socket
import threading
from contextlib import suppress

import structlog
import zmq

from radard.stream.monitor import Monitor

log = structlog.get_logger()

_RESERVED = 32  # a radio, its tap, a recording and a reload together need fewer


class Admission:
    """Hangs up on each connection that was given one of the process's highest descriptors.

    ZeroMQ accepts connections without limit. The kernel always hands out the lowest free
    descriptor, so a high one means that few are left.
    """

    def __init__(self, server: zmq.SyncSocket) -> None:
        self._server, self._refused = server, 0
        self._monitor = Monitor(server, zmq.Event.ACCEPTED | zmq.Event.MONITOR_STOPPED)
        self._thread = threading.Thread(target=self._run, name="admission", daemon=True)

    def start(self, endpoint: str) -> None:
        """Begin, once the socket is bound to `endpoint`."""
        self._endpoint = endpoint
        self._thread.start()

    def close(self) -> None:
        """Call this before the socket is closed."""
        if self._thread.is_alive():
            self._server.disable_monitor()
            self._thread.join()
        self._monitor.close()

    def _run(self) -> None:
        while (report := self._monitor.next(None)) and report[0] == zmq.Event.ACCEPTED:
            limit = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
            if 0 < limit <= report[1] + min(_RESERVED, limit // 2):
                with suppress(OSError):  # it has gone already
                    self._hang_up(report[1])
                self._refused += 1
                if self._refused == 1:
                    log.warning(
                        "too many subscribers: new ones are turned away. Close some, or raise "
                        "the limit on open files",
                        limit=limit,
                    )

    def _hang_up(self, descriptor: int) -> None:
        """ZeroMQ owns the descriptor, and may have closed it, so check that it is a peer's."""
        connection = socket.socket(fileno=descriptor)
        try:
            name = connection.getsockname()
            if connection.family == socket.AF_UNIX:
                is_ours = bool(name)  # the sockets that we connect have no names
            else:
                is_ours = self._endpoint.endswith(f":{name[1]}")
            if is_ours:
                connection.shutdown(socket.SHUT_RDWR)
        finally:
            connection.detach()
