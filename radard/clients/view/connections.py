"""A threaded TCP server whose stalled clients cannot use up its file descriptors."""

import errno
import math
import resource
import socket
import socketserver
import threading
import time
from contextlib import suppress
from typing import Any

import structlog

log = structlog.get_logger()

_MOST_CONNECTIONS = 128  # each has a thread, and a browser opens six at most
_EXHAUSTED = (errno.EMFILE, errno.ENFILE, errno.ENOBUFS, errno.ENOMEM)
_CLOSING_S = 0.5
_WARN_EVERY_S = 60.0


class BoundedServer(socketserver.ThreadingTCPServer):
    """When it is full, a new client takes the place of the one that has been idle for longest."""

    allow_reuse_address = daemon_threads = True
    request_queue_size = 64

    def __init__(
        self, address: tuple[str, int], handler: type[socketserver.BaseRequestHandler]
    ) -> None:
        super().__init__(address, handler)
        # Half of the descriptors are left for the subscriber, which reconnects with new ones.
        descriptors, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
        unlimited = descriptors == resource.RLIM_INFINITY
        self._most = _MOST_CONNECTIONS if unlimited else min(_MOST_CONNECTIONS, descriptors // 2)
        self._active_at: dict[socket.socket, float] = {}
        self._closed = threading.Condition()
        self._warned_at = -math.inf

    def mark_active(self, connection: socket.socket) -> None:
        """Note that the client has just connected, or has sent a whole request."""
        with self._closed:
            self._active_at[connection] = time.monotonic()

    def get_request(self) -> tuple[socket.socket, Any]:
        if len(self._active_at) >= self._most:
            self._close_idlest()
        try:
            connection, address = super().get_request()
        except OSError as error:
            if error.errno in _EXHAUSTED:  # the client stays queued, so a retry at once would spin
                self._close_idlest()
            raise
        self.mark_active(connection)
        return connection, address

    def close_request(self, request: Any) -> None:
        with self._closed:
            super().close_request(request)
            self._active_at.pop(request, None)
            self._closed.notify()

    def _close_idlest(self) -> None:
        """Wake the idlest client's thread, and wait for it to give up its descriptor."""
        if time.monotonic() - self._warned_at > _WARN_EVERY_S:
            self._warned_at = time.monotonic()
            log.warning("too many clients: closing the idle ones", clients=len(self._active_at))
        with self._closed:
            if self._active_at:
                idlest = min(self._active_at, key=self._active_at.__getitem__)
                with suppress(OSError):
                    idlest.shutdown(socket.SHUT_RDWR)
            self._closed.wait(_CLOSING_S)
