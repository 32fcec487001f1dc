"""The emulated Pluto's listening socket. It binds to loopback and nothing else."""

import contextlib
import socket
import threading
from typing import Self

from sim.emulator.attributes import Attributes, Chip
from sim.emulator.board import Board
from sim.emulator.faults import Fault
from sim.emulator.protocol import Connection
from sim.scene import Scene

IIOD_PORT = 30431
USB_SAMPLES_PER_S = 6.8e6


class Emulator:
    """Serves from background threads while it is entered."""

    def __init__(
        self,
        scene: Scene,
        port: int = 0,
        chip: Chip = "ad9364",
        link_samples_per_s: float = USB_SAMPLES_PER_S,
        *,
        keep_transmitting: bool = False,
    ) -> None:
        self._keep_transmitting = keep_transmitting
        self.board = Board(scene, chip)
        self.port = port
        self._link = link_samples_per_s
        self._listener: socket.socket | None = None
        self._peers: set[socket.socket] = set()

    @property
    def uri(self) -> str:
        """What to give libiio."""
        return f"ip:127.0.0.1:{self.port}"

    def __enter__(self) -> Self:
        self._listen()
        return self

    def __exit__(self, *_: object) -> None:
        self._hang_up()

    def inject(self, fault: Fault) -> None:
        """Replace the fault in force. `reboot` and `reset` are over at once."""
        with self.board.lock:
            self.board.fault = fault
            if fault in ("unplug", "reboot", "busy"):
                self._hang_up()
            if fault in ("unplug", "reboot"):
                self.board.reboot()
            if fault == "reset":
                self.board.attributes = Attributes(self.board.attributes.chip)
            if fault != "unplug":
                self._listen()

    def _listen(self) -> None:
        if self._listener is None:
            self._listener = socket.create_server(("127.0.0.1", self.port))
            self.port = self._listener.getsockname()[1]
            threading.Thread(target=self._accept, args=[self._listener], daemon=True).start()

    def _hang_up(self) -> None:
        for end in filter(None, [self._listener, *self._peers]):
            with contextlib.suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)  # unlike close, this wakes its thread
        self._listener = None

    def _accept(self, listener: socket.socket) -> None:
        with listener, contextlib.suppress(OSError):
            while True:
                peer, _ = listener.accept()
                self._peers.add(peer)
                threading.Thread(target=self._serve, args=[peer], daemon=True).start()

    def _serve(self, peer: socket.socket) -> None:
        connection = Connection(peer, self.board, self._link)
        try:
            with peer, contextlib.suppress(OSError):
                peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                connection.serve()
        finally:
            self._peers.discard(peer)
            with self.board.lock:
                self.board.release(connection, keep_transmitting=self._keep_transmitting)
